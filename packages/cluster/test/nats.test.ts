import { inspect } from "node:util"
import { describe, expect, it } from "@effect/vitest"
import { ConfigProvider, Effect, Fiber, Layer, Redacted } from "effect"
import { Cluster } from "fiberwire/cluster"
import { vi } from "vitest"
import { captureLogs } from "../../project/support/harness.ts"
import { natsSettings } from "../src/internal/nats/settings.ts"
import { clusterNode } from "../src/internal/tag.ts"
import { fileWith, makeCertificate, makeOperator, openssl } from "./support/natsSecurity.ts"
import { natsIsAtLeast, natsServer, startNats, startNatsCluster } from "../../project/support/natsServer.ts"
import { freePort } from "../../project/support/ports.ts"

const join = Effect.fnUntraced(function* (options: Cluster.NatsOptions) {
  const context = yield* Layer.buildWithMemoMap(
    Cluster.layerNats(options),
    Layer.makeMemoMapUnsafe(),
    yield* Effect.scope
  )
  return yield* Effect.provide(clusterNode, context)
})

const joins = (options) =>
  Effect.map(Effect.scoped(Effect.map(join(options), (node) => node.lease())), (lease) => expect(lease).toBeDefined())

/** The reason and the line. Neither the error nor the log may hold the word that every secret here has in it. */
const refusal = Effect.fnUntraced(function* (options) {
  const logs = captureLogs()
  const error = yield* Effect.flip(join(options)).pipe(Effect.provide(logs.layer))
  expect(inspect([error, logs.lines], { depth: 10 })).not.toContain("sesame")
  expect(error.message).not.toContain("\n")
  return `${error.reason}: ${error.message}`
})

const server = (options = {}) => Effect.promise(() => startNats(options))
const until = (condition) =>
  Effect.promise(() => expect.poll(condition, { timeout: 40_000, interval: 20 }).toBeTruthy())

describe("joining NATS", () => {
  it.live("says in one line what is wrong with the options", () =>
    Effect.gen(function* () {
      const host = `127.0.0.1:${yield* Effect.promise(freePort)}`
      expect(yield* refusal({ url: `nats://ada:sesame@${host}` })).toBe(
        `Unreachable: Could not connect to NATS at ${host}: connection refused`
      )
      const urls = [
        "",
        `http://${host}`,
        `nats://ada:sesame/@${host}`,
        `nats://ada:%sesame@${host}`,
        `nats://sesame,x@${host}`
      ]
      for (const url of urls) expect(yield* refusal({ url })).toMatch(/^BadOptions: .* NATS URL/)
      expect(yield* refusal({ url: host, lease: 0 })).toMatch(/^BadOptions: The lease/)
      expect(yield* refusal({ url: host, replicas: 0 })).toMatch(/^BadOptions: replicas/)
      expect(yield* refusal({ url: host, maxBytes: 1000 })).toMatch(/^BadOptions: maxBytes/)
      const file = fileWith("sesame")
      expect(yield* refusal({ url: host, credentials: { file } })).toMatch(/^BadOptions: .* JWT and seed/)
      expect(yield* refusal({ url: host, tls: { caFile: `${file}.gone` } })).toMatch(/authority file: ENOENT/)
    })
  )

  it.effect("has a setting for each option", () =>
    Effect.gen(function* () {
      const read = (env) =>
        Effect.provide(natsSettings, ConfigProvider.layer(ConfigProvider.fromEnv({ env: { NATS_URL: "a", ...env } })))
      const options = yield* read({
        NATS_OUTAGE_GRACE: "0",
        NATS_SUBSCRIBE_EACH: "true",
        NATS_REPLICAS: "5",
        NATS_MAX_BYTES: "2000000",
        NATS_TLS_HANDSHAKE_FIRST: "true"
      })
      const tls = { handshakeFirst: true }
      expect(options).toMatchObject({ outageGrace: 0, subscribeEach: true, replicas: 5, maxBytes: 2_000_000, tls })
      expect((yield* read({ NATS_TLS_HANDSHAKE_FIRST: "false" })).tls).toBeUndefined()
    })
  )

  it.live("says which packages to install", () =>
    Effect.gen(function* () {
      vi.doMock("@nats-io/kv", () => Promise.reject(new Error("Cannot find package")))
      yield* Effect.addFinalizer(() => Effect.sync(() => vi.doUnmock("@nats-io/kv")))
      const url = `127.0.0.1:${yield* Effect.promise(freePort)}`
      expect(yield* refusal({ url })).toMatch(/^MissingPackage: .*npm install @nats-io/)
    })
  )
})

describe.skipIf(natsServer === undefined)("a real NATS server", () => {
  it.live("needs JetStream, and one lease time in a namespace", () =>
    Effect.gen(function* () {
      expect(yield* refusal(yield* server({ jetStream: false }))).toMatch(/^NoStore: .* -js/)
      const { url } = yield* server()
      yield* join({ url })
      expect(yield* refusal({ url, lease: 5000 })).toMatch(/^BadOptions: .* 10000 ms/)
      yield* joins({ url, lease: 5000, namespace: "other" })
    })
  )

  it.live("takes a new lease time once the old keys are gone", () =>
    Effect.gen(function* () {
      const { url } = yield* server()
      yield* Effect.scoped(join({ url, lease: 1000 }))
      yield* Effect.retry(Effect.delay(joins({ url, lease: 5000 }), 200), { times: 50 })
      expect(yield* refusal({ url, lease: 1000 })).toMatch(/ 5000 ms/)
    })
  )

  it.live("takes a user and password", () =>
    Effect.gen(function* () {
      const { url } = yield* server({ config: `authorization { user: ada, password: "open@sesame" }` })
      yield* joins({ url, credentials: { user: "ada", password: Redacted.make("open@sesame") } })
      yield* joins({ url: url.replace("//", "//ada:open%40sesame@") })
      expect(yield* refusal({ url, credentials: { user: "ada", password: "sesame" } })).toMatch(/^Refused/)
    })
  )

  it.live("takes a token", () =>
    Effect.gen(function* () {
      const { url } = yield* server({ config: `authorization { token: sesame }` })
      yield* joins({ url, credentials: { token: "sesame" } })
      yield* joins({ url: Redacted.make(url.replace("//", "//sesame@")) })
      expect(yield* refusal({ url: url.replace("//", "//sesame2@") })).toMatch(/^Refused/)
    })
  )

  it.live("takes a creds file", () =>
    Effect.gen(function* () {
      const { config, file } = makeOperator()
      const { url } = yield* server({ config })
      yield* joins({ url, credentials: { file } })
      expect(yield* refusal({ url, credentials: { file: makeOperator().file } })).toMatch(/^Refused/)
    })
  )

  it.live.skipIf(openssl === undefined)("checks certificates both ways, and never falls back to plain text", () =>
    Effect.gen(function* () {
      const { certFile, keyFile } = yield* Effect.promise(makeCertificate)
      const config = `tls { cert_file: "${certFile}", key_file: "${keyFile}", ca_file: "${certFile}", verify: true, timeout: 10 }`
      const { url } = yield* server({ config })
      yield* joins({ url, tls: { caFile: certFile, certFile, keyFile } })
      expect(yield* refusal({ url, tls: { certFile, keyFile } })).toMatch(/^Unreachable: .*self.signed/)
      expect(yield* refusal({ url, tls: { caFile: certFile } })).toMatch(/^Unreachable/)
      const plain = yield* server()
      expect(yield* refusal({ url: plain.url.replace("nats:", "tls:") })).toMatch(/^Unreachable: .*tls/)
    })
  )

  it.live.skipIf(openssl === undefined || !natsIsAtLeast(10))("may want the TLS handshake first", () =>
    Effect.gen(function* () {
      const { certFile, keyFile } = yield* Effect.promise(makeCertificate)
      const config = `tls { cert_file: "${certFile}", key_file: "${keyFile}", handshake_first: true, timeout: 10 }`
      yield* joins({ url: (yield* server({ config })).url, tls: { caFile: certFile, handshakeFirst: true } })
    })
  )

  it.live("may be a single leaf node", () =>
    Effect.gen(function* () {
      const hub = `127.0.0.1:${yield* Effect.promise(freePort)}`
      yield* server({ config: `leafnodes { listen: "${hub}" }`, jetStream: false })
      const { url } = yield* server({ config: `server_name: leaf\nleafnodes { remotes: [{ url: "nats://${hub}" }] }` })
      yield* joins({ url })
    })
  )

  it.live("is noticed when it hangs, and is joined again when it wakes", () =>
    Effect.gen(function* () {
      const nats = yield* server()
      const node = yield* join({ url: nats.url, lease: 2000 })
      const first = node.lease()
      nats.pause()
      // The signal takes a moment to stop each of the server's threads.
      const request = Effect.retry(
        Effect.suspend(() => node.backplane.request(["s"], new Uint8Array(1), 60_000)),
        { while: ({ reason }) => reason === "NoResponders" }
      )
      const pending = yield* Effect.forkScoped(Effect.flip(request))
      yield* until(() => !node.backplane.isConnected && node.lease() === undefined)
      expect(yield* Fiber.join(pending)).toMatchObject({ reason: "Away" })
      nats.unpause()
      yield* until(node.lease)
      expect(node.lease()).toBe(first)
    })
  )

  it.live("is given up when too much waits for it", () =>
    Effect.gen(function* () {
      const nats = yield* server()
      const { backplane } = yield* join({ url: nats.url })
      nats.pause()
      const megabyte = new Uint8Array(2 ** 20)
      const taken = Array.from({ length: 200 }, () => backplane.publish(["s"], megabyte)).filter(Boolean).length
      expect([taken < 140, backplane.isConnected]).toEqual([true, false])
      nats.unpause()
      yield* until(() => backplane.isConnected)
    })
  )

  it.live(
    "lets one of several racing writers win, on a replicated bucket too",
    () =>
      Effect.gen(function* () {
        const { url } = yield* Effect.promise(startNatsCluster)
        const { backplane } = yield* join({ url, maxBytes: 2 ** 20 })
        for (const store of [backplane.store, backplane.registry]) {
          const race = Effect.fnUntraced(function* (key, revision?) {
            const writes = [1, 2, 3, 4].map((value) => store.write(key, Uint8Array.of(value), revision))
            const outcomes = yield* Effect.all(writes, { concurrency: 4 })
            const stored = yield* store.get(key)
            expect(outcomes).toEqual([1, 2, 3, 4].map((own) => (own === stored.value[0] ? stored.revision : undefined)))
            return stored.revision
          })
          for (const key of [["a"], ["b"], ["c"]]) {
            yield* store.remove(key, yield* race(key, yield* race(key)))
            yield* race(key)
          }

          // The rival does not fit in the bucket.
          yield* store.write(["ballast"], new Uint8Array(700_000))
          const revision = yield* store.write(["d"], Uint8Array.of(1))
          const rival = Effect.orElseSucceed(store.write(["d"], new Uint8Array(400_000), revision), () => undefined)
          const won = yield* Effect.all([rival, store.write(["d"], Uint8Array.of(2), revision)], { concurrency: 2 })
          expect(won.filter(Boolean)).toEqual([(yield* store.get(["d"])).revision])
          expect(won.filter(Boolean)).not.toEqual([revision])
        }
      }),
    90_000
  )

  it.live(
    "may be one of three, and the store's leader, and still be lost",
    () =>
      Effect.gen(function* () {
        const { servers, url } = yield* Effect.promise(startNatsCluster)
        const leader = () => servers.find(({ output }) => /new stream leader.*KV_fiberwire/.test(output()))
        const nodes = [yield* join({ url, lease: 15_000 }), yield* join({ url, lease: 15_000 })]
        const leases = nodes.map((node) => node.lease())
        yield* until(leader)
        yield* Effect.promise(() => leader().stop())
        nodes[0].advertise("after", true)
        yield* until(() => nodes[1].nodes().some(({ facts }) => facts.after))
        expect(yield* Effect.retry(nodes[1].exclusively(["k"], nodes[1].refresh), { times: 3 })).toHaveLength(2)
        expect(nodes.map((node) => node.lease())).toEqual(leases)
      }),
    90_000
  )
})
