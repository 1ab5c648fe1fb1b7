// WebSocket listeners on an HTTP server that the user owns.
import { once } from "node:events"
import * as Http from "node:http"
import { NodeHttpServer } from "@effect/platform-node"
import { expect, it } from "@effect/vitest"
import { Effect, Exit, Layer, Scope } from "effect"
import { HttpServer, HttpServerResponse } from "effect/http"
import { TestClock } from "effect/testing"
import { NodeTransport } from "fiberwire/node"
import { WebSocket, WebSocketServer } from "ws"
import { http } from "../../project/support/console.ts"
import { connect, join, request, response } from "../../project/support/peer.ts"
import { serve } from "./support/service.ts"

const site = Effect.gen(function* () {
  const server = yield* Effect.acquireRelease(
    Effect.sync(() => Http.createServer((asked, answer) => answer.end(`page ${asked.url}`)).listen(0, "127.0.0.1")),
    (open) => Effect.sync(() => open.close().closeAllConnections())
  )
  yield* Effect.promise(() => once(server, "listening"))
  const host = `127.0.0.1:${server.address().port}`
  return {
    server,
    base: `ws://${host}`,
    at: (path) => NodeTransport.layerWebSocket({ server, path }),
    get: (path) => Effect.promise(async () => (await fetch(`http://${host}${path}`)).text()),
    /** Starts an upgrade. `refusal` waits for the client's error, and for the server's socket to close. */
    upgrade: (path) =>
      Effect.promise(async () => {
        const failed = once(new WebSocket(`ws://${host}${path}`), "error")
        const [socket] = await once(server, "connection")
        const closed = once(socket, "close")
        return { refusal: Effect.promise(() => closed.then(() => failed).then(([error]) => error.message)) }
      })
  }
})

const expectEcho = Effect.fnUntraced(function* (url) {
  const peer = yield* join(url)
  yield* peer.send(request("echo", 0, "hi"))
  expect(yield* peer.next).toEqual(response("echo", 0, "hi"))
})

it.effect("the server's own routes work beside a listener, and after it", () =>
  Effect.gen(function* () {
    const { server, base, at, get } = yield* site
    yield* Effect.scoped(
      Effect.gen(function* () {
        expect((yield* serve(at("/live"))).urls).toEqual([`${base}/live`])
        yield* expectEcho(`${base}/live?room=1`)
        expect(yield* get("/live")).toBe("page /live")
      })
    )
    expect(server.listenerCount("upgrade")).toBe(0)
    expect(yield* get("/about")).toBe("page /about")
  })
)

it.effect.each([[["/a"]], [["/a", "/b"]]])("with listeners on %j, any other path is refused and closed", ([paths]) =>
  Effect.gen(function* () {
    const { base, at, upgrade } = yield* site
    yield* serve(...paths.map(at))
    for (const path of paths) yield* expectEcho(base + path)
    expect(yield* (yield* upgrade("/c")).refusal).toContain("404")
  })
)

it.effect("a listener with no path takes what the others leave", () =>
  Effect.gen(function* () {
    const { base, at } = yield* site
    yield* serve(at(undefined), at("/a"))
    for (const path of ["/a", "/b"]) yield* expectEcho(base + path)
  })
)

it.effect("two listeners on one path fail at start", () =>
  Effect.gen(function* () {
    const { at } = yield* site
    const error = yield* Effect.flip(serve(at("/a"), at("/a")))
    expect(error).toMatchObject({ reason: "AddressInUse", message: expect.stringContaining("/a") })
  })
)

it.effect("the user's own upgrades are left alone, and one that nobody takes is closed in time", () =>
  Effect.gen(function* () {
    const { server, base, at, upgrade } = yield* site
    yield* serve(at("/a"))
    const own = new WebSocketServer({ noServer: true })
    server.on("upgrade", (asked, socket, head) => {
      if (asked.url === "/own")
        own.handleUpgrade(asked, socket, head, (ws) => ws.on("message", (data) => ws.send(data)))
    })
    const peer = yield* connect(`${base}/own`)
    const arrived = once(server, "upgrade")
    const { refusal } = yield* upgrade("/nobody")
    yield* Effect.promise(() => arrived)
    yield* TestClock.adjust("1 minute")
    expect(yield* refusal).toContain("404")
    yield* peer.send(request("mine", 0))
    expect(yield* peer.next).toEqual(request("mine", 0))
  })
)

const h2c = { connection: "Upgrade, HTTP2-Settings", upgrade: "h2c", "http2-settings": "" }

it.effect.each(["/live", undefined])("an upgrade to another protocol gets the app's answer, with the path %s", (path) =>
  Effect.gen(function* () {
    const { base, at } = yield* site
    yield* serve(at(path))
    for (const page of ["/login", "/live"]) {
      const answer = yield* Effect.promise(() => http(base.replace("ws", "http") + page, { headers: h2c }))
      expect(answer).toMatchObject({ status: 200, text: `page ${page}` })
    }
    yield* expectEcho(`${base}/live`)
  })
)

it.effect.each([
  ["first", "first"],
  ["first", "last"],
  ["last", "first"],
  ["last", "last"]
])("Effect's HTTP server may start %s and stop %s", ([starts, stops]) =>
  Effect.gen(function* () {
    const server = Http.createServer()
    const app = HttpServer.serve(Effect.succeed(HttpServerResponse.text("the app"))).pipe(
      Layer.provide(NodeHttpServer.layer(() => server, { host: "127.0.0.1", port: 0 }))
    )
    const [ofApp, ofGame] = [yield* Scope.fork(yield* Effect.scope), yield* Scope.fork(yield* Effect.scope)]
    const game = Scope.provide(serve(NodeTransport.layerWebSocket({ server, path: "/live" })), ofGame)
    const both = [Layer.buildWithScope(app, ofApp), game]
    yield* Effect.all(starts === "first" ? both : both.toReversed())

    const host = `127.0.0.1:${server.address().port}`
    for (const headers of [{}, h2c]) {
      expect((yield* Effect.promise(() => http(`http://${host}/login`, { headers }))).text).toBe("the app")
    }
    const peer = yield* join(`ws://${host}/live`)
    if (stops === "first") yield* Scope.close(ofApp, Exit.void)
    yield* peer.send(request("echo", 0, "hi"))
    expect(yield* peer.next).toEqual(response("echo", 0, "hi"))
    yield* Scope.close(ofGame, Exit.void)
  })
)

it.effect("an exclusive listener works beside one that refuses every path but its own", () =>
  Effect.gen(function* () {
    const { server, base } = yield* site
    new WebSocketServer({ server, path: "/own" }).on("connection", (ws) => ws.send(request("mine", 0)))
    yield* serve(NodeTransport.layerWebSocket({ server, path: "/live", exclusive: true }))
    yield* expectEcho(`${base}/live`)
    expect(yield* (yield* connect(`${base}/own`)).next).toEqual(request("mine", 0))
  })
)

it.effect("otherwise the user's own listener can still turn an upgrade away", () =>
  Effect.gen(function* () {
    const { server, at, upgrade } = yield* site
    server.on("upgrade", (_, socket) => socket.destroy())
    yield* serve(at("/live"))
    expect(yield* (yield* upgrade("/live")).refusal).toMatch(/hang up|ECONNRESET/)
  })
)

it.effect("an upgrade to another protocol keeps its body, even on a Node that has no shouldUpgradeCallback", () =>
  Effect.gen(function* () {
    const { server, base, at } = yield* site
    server.removeAllListeners("request").on("request", (asked, answer) => asked.pipe(answer))
    const { shouldUpgradeCallback } = server
    delete server.shouldUpgradeCallback
    yield* serve(at("/live"))
    Object.assign(server, { shouldUpgradeCallback })
    const options = { method: "POST", headers: h2c, body: "name=ada" }
    expect((yield* Effect.promise(() => http(base.replace("ws", "http"), options))).text).toBe("name=ada")
    yield* expectEcho(`${base}/live`)
  })
)
