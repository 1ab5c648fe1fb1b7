import { spawnSync } from "node:child_process"
import { X509Certificate } from "node:crypto"
import * as Fs from "node:fs"
import * as Http from "node:http"
import * as Net from "node:net"
import * as Os from "node:os"
import { describe, expect, it, vi } from "@effect/vitest"
import { Effect, Exit, Scope, Stream } from "effect"
import { TestClock } from "effect/testing"
import { NodeTransport } from "fiberwire/node"
import { WebSocket } from "ws"
import { isBun, OwnTransport } from "../../project/support/platform.ts"
import { pems } from "../../project/support/tls.ts"
import { clientOf, dial, listener, rawTo, socketFile, tlsFor } from "./support/listeners.ts"
import { serve } from "./support/service.ts"

const hasIpv6 = Object.values(Os.networkInterfaces()).some((list) => list.some(({ address }) => address === "::1"))
const schemes = ["tcp", "tls", "ws", "wss"]

const expectEcho = Effect.fnUntraced(function* (url) {
  const text = "0123456789".repeat(30_000)
  expect((yield* (yield* clientOf(url)).echo(text)) === text).toBe(true)
})

describe.each(schemes)("%s", (scheme) => {
  const echoes = (host, bound) =>
    Effect.gen(function* () {
      const [url] = (yield* serve(NodeTransport.layer(`${scheme}://${host}:0`, tlsFor(scheme)))).urls
      expect(url.replace(/\d+$/, "")).toBe(`${scheme}://${bound}:`)
      yield* expectEcho(url)
    })
  it.effect("serves on loopback when the URL has no host", () => echoes("", "127.0.0.1"))
  it.effect.skipIf(!hasIpv6)("serves on IPv6", () => echoes("[::1]", "[::1]"))

  if (!isBun)
    it.effect.each([
      [{}, [true], [true, 60_000]],
      [{ noDelay: false, keepAlive: "5 seconds" }, [false], [true, 5000]],
      [{ keepAlive: false }, [true], [false, undefined]]
    ])("sets %j at both ends", ([options, noDelay, keepAlive]) =>
      Effect.gen(function* () {
        const spies = ["setNoDelay", "setKeepAlive"].map((method) => vi.spyOn(Net.Socket.prototype, method))
        yield* Effect.addFinalizer(() => Effect.sync(() => spies.forEach((spy) => spy.mockRestore())))
        const { url, next } = yield* listener(`${scheme}://:0`, options)
        const ends = []
        const last = (spy, port) =>
          spy.mock.calls[spy.mock.contexts.findLastIndex((socket) => socket.localPort === port)]
        ends.push(yield* dial(url, options), yield* next)
        for (const { peer } of ends) {
          expect(spies.map((spy) => last(spy, peer.localAddress.port))).toEqual([noDelay, keepAlive])
        }
      })
    )
})

it.effect.each([
  ["", {}, "BadAddress", "expected a URL"],
  ["http://127.0.0.1:0", {}, "BadAddress", "expected a URL"],
  ["tcp://127.0.0.1", {}, "BadAddress", "tcp://HOST:PORT"],
  ["tcp://127.0.0.1:70000\nforged", {}, "BadAddress", "65535"],
  ["ws://ada:secret@127.0.0.1:0/?token=secret", {}, "BadAddress", "query"],
  ["unix://relative/x.sock", {}, "BadAddress", "unix:///"],
  [`unix:///${"x".repeat(200)}`, {}, "BadAddress", "bytes at most"],
  ["tls://:0", {}, "Listen", "needs tls.key"],
  ["tcp://:0", { tls: pems.server }, "Listen", "not encrypted"],
  ["tls://:0", { tls: { ...pems.server, cert: "" } }, "Listen", "tls.cert"],
  ["wss://:0", { tls: { ...pems.server, key: "secret" } }, "Listen", "tls.key"],
  ["tls://:0", { tls: { ...pems.server, key: pems.client.key } }, "Listen", "not the key"],
  ["tls://:0", { tls: { ...pems.server, clientCa: "ca.pem" } }, "Listen", "tls.clientCa"],
  ["tls://:0", { tls: { ...pems.server, clientCertificate: "required" } }, "Listen", "needs tls.clientCa"],
  ["ws://:0", { origins: ["example.com"] }, "Listen", "origins"],
  ["ws://:0", { trustedProxies: ["10.0.0.0/33"] }, "Listen", "10.0.0.0/33"],
  ["tcp://:0", { proxyProtocol: true }, "Listen", "needs trustedProxies"],
  ["tcp://:0", { keepAlive: 5 }, "Listen", "keepAlive"]
])("a bad start is one line (%#)", ([url, options, reason, hint]) =>
  Effect.gen(function* () {
    const error = yield* Effect.flip(serve(NodeTransport.layer(url, options)))
    expect(error).toMatchObject({ _tag: "TransportError", reason, message: expect.stringContaining(hint) })
    expect(error.message).not.toMatch(/\n|secret/)
  })
)

it.effect("an HTTP server that is not listening yet is reported with port 0", () =>
  Effect.gen(function* () {
    const { urls } = yield* serve(NodeTransport.layerWebSocket({ server: Http.createServer(), path: "/live" }))
    expect(urls).toEqual(["ws://localhost:0/live"])
  })
)

describe("a Unix socket", () => {
  it.effect("replaces a stale file, keeps a live one, and removes its own", () =>
    Effect.gen(function* () {
      const file = yield* socketFile
      const crash = 'net.createServer().listen(process.argv[1], () => process.kill(process.pid, "SIGKILL"))'
      spawnSync(process.execPath, ["-e", crash, file])
      expect(Fs.statSync(file).isSocket()).toBe(true)
      yield* Effect.scoped(
        Effect.gen(function* () {
          const [url] = (yield* serve(NodeTransport.layer(`unix://${file}`))).urls
          expect((yield* Effect.flip(serve(NodeTransport.layer(url)))).reason).toBe("AddressInUse")
          yield* expectEcho(url)
        })
      )
      expect(Fs.existsSync(file)).toBe(false)
    })
  )

  it.effect("leaves a file of another kind alone", () =>
    Effect.gen(function* () {
      const file = yield* socketFile
      Fs.writeFileSync(file, "mine")
      expect((yield* Effect.flip(listener(`unix://${file}`))).reason).toBe("AddressInUse")
      expect(Fs.readFileSync(file, "utf8")).toBe("mine")
    })
  )
})

describe.each(["tls", "wss"])("certificates on %s", (scheme) => {
  const tls = { ...pems.server, clientCa: pems.client.cert }
  const certificate = {
    subject: "O=Fiberwire tests, CN=client",
    fingerprint: new X509Certificate(pems.client.cert).fingerprint256
  }

  it.effect("a dialer refuses a server that it cannot verify", () =>
    Effect.gen(function* () {
      const { url } = yield* listener(`${scheme}://:0`)
      for (const bad of [{ ca: undefined }, { servername: "other.test" }, { ca: "not PEM" }]) {
        expect((yield* Effect.flip(dial(url, { tls: bad }))).reason).toBe("Unreachable")
      }
    })
  )

  it.effect("only a client with a valid one gets in", () =>
    Effect.gen(function* () {
      const { url, next } = yield* listener(`${scheme}://:0`, { tls })
      for (const bad of [{}, pems.stranger]) {
        yield* Effect.ignore(Effect.flatMap(dial(url, { tls: bad }), (socket) => Stream.runDrain(socket.incoming)))
      }
      yield* dial(url, { tls: pems.client })
      expect((yield* next).peer.certificate).toEqual(certificate)
    })
  )

  it.effect("an optional one is reported only if it is valid", () =>
    Effect.gen(function* () {
      const { url, next } = yield* listener(`${scheme}://:0`, { tls: { ...tls, clientCertificate: "optional" } })
      for (const own of [{}, pems.stranger, pems.client]) {
        yield* dial(url, { tls: own })
        expect((yield* next).peer.certificate).toEqual(own === pems.client ? certificate : undefined)
      }
    })
  )
})

it.effect.each([
  [undefined, "https://any.test", "open"],
  [["https://Game.test:443/"], "https://game.test", "open"],
  [["capacitor://localhost"], "capacitor://localhost", "open"],
  [["https://game.test"], undefined, "open"],
  [["https://game.test"], "http://game.test", "403"],
  [["https://game.test"], "https://game.test.other.test", "403"],
  [["capacitor://localhost"], "null", "403"],
  [[], "https://game.test", "403"]
])("origins, Origin and outcome: %j", ([origins, origin, outcome]) =>
  Effect.gen(function* () {
    const [url] = (yield* serve(OwnTransport.layerWebSocket({ port: 0, origins }))).urls
    for (const protocolVersion of isBun ? [13] : [8, 13]) {
      const ws = new WebSocket(url, { origin, protocolVersion })
      const got = new Promise((resolve) => ws.on("open", () => resolve("open")).on("error", (e) => resolve(e.message)))
      expect(yield* Effect.promise(() => got)).toContain(outcome)
      ws.terminate()
    }
  })
)

describe.each([
  ["a TLS handshake", "tls://:0", {}, "\x16\x03\x01"],
  // `Bun.serve` holds these itself, and does not tell. The options make it NodeTransport's listener there.
  ["an HTTP upgrade", "ws://:0", isBun ? { proxyProtocol: true, trustedProxies: ["unix"] } : {}, "GET / HTTP/1.1\r\n"],
  ["a PROXY header", "tcp://:0", { proxyProtocol: true, trustedProxies: ["127.0.0.1"] }, "PROXY TCP4"]
])("%s that stalls", (_, at, options, start) => {
  /** The third socket's close shows that the listener holds the two before it. */
  const fill = Effect.fnUntraced(function* (bounds) {
    const { url, refused } = yield* listener(at, options, bounds)
    const held = [yield* rawTo(url), yield* rawTo(url)]
    for (const { socket } of held) socket.write(start)
    yield* (yield* rawTo(url)).closed
    expect(held.map(({ socket }) => socket.destroyed)).toEqual([false, false])
    expect(refused).toEqual(Object.keys(bounds))
    return held
  })

  it.effect("counts against maxConnections, and is closed at the timeout", () =>
    Effect.gen(function* () {
      const held = yield* fill({ maxConnections: 2 })
      yield* TestClock.adjust("10 seconds")
      for (const { closed } of held) yield* closed
    })
  )

  it.effect("counts against its address, and is closed with the listener", () =>
    Effect.gen(function* () {
      const scope = yield* Scope.make()
      const { url } = yield* Scope.provide(
        listener(at, options, options.proxyProtocol ? { maxConnections: 1 } : { maxConnectionsPerAddress: () => 1 }),
        scope
      )
      const held = yield* rawTo(url)
      yield* (yield* rawTo(url)).closed
      expect(held.socket.destroyed).toBe(false)
      yield* Scope.close(scope, Exit.void)
      yield* held.closed
    })
  )

  it.effect("is closed at once when its peer hangs up", () =>
    Effect.gen(function* () {
      const [{ socket, closed }] = yield* fill({ maxConnections: 2 })
      socket.end()
      yield* closed
    })
  )
})

it.effect.each(schemes)("a %s socket that was handed over frees its place, and outlives the listener", (scheme) =>
  Effect.gen(function* () {
    const scope = yield* Scope.make()
    const bounds = { maxConnections: 1, maxConnectionsPerAddress: () => 1 }
    const { url, next } = yield* Scope.provide(listener(`${scheme}://:0`, {}, bounds), scope)
    const [client, server] = [yield* dial(url), yield* next]
    yield* Effect.andThen(dial(url), next)
    yield* TestClock.adjust("1 minute")
    yield* Scope.close(scope, Exit.void)
    client.write([Uint8Array.of(7)], false)
    expect([...(yield* Stream.runCollect(Stream.take(server.incoming, 1)))[0]]).toEqual([7])
  })
)
