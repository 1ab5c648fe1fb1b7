import { readFileSync } from "node:fs"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { Cluster } from "fiberwire/cluster"
import { captureLogs } from "../../project/support/harness.ts"
import { natsServer, startNats } from "../../project/support/natsServer.ts"
import { connectNats } from "../src/internal/nats/connect.ts"

const mebibyte = 2 ** 20
const credentials = { user: "fiberwire", password: "secret" }
const one = Uint8Array.of(1)

const server = (config: string) => Effect.promise(() => startNats({ config }))
// With this lease, what was refused is tried again every 200 ms.
const connect = ({ url }, options = {}) => connectNats({ url, credentials, ...options }, 1000)
const until = (condition) =>
  Effect.promise(() => expect.poll(condition, { timeout: 20_000, interval: 10 }).toBeTruthy())

const failure = (nats, options = {}) =>
  Effect.map(Effect.flip(Effect.scoped(connect(nats, options))), ({ reason, message }) => {
    expect(message).not.toContain("\n")
    return `${reason}: ${message}`
  })

const account = (jetStream: string) =>
  `accounts { A { users: [{ user: fiberwire, password: secret }], jetstream: { ${jetStream} } } }`
const permissions = (rules: string) =>
  `authorization { users: [{ user: fiberwire, password: secret, permissions: { ${rules} } }] }`
const deny = (operation: string, subject: string) => permissions(`${operation}: { deny: ["${subject}"] }`)

/** Fails if the refusal is ever gone during several retries. */
const staysRefused = Effect.fnUntraced(function* (backplane, cause: RegExp) {
  for (let looks = 0; looks < 60; looks++) {
    expect(backplane.refusal).toMatch(cause)
    yield* Effect.sleep(10)
  }
})

const listenTo = (subscribe, count: number) => {
  const heard: Array<number> = []
  const stops = Array.from({ length: count }, (_, index) => subscribe(["u", `${index}`], () => heard.push(index)))
  return { heard, stops }
}

const sendTo = (backplane, count: number) => {
  for (let index = 0; index < count; index++) backplane.publish(["u", `${index}`], one)
  return backplane.flush
}

describe.skipIf(natsServer === undefined)("limits and permissions on NATS", () => {
  it.live("needs only the account that the docs give", () =>
    Effect.gen(function* () {
      const page = readFileSync(new URL("../../../docs/reference/cluster-broker.md", import.meta.url), "utf8")
      const nats = yield* server(/```text\n(accounts.*?)```/s.exec(page)![1])
      const backplane = yield* connect(nats)
      backplane.subscribe(["echo"], ({ data, reply }) => reply(data), "queue")
      expect(yield* backplane.request(["echo"], one, 10_000)).toEqual(one)
      for (const store of [backplane.store, backplane.registry]) {
        yield* store.remove(["k"], yield* store.write(["k"], one))
        expect(yield* store.get(["k"])).toBeUndefined()
      }
      expect([yield* backplane.store.list([]), backplane.refusal]).toEqual([[], undefined])
      // A whole node, which also enlarges the buckets.
      yield* Layer.build(Cluster.layerNats({ url: nats.url, credentials, lease: 1000, maxBytes: 100 * mebibyte }))
    })
  )

  it.live("does not start without a permission, and names it", () =>
    Effect.gen(function* () {
      const needed = [
        ["publish", "fiberwire.>", /Publish to "fiberwire\.v1\.default/],
        ["subscribe", "fiberwire.>", /Subscription to "fiberwire\.v1\.default/],
        ["subscribe", "_INBOX.>", /Subscription to "_INBOX/],
        ["publish", "$JS.API.STREAM.CREATE.>", /STREAM\.CREATE/],
        ["publish", "$JS.API.STREAM.MSG.GET.>", /MSG\.GET/],
        ["publish", "$KV.fiberwire-v1-default_registry.>", /\$KV\.fiberwire-v1-default_registry/]
      ] as const
      for (const [operation, subject, cause] of needed) {
        const line = yield* failure(yield* server(deny(operation, subject)))
        expect(line).toMatch(/^Refused: NATS refuses .*Permissions Violation/)
        expect(line).toMatch(cause)
      }
    })
  )

  it.live("does not start beyond a limit, and names it", () =>
    Effect.gen(function* () {
      expect(yield* failure(yield* server(account("max_streams: 1")))).toMatch(/^Refused: .*number of streams/)
      expect(yield* failure(yield* server("max_subscriptions: 1"))).toMatch(/^Refused: .*maximum subscriptions/)
      const small = yield* server(account("max_file: 4MB"))
      expect(yield* failure(small, { maxBytes: 8 * mebibyte })).toMatch(/^Refused: .*storage/)
      const single = yield* server(account("").replace("jetstream", "limits: { max_connections: 1 }, jetstream"))
      yield* connect(single)
      expect(yield* failure(single)).toMatch(/maximum account active connections|limit of connections/)
    })
  )

  it.live("gives its buckets a size that fits, if the account demands one", () =>
    Effect.gen(function* () {
      for (const size of ["1GB", "12MB"]) {
        const { registry } = yield* connect(yield* server(account(`max_bytes_required: true, max_file: ${size}`)))
        expect(yield* registry.write(["k"], one)).toBeDefined()
      }
    })
  )

  it.live("shares one subscription among many subjects", () =>
    Effect.gen(function* () {
      const backplane = yield* connect(yield* server("max_subscriptions: 3"))
      const { heard } = listenTo(backplane.subscribeAmong, 60)
      yield* sendTo(backplane, 70)
      expect([heard.length, backplane.refusal, backplane.sharesSubscriptions]).toEqual([60, undefined, true])
    })
  )

  it.live("reports too many subscriptions, and makes the refused ones when there is room", () =>
    Effect.gen(function* () {
      const logs = captureLogs()
      const nats = yield* server("max_subscriptions: 10")
      const backplane = yield* Effect.provide(connect(nats, { subscribeEach: true }), logs.layer)
      const { heard, stops } = listenTo(backplane.subscribeAmong, 12)
      yield* backplane.flush
      yield* staysRefused(backplane, /^NATS refuses a subscription: maximum subscriptions exceeded$/)
      expect(logs.lines).toHaveLength(1)
      stops.slice(0, 4).forEach((stop) => stop())
      yield* until(() => backplane.refusal === undefined)
      yield* sendTo(backplane, 12)
      expect(heard).toEqual([4, 5, 6, 7, 8, 9, 10, 11])
    })
  )

  it.live("reports what a server refuses after a reconnect", () =>
    Effect.gen(function* () {
      const nats = yield* server("")
      const backplane = yield* connect(nats)
      const { heard } = listenTo(backplane.subscribe, 5)
      const restart = (config: string) =>
        Effect.promise(async () => {
          await nats.stop()
          nats.configure(config)
          await nats.start()
        })
      yield* restart("authorization { token: other }")
      yield* until(() => /the connection: Authorization/.test(backplane.refusal))
      yield* restart("max_subscriptions: 4")
      yield* until(() => /maximum subscriptions/.test(backplane.refusal))
      yield* restart("")
      yield* until(() => backplane.isConnected && backplane.refusal === undefined)
      yield* sendTo(backplane, 5)
      expect(heard).toEqual([0, 1, 2, 3, 4])
    })
  )

  it.live.each(["publish", "subscribe"])("reports a permission to %s that is taken away, until it is back", (verb) =>
    Effect.gen(function* () {
      const nats = yield* server(deny(verb, "other"))
      const backplane = yield* connect(nats)
      const { heard } = listenTo(backplane.subscribe, 2)
      yield* backplane.flush
      yield* Effect.promise(() => nats.reload(deny(verb, "fiberwire.v1.default.u.>")))
      yield* sendTo(backplane, 2)
      yield* staysRefused(backplane, /Permissions Violation for \w+ to "fiberwire\.v1\.default\.u\./)
      yield* Effect.promise(() => nats.reload(deny(verb, "other")))
      yield* until(() => backplane.refusal === undefined)
      yield* sendTo(backplane, 2)
      expect(heard).toEqual([0, 1])
    })
  )

  it.live("reports a key that it may not write, and does not write it to find out", () =>
    Effect.gen(function* () {
      const nats = yield* server(deny("publish", "$KV.*.k"))
      const backplane = yield* connect(nats)
      yield* Effect.flip(backplane.registry.write(["k"], one))
      yield* staysRefused(backplane, /Publish to "\$KV.*\.k"/)
      yield* Effect.promise(() => nats.reload(deny("publish", "other")))
      yield* until(() => backplane.refusal === undefined)
      expect(yield* backplane.registry.write(["k"], one)).toBeDefined()
    })
  )

  it.live.each([
    ["bucket", "", { maxBytes: mebibyte }, /_registry: maximum bytes exceeded/],
    ["account", account("max_file: 1MB"), {}, /_registry: resource limits exceeded for account/]
  ])("reports a full %s, until there is room", ([, config, options, cause]) =>
    Effect.gen(function* () {
      const backplane = yield* connect(yield* server(config), options)
      const { registry } = backplane
      const revision = yield* registry.write(["a"], new Uint8Array(900_000))
      const write = registry.write(["b"], new Uint8Array(200_000))
      expect((yield* Effect.flip(write)).message).toMatch(cause)
      expect(yield* registry.write(["small"], one)).toBeDefined()
      yield* staysRefused(backplane, cause)
      yield* registry.remove(["a"], revision)
      yield* until(() => backplane.refusal === undefined)
      expect(yield* write).toBeDefined()
    })
  )
})
