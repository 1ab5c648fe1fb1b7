// Bun runs this file, for `onBun.test.ts`.
import { once } from "node:events"
import * as Http from "node:http"
import { text } from "node:stream/consumers"
import * as Tls from "node:tls"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Queue } from "effect"
import { BunTransport } from "fiberwire/bun"
import { clientOf, dial, rawTo } from "../../node/test/support/listeners.ts"
import { serve } from "../../node/test/support/service.ts"
import { pems, servedCertificate } from "../../project/support/tls.ts"
import { listenTcp } from "../src/internal/listenTcp.ts"
import { serveWebSocket } from "../src/internal/serveWebSocket.ts"

const urlOf = (listener, options) =>
  Effect.map(serve(BunTransport[listener]({ port: 0, ...options })), ({ urls }) => urls[0])

/** A listener with no server behind it. `nextPeer` yields the peer of each socket that it hands over. */
const bare = Effect.fnUntraced(function* (transport) {
  const sockets = yield* Queue.unbounded()
  const url = yield* transport.listen({
    accept: (socket) => void Queue.offerUnsafe(sockets, socket),
    maxMessageSize: 1024,
    handshakeTimeout: 10_000,
    maxConnections: 100,
    maxConnectionsPerAddress: () => 100,
    refused: () => {}
  })
  return { url, nextPeer: Effect.map(Queue.take(sockets), (socket) => (socket.destroy(), socket.peer)) }
})

/** The status that an upgrade gets. */
const upgrade = Effect.fnUntraced(function* (url, path, headers = {}) {
  const { socket } = yield* rawTo(url)
  const lines = Object.entries({
    host: new URL(url).host,
    connection: "Upgrade",
    upgrade: "websocket",
    "sec-websocket-version": "13",
    "sec-websocket-key": Buffer.alloc(16).toString("base64"),
    ...headers
  }).map(([name, value]) => `${name}: ${value}\r\n`)
  socket.write(`GET ${path} HTTP/1.1\r\n${lines.join("")}\r\n`)
  const [head] = yield* Effect.promise(() => once(socket, "data"))
  return Number(String(head).split(" ")[1])
})

const get = (url, path) =>
  Effect.promise(async () => {
    const [response] = await once(Http.get(new URL(path, url.replace("ws", "http")), { agent: false }), "response")
    return { status: response.statusCode, headers: response.headers, body: await text(response) }
  })

const expectEcho = Effect.fnUntraced(function* (url) {
  const long = "0123456789".repeat(30_000)
  expect((yield* (yield* clientOf(url)).echo(long)) === long).toBe(true)
})

describe("a WebSocket listener", () => {
  it.effect("upgrades on its path, whatever the query, and answers 404 on another", () =>
    Effect.gen(function* () {
      const url = yield* urlOf("layerWebSocket", { path: "/live" })
      expect(url).toMatch(/^ws:\/\/127\.0\.0\.1:\d+\/live$/)
      for (const path of ["/", "/live/more", "/other?/live"]) expect(yield* upgrade(url, path), path).toBe(404)
      expect(yield* upgrade(url, "/live?a=1")).toBe(101)
      yield* expectEcho(url)
    })
  )

  it.effect("answers 403 to an origin that is not listed", () =>
    Effect.gen(function* () {
      const url = yield* urlOf("layerWebSocket", { origins: ["https://game.example"] })
      for (const origin of ["https://other.example", "http://game.example", "null"]) {
        expect(yield* upgrade(url, "/", { origin }), origin).toBe(403)
      }
      expect(yield* upgrade(url, "/", { origin: "https://game.example" })).toBe(101)
      expect(yield* upgrade(url, "/")).toBe(101)
    })
  )

  it.effect("answers 426 to a request that is no upgrade", () =>
    Effect.gen(function* () {
      const url = yield* urlOf("layerWebSocket")
      expect(yield* get(url, "/")).toMatchObject({ status: 426, headers: { upgrade: "websocket" } })
    })
  )

  it.effect("leaves such requests to `fetch`, and outlives its failure", () =>
    Effect.gen(function* () {
      const fetch = async (request) => {
        const { pathname } = new URL(request.url)
        if (pathname === "/broken") throw new Error("secret")
        return new Response(pathname)
      }
      const url = yield* urlOf("layerWebSocket", { path: "/live", fetch })
      expect(yield* get(url, "/broken")).toMatchObject({ status: 500, body: "" })
      expect(yield* get(url, "/page")).toMatchObject({ status: 200, body: "/page" })
      yield* expectEcho(url)
    })
  )

  it.effect.each([
    [undefined, "127.0.0.1"],
    [["10.0.0.0/8"], "127.0.0.1"],
    [["127.0.0.0/8"], "10.0.0.1"],
    [["127.0.0.0/8", "10.0.0.0/8"], "192.0.2.2"]
  ])("believes X-Forwarded-For as far as trustedProxies goes: %j", ([trustedProxies, host]) =>
    Effect.gen(function* () {
      const { url, nextPeer } = yield* bare(serveWebSocket({ port: 0, trustedProxies }))
      expect(yield* upgrade(url, "/", { "x-forwarded-for": "192.0.2.1, 192.0.2.2, 10.0.0.1" })).toBe(101)
      expect((yield* nextPeer).remoteAddress.host).toBe(host)
    })
  )
})

it.effect.each([
  ["layerTcp", "no option wrap", { wrap: (socket) => socket }],
  ["layerTcp", "needs trustedProxies", { proxyProtocol: true }],
  ["layerTcp", "tls cannot be a function", { tls: () => pems.server }],
  ["layerTcp", "from 0 to 65535", { port: -1 }],
  ["layerWebSocket", "no option server", { server: {} }],
  ["layerWebSocket", "no option wrap", { wrap: (socket) => socket }],
  ["layerWebSocket", "no option proxyProtocol", { proxyProtocol: true }],
  ["layerWebSocket", "no option keepAlive", { keepAlive: "5 seconds" }],
  ["layerWebSocket", "no option noDelay", { noDelay: false }],
  ["layerWebSocket", "no option tls.clientCa", { tls: { ...pems.server, clientCa: pems.client.cert } }],
  ["layerWebSocket", "tls.key", { tls: { ...pems.server, key: "secret" } }],
  ["layerWebSocket", "origins", { origins: ["game.example"] }],
  ["layerWebSocket", "10.0.0.0/33", { trustedProxies: ["10.0.0.0/33"] }]
])("a bad start is one line that names the option (%#)", ([listener, hint, options]) =>
  Effect.gen(function* () {
    const error = yield* Effect.flip(urlOf(listener, options))
    expect(error).toMatchObject({ _tag: "TransportError", reason: "Listen", message: expect.stringContaining(hint) })
    expect(error.message).not.toMatch(/\n|secret/)
  })
)

describe("TLS", () => {
  it.effect.each([
    ["layerTcp", "tls:"],
    ["layerWebSocket", "wss:"]
  ])("serves with its certificate: %j", ([listener, protocol]) =>
    Effect.gen(function* () {
      const url = yield* urlOf(listener, { tls: pems.server })
      expect(new URL(url).protocol).toBe(protocol)
      expect((yield* servedCertificate(url)).trim()).toBe(pems.server.cert.trim())
      yield* expectEcho(url)
    })
  )

  it.effect("on TCP, hands over only a client whose certificate it trusts, when one is required", () =>
    Effect.gen(function* () {
      const tls = { ...pems.server, clientCa: pems.client.cert, clientCertificate: "required" }
      const { url, nextPeer } = yield* bare(listenTcp({ port: 0, tls }))
      for (const identity of [{}, pems.stranger]) {
        const to = { host: "127.0.0.1", port: Number(new URL(url).port), ca: pems.server.cert, servername: "localhost" }
        const socket = Tls.connect({ ...to, ...identity }).on("error", () => {})
        yield* Effect.promise(() => new Promise((resolve) => socket.resume().on("close", resolve)))
      }
      const { peer } = yield* dial(url, { tls: pems.client })
      expect(yield* nextPeer).toMatchObject({ remoteAddress: peer.localAddress, certificate: expect.any(Object) })
    })
  )
})
