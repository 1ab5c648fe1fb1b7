// What is Bun's alone. The tests that both runtimes share are in the folders node and app.
import { once } from "node:events"
import * as Net from "node:net"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Exit, Scope, Stream } from "effect"
import { BunTransport } from "fiberwire/bun"
import { WebSocket } from "ws"
import { heapLimit, mebibyte } from "../../base/src/heap.ts"
import { inletOf } from "../../core/src/seams.ts"
import { eventually } from "../../node/test/support/bounded.ts"
import { dial, listener, rawTo } from "../../node/test/support/listeners.ts"
import { serve } from "../../node/test/support/service.ts"
import { isBun } from "../../project/support/platform.ts"
import { pems } from "../../project/support/tls.ts"

const upgrade = (path = "/") =>
  `GET ${path} HTTP/1.1\r\nHost: a\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n` +
  "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"

const statusOf = Effect.fnUntraced(function* (url, request) {
  const { socket } = yield* rawTo(url)
  socket.write(request)
  return Number(String(yield* Effect.promise(() => once(socket, "data"))).split(" ")[1])
})

/** Writes numbered frames until the socket is full, and returns them. */
const fill = (socket) => {
  const frames = []
  do frames.push(Buffer.alloc(frames.length % 2 ? 100_000 : 999, frames.length))
  while (socket.write([frames.at(-1)], true) && frames.length < 2000)
  return Buffer.concat(frames)
}

const test = (name, body) => it.live(name, () => Effect.gen(body))

describe.skipIf(!isBun)("on Bun", () => {
  describe.each(["tcp", "tls", "ws", "wss"])("%s", (scheme) => {
    const pair = Effect.gen(function* () {
      const { url, next } = yield* listener(`${scheme}://:0`, {}, { maxMessageSize: mebibyte })
      return { client: yield* dial(url), server: yield* next }
    })

    test("what the system did not take leaves in order, ahead of the close", function* () {
      const { client, server } = yield* pair
      const sent = fill(server)
      expect(server.unsent).toBeGreaterThan(0)
      server.write([Uint8Array.of(7)], true)
      server.end()
      const got = Buffer.concat(yield* Stream.runCollect(client.incoming))
      expect(got.equals(Buffer.concat([sent, Uint8Array.of(7)]))).toBe(true)
      client.end()
      yield* eventually(() => expect(inletOf(server).isClosed).toBe(true))
    })

    test("a socket that is ending stays counted until it is destroyed", function* () {
      const { server } = yield* pair
      fill(server)
      server.end()
      yield* Effect.yieldNow
      expect([server.unsent > 0, inletOf(server).isClosed]).toEqual([true, false])
      server.destroy()
      yield* eventually(() => expect(inletOf(server).isClosed).toBe(true))
    })

    test("a socket that is not read holds its peer back, and loses nothing", function* () {
      const { client, server } = yield* pair
      const frames = Array.from({ length: 400 }, (_, index) => Buffer.alloc(60_000, index))
      client.write(frames, false)
      yield* eventually(() => expect(inletOf(server).held).toBeGreaterThan(60_000))
      // Time for a socket that had not paused to read on.
      for (let turn = 0; turn < 50; turn++) yield* Effect.yieldNow
      expect(inletOf(server).held).toBeLessThan(2 * mebibyte)
      client.end()
      expect(Buffer.concat(yield* Stream.runCollect(server.incoming)).equals(Buffer.concat(frames))).toBe(true)
    })
  })

  test("a TCP peer that has finished sending is still answered", function* () {
    const { url, next } = yield* listener("tcp://:0")
    const client = Net.connect({ port: Number(new URL(url).port), host: "127.0.0.1", allowHalfOpen: true }).end("?")
    const server = yield* next
    yield* Stream.runDrain(server.incoming)
    server.write([Buffer.from("!")], true)
    server.end()
    expect(String(yield* Effect.promise(() => client.toArray()))).toBe("!")
    yield* eventually(() => expect(inletOf(server).isClosed).toBe(true))
  })

  test("a peer that pings and does not read is cut off", function* () {
    const { url, next } = yield* listener("ws://:0")
    const { socket } = yield* rawTo(url)
    socket.pause().write(upgrade())
    const server = yield* next
    const ping = Buffer.concat([Buffer.from("89fd00000000", "hex"), Buffer.alloc(125)])
    socket.write(Buffer.alloc(ping.length * 150_000, ping))
    yield* eventually(() => expect(inletOf(server).isClosed).toBe(true))
  })

  test("a bad frame is Malformed", function* () {
    const { url, next } = yield* listener("ws://:0")
    const { socket } = yield* rawTo(url)
    socket.write(upgrade())
    const server = yield* next
    socket.write(Buffer.from("838000000000", "hex"))
    expect((yield* Effect.flip(Stream.runDrain(server.incoming))).reason).toBe("Malformed")
  })

  test("text arrives as bytes, and the largest message stays counted", function* () {
    const { url, next } = yield* listener("ws://:0")
    const ws = new WebSocket(url).on("open", () => ws.send("é".repeat(5000))).on("error", () => {})
    const server = yield* next
    const [message] = yield* Stream.runCollect(Stream.take(server.incoming, 1))
    expect([String(Buffer.from(message)), inletOf(server).held]).toEqual(["é".repeat(5000), 10_000])
  })

  test("an upgrade that stalls is closed soon after handshakeTimeout", function* () {
    const { url } = yield* listener("ws://:0", {}, { handshakeTimeout: 100 })
    const [silent, dripping] = [yield* rawTo(url), yield* rawTo(url)]
    dripping.socket.write("GET / HTTP/1.1\r\nName: ")
    const drip = Effect.forever(
      Effect.delay(
        Effect.sync(() => dripping.socket.write("a")),
        200
      )
    )
    yield* Effect.raceFirst(Effect.andThen(silent.closed, dripping.closed), drip)
  })

  test("an upgrade that ends after the listener has stopped is refused", function* () {
    const scope = yield* Scope.make()
    const { url } = yield* Scope.provide(listener("ws://:0"), scope)
    const { socket, closed } = yield* rawTo(url)
    let answer = ""
    socket.on("data", (text) => (answer += text)).write(upgrade().slice(0, 20))
    yield* statusOf(url, upgrade())
    yield* Scope.close(scope, Exit.void)
    socket.write(upgrade().slice(20))
    yield* closed
    expect(answer).not.toContain("101")
  })

  test("a path is matched, and other requests go to fetch", function* () {
    const fetch = ({ url }) => (url.endsWith("/bad") ? Promise.reject(new Error("bad")) : new Response("page"))
    const { urls } = yield* serve(
      BunTransport.layerWebSocket({ port: 0, path: "/live", fetch }),
      BunTransport.layerWebSocket({ port: 0 })
    )
    const get = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`
    const requests = [upgrade("/live?a=/b"), upgrade("/live/"), get("/"), get("/bad")]
    expect(yield* Effect.forEach(requests, (request) => statusOf(urls[0], request))).toEqual([101, 404, 200, 500])
    expect(yield* statusOf(urls[1], "GET / HTTP/1.0\r\n\r\n")).toBe(426)
  })

  it.live.each([
    ["layerTcp", { port: 70_000 }, "65535"],
    ["layerTcp", { tls: () => pems.server }, "function"],
    ["layerTcp", { tls: { ...pems.server, key: pems.client.key } }, "not the key"],
    ["layerTcp", { tls: pems.server, proxyProtocol: true }, "proxyProtocol"],
    ["layerWebSocket", { tls: { ...pems.server, clientCa: pems.client.cert } }, "tls.clientCa"],
    ["layerWebSocket", { wrap: () => ({}) }, "wrap"]
  ])("an option that cannot be honoured fails the start (%#)", ([layer, options, hint]) =>
    Effect.gen(function* () {
      expect((yield* Effect.flip(serve(BunTransport[layer]({ port: 0, ...options })))).message).toContain(hint)
    })
  )

  it("the heap's limit is the machine's, whatever is in use", () => {
    expect(heapLimit()).toBe(Math.min(process.constrainedMemory() / 2, 4096 * mebibyte))
  })
})
