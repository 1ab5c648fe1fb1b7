// Listeners on Effect's HttpRouter and SocketServer.
import { once } from "node:events"
import * as Http from "node:http"
import * as Net from "node:net"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import * as NodeSocketServer from "@effect/platform-node/NodeSocketServer"
import { describe, expect, it } from "@effect/vitest"
import { Context, Effect, Exit, Layer, Queue, References, Schema, Scope, Stream } from "effect"
import { HttpRouter, HttpServerRequest, HttpServerResponse } from "effect/http"
import { HttpApi, HttpApiBuilder, HttpApiEndpoint, HttpApiGroup } from "effect/http-api"
import { SocketServer } from "effect/socket"
import { Server } from "fiberwire"
import { NodeTransport } from "fiberwire/node"
import { WebSocket } from "ws"
import { block, handshake, join, request, response } from "../../project/support/peer.ts"
import { routerTransport } from "../src/internal/platform/router.ts"
import { socketServerTransport } from "../src/internal/platform/socketServer.ts"
import { clientOf } from "./support/listeners.ts"
import { Echo } from "./support/service.ts"

const at = { host: "127.0.0.1", port: 0 }
const quiet = Layer.succeed(References.MinimumLogLevel, "None")
const kickType = 4

const Api = HttpApi.make("api").add(
  HttpApiGroup.make("site").add(HttpApiEndpoint.get("hello", "/hello", { success: Schema.String }))
)
const ApiLive = HttpApiBuilder.layer(Api).pipe(
  Layer.provide(HttpApiBuilder.group(Api, "site", (group) => group.handle("hello", () => Effect.succeed("hi"))))
)
const onHttp = (layer) =>
  HttpRouter.serve(Layer.merge(ApiLive, layer)).pipe(Layer.provide(NodeHttpServer.layer(Http.createServer, at)))

const game = (listener) => {
  const none = () => Effect.void
  const echo = (text) => (text === "slow" ? Effect.as(Effect.sleep(200), text) : Effect.succeed(text))
  return Server.layer(Echo, { limits: { maxMessageSize: 200_000 } }).pipe(
    Layer.provide([Echo.toLayer({ echo, join: none, say: none, burst: none, note: none, shout: none }), listener])
  )
}

const start = Effect.fnUntraced(function* (layer) {
  const scope = yield* Scope.fork(yield* Effect.scope)
  const context = yield* Layer.buildWithScope(Layer.provide(layer, quiet), scope)
  return { url: Context.get(context, Server.Server).urls[0], stop: Scope.close(scope, Exit.void) }
})

const until = (read) => Effect.promise(() => expect.poll(read, { timeout: 10_000 }).toBe(true))

const open = (url, options?) =>
  Effect.acquireRelease(
    Effect.promise(async () => {
      const { protocol, hostname, port } = new URL(url)
      const isTcp = protocol === "tcp:"
      const end = isTcp ? Net.connect(Number(port), hostname) : new WebSocket(url, options)
      await once(
        end.on("error", () => {}),
        isTcp ? "connect" : "open"
      )
      return end
    }),
    (end) => Effect.sync(() => (end.terminate ?? end.destroy).call(end))
  )

const foreign = Layer.effect(
  SocketServer.SocketServer,
  Effect.map(NodeSocketServer.make(at), ({ address, run }) => ({
    address,
    run: (handler) => run((socket) => Effect.setContext(handler(socket), Context.empty()))
  }))
)
const overSockets = (scheme, server) => ({
  listener: NodeTransport.layerSocketServer(scheme),
  transport: socketServerTransport(scheme),
  around: Layer.provide(server)
})
const kinds = {
  router: { listener: NodeTransport.layerRouter("/live"), transport: routerTransport("/live", {}), around: onHttp },
  tcp: overSockets("tcp", NodeSocketServer.layer(at)),
  ws: overSockets("ws", NodeSocketServer.layerWebSocket(at)),
  foreign: overSockets("tcp", foreign)
}

describe.each(Object.keys(kinds))("%s", (name) => {
  const { listener, transport, around } = kinds[name]
  const isWebSocket = name === "router" || name === "ws"

  it.live("serves native and plain clients, and at a shutdown answers and then kicks", () =>
    Effect.gen(function* () {
      const { url, stop } = yield* start(around(game(listener)))
      const long = "x".repeat(150_000)
      expect(yield* (yield* clientOf(url)).echo(long)).toBe(long)
      const peer = yield* join(url)
      yield* peer.send(request("echo", 1, "slow"), request("echo", 2, "hi"))
      expect(yield* peer.next).toEqual(response("echo", 2, "hi"))
      yield* stop
      expect(yield* peer.next).toEqual(response("echo", 1, "slow"))
      expect((yield* peer.next)[0]).toBe(kickType)
      expect(yield* peer.next).toBe("closed")
    })
  )

  it.live("kicks for a message over the limit", () =>
    Effect.gen(function* () {
      const peer = yield* join((yield* start(around(game(listener)))).url)
      yield* peer.send(block(3, "x".repeat(300_000)))
      expect((yield* peer.next)[0]).toBe(kickType)
      expect(yield* peer.next).toBe("closed")
    })
  )

  it.live.runIf(isWebSocket)("closes with the reason's code", () =>
    Effect.gen(function* () {
      const { url, stop } = yield* start(around(game(listener)))
      const [big, idle] = [yield* open(url), yield* open(url)]
      const codes = [big, idle].map((ws) => once(ws, "close").then(([code]) => code))
      big.send(Buffer.concat([handshake, block(3, "x".repeat(300_000))]))
      expect(yield* Effect.promise(() => codes[0])).toBe(1009)
      yield* stop
      expect(yield* Effect.promise(() => codes[1])).toBe(1001)
    })
  )

  it.live("tells who the peer is, and has backpressure both ways", () =>
    Effect.gen(function* () {
      const sockets = yield* Queue.unbounded()
      const acceptor = { accept: (socket) => Queue.offerUnsafe(sockets, socket), maxMessageSize: 100_000 }
      const Url = Context.Service("Url")
      const bare = Layer.effect(
        Url,
        Effect.flatMap(transport, ({ listen }) => listen(acceptor))
      )
      const url = Context.get(yield* Layer.build(Layer.provide(around(bare), quiet)), Url)
      const end = yield* open(url, { headers: { cookie: "a=b" } })
      const socket = yield* Effect.acquireRelease(Queue.take(sockets), (taken) => Effect.sync(() => taken.destroy()))
      expect(socket.peer.remoteAddress.host).toBe(name === "foreign" ? "unknown" : "127.0.0.1")
      expect(socket.peer.headers?.cookie).toBe(isWebSocket ? "a=b" : undefined)

      // Far more than the kernel takes.
      const [chunk, count] = [Buffer.alloc(32_768), 1000]
      end.pause()
      let written = 0
      for (; written < count && socket.write([chunk], false); written++) yield* Effect.yieldNow
      expect(written).toBeLessThan(count)
      expect(socket.unsent).toBeLessThan(300_000)
      end.resume()
      yield* until(() => socket.unsent === 0)

      for (let sent = 0; sent < count; sent++) (end.send ?? end.write).call(end, chunk)
      yield* Effect.sleep(200)
      let [first, total] = [0, 0]
      yield* Stream.runDrain(
        Stream.takeUntil(Stream.chunks(socket.incoming), (read) => {
          for (const { length } of read) total += length
          first ||= total
          return total === count * chunk.length
        })
      )
      expect(first).toBeLessThan(1_000_000)
    })
  )
})

it.live("a route stands beside an HttpApi, behind the router's middleware and its own origins", () =>
  Effect.gen(function* () {
    const guard = HttpRouter.middleware(
      (next) =>
        Effect.flatMap(Effect.delay(HttpServerRequest.HttpServerRequest, 1), ({ headers }) =>
          headers.banned ? Effect.succeed(HttpServerResponse.empty({ status: 401 })) : next
        ),
      { global: true }
    )
    const listener = NodeTransport.layerRouter("/live", { origins: ["https://game.example"] })
    const { url } = yield* start(onHttp(Layer.merge(game(listener), guard)))
    const get = (path) => Effect.promise(() => fetch(new URL(path, url.replace("ws", "http"))))
    const refusal = (headers) =>
      Effect.promise(async () => String(await once(new WebSocket(url, { headers }), "error")))
    expect((yield* get("/hello")).status).toBe(200)
    expect((yield* get("/live")).status).toBe(426)
    expect(yield* refusal({ banned: "1" })).toContain("401")
    expect(yield* refusal({ origin: "https://other.example" })).toContain("403")
    expect(yield* (yield* clientOf(url)).echo("hi")).toBe("hi")
  })
)
