import { once } from "node:events"
import * as Net from "node:net"
import { assert, expect, it } from "@effect/vitest"
import { Context, Effect, Exit, Fiber, Layer, Metric, Schedule, Scope } from "effect"
import { HttpServerResponse } from "effect/http"
import { TestClock } from "effect/testing"
import { Contract, Lifecycle, Limits, Route, Server, Transport } from "fiberwire"
import { NodeTransport, Operations } from "fiberwire/node"
import { TestNetwork, TestServer } from "fiberwire/testing"
import { hubState, withHub } from "../../core/src/seams.ts"
import { captureLogs } from "../../project/support/harness.ts"
import * as Raw from "../../project/support/raw.ts"
import { Readiness, Responders } from "../src/internal/extensions.ts"
import { listen } from "../../project/support/peer.ts"

const extend = (Point, extension) => Effect.flatMap(hubState, (hub) => hub.part(Point).extend(extension))

const odd = 'a"b\\c} 1\nforged'
const Service = Contract.make("service", {
  server: {
    echo: Route.request({ payload: Route.Text, success: Route.Text }),
    slow: Route.request(),
    [odd]: Route.request()
  },
  client: {}
})
const handlers = Service.toLayer({
  echo: (text) => (text === "crash" ? Effect.die("crash") : Effect.succeed(text)),
  slow: () => Effect.sleep(30),
  [odd]: () => Metric.update(Metric.counter("own_total"), 1)
})

/** The Layers of a server with an operations port, and ways to read that port. */
const fixture = (options = { port: 0 }) => {
  const logs = captureLogs()
  const registry = new Map()
  const url = () => logs.lines.map(({ text }) => /^Operations on (\S+)/.exec(text)?.[1]).find(Boolean)
  const get = (path, init?) =>
    Effect.promise(async () => {
      const response = await fetch(url() + path, init)
      return [response.status, await response.text()]
    })
  const metrics = Effect.map(get("/metrics"), ([, text]) => {
    const lines = text.split("\n").filter((line) => line !== "" && !line.startsWith("#"))
    return Object.fromEntries(lines.map((line) => [line.replace(/ \S+$/, ""), Number(line.split(" ").at(-1))]))
  })
  const around = (server, ...layers) =>
    server.pipe(
      Layer.provide([handlers, Operations.layer(options), ...layers]),
      Layer.provide([logs.layer, Layer.succeed(Metric.MetricRegistry, registry)])
    )
  return { logs, registry, url, get, metrics, around }
}

const served = (name, body, ...layers) =>
  it.effect(name, () => {
    const ops = fixture()
    const server = ops.around(TestServer.layer(Service, { limits: { maxMessageSize: 1000 } }), ...layers)
    return Effect.provide(Effect.scoped(Effect.gen(() => body(ops))), server)
  })

it.live("is ready only from the last listener's start to the start of the shutdown", () =>
  Effect.gen(function* () {
    const { get, around } = fixture()
    const seen = []
    const look = Effect.map(
      Effect.all([get("/health"), get("/ready")]),
      (both) => void seen.push(both.flat().join(" "))
    )
    const last = Transport.layer({
      listen: () =>
        Effect.as(
          Effect.acquireRelease(look, () => look),
          "test://last"
        )
    })
    const hooks = Lifecycle.layer(Service, { onClose: () => look })
    const scope = yield* Scope.make()
    yield* Layer.buildWithScope(around(Server.layer(Service), NodeTransport.layerTcp({ port: 0 }), last, hooks), scope)
    yield* look
    yield* Scope.close(scope, Exit.void)
    expect(seen).toEqual([
      "200 ok\n 503 starting\n",
      "200 ok\n 200 ready\n",
      "200 ok\n 503 shutting down\n",
      "200 ok\n 503 shutting down\n"
    ])
    assert(Exit.isFailure(yield* Effect.exit(get("/health"))))
  })
)

served("counts calls, errors and latency for each route", function* ({ metrics }) {
  const { client } = yield* TestNetwork.connect(Service)
  yield* client.echo("a")
  yield* Effect.flip(client.echo("crash"))
  const slow = yield* Effect.forkChild(client.slow())
  yield* TestNetwork.settle
  yield* TestClock.adjust(30)
  yield* Fiber.join(slow)
  expect(yield* metrics).toMatchObject({
    'fiberwire_calls_total{route="echo"}': 2,
    'fiberwire_call_errors_total{route="echo"}': 1,
    'fiberwire_call_duration_seconds_bucket{route="slow",le="0.025"}': 0,
    'fiberwire_call_duration_seconds_bucket{route="slow",le="0.05"}': 1,
    'fiberwire_call_duration_seconds_bucket{route="slow",le="+Inf"}': 1,
    'fiberwire_call_duration_seconds_sum{route="slow"}': 0.03
  })
})

served("counts connections, bytes, kicks and limits", function* ({ metrics }) {
  const before = yield* metrics
  for (const limit of Object.keys(Context.get(Context.empty(), Limits.Limits))) {
    expect(before[`fiberwire_limit_hits_total{limit="${limit}"}`]).toBe(0)
  }
  const peer = yield* Raw.ready()
  yield* Raw.open()
  const open = yield* metrics
  expect(open).toMatchObject({
    fiberwire_connections: 2,
    fiberwire_sessions: 1,
    fiberwire_connections_accepted_total: 2
  })
  yield* peer.send(Raw.request("echo", 1, "abc"))
  const [answer] = yield* peer.takeWrites
  const after = yield* metrics
  const grown = (name) => after[name] - open[name]
  expect(grown("fiberwire_received_bytes_total")).toBe(Raw.request("echo", 1, "abc").length)
  expect(grown("fiberwire_sent_bytes_total")).toBe(answer.length)
  yield* peer.send(Raw.request("echo", 2, "x".repeat(2000)))
  yield* TestNetwork.settle
  expect(yield* metrics).toMatchObject({
    fiberwire_sessions: 0,
    'fiberwire_limit_hits_total{limit="maxMessageSize"}': 1,
    'fiberwire_disconnects_total{reason="TooLarge"}': 1
  })
})

served("counts waiting sessions and resumes", function* ({ metrics }) {
  const { link } = yield* TestNetwork.connect(Service, { reconnect: Schedule.spaced(100) })
  yield* Effect.andThen(link.cut, TestNetwork.settle)
  expect(yield* metrics).toMatchObject({ fiberwire_sessions_waiting: 1, fiberwire_resumes_total: 0 })
  yield* Effect.andThen(TestClock.adjust(100), TestNetwork.settle)
  expect(yield* metrics).toMatchObject({ fiberwire_sessions_waiting: 0, fiberwire_resumes_total: 1 })
})

served(
  "shows what is held, and the budget",
  function* ({ metrics }) {
    const before = yield* metrics
    expect(before.fiberwire_memory_budget_bytes).toBe(50_000_000)
    yield* (yield* Raw.ready()).send(Raw.request("slow", 1, "x".repeat(500)))
    yield* TestNetwork.settle
    expect((yield* metrics).fiberwire_memory_held_bytes).toBeGreaterThan(before.fiberwire_memory_held_bytes)
    yield* TestClock.adjust(30)
  },
  Limits.layer({ maxMemory: 50_000_000 })
)

const turns = []
served(
  "starts a pipelined request only when the answer before it has left",
  function* ({ url }) {
    const socket = Net.connect(Number(new URL(url()).port), "127.0.0.1")
    socket.write(["", "", "connection: close\r\n"].map((last) => `GET /a HTTP/1.1\r\nhost: a\r\n${last}\r\n`).join(""))
    yield* Effect.promise(() => socket.toArray())
    expect(turns).toEqual([true, true, true])
  },
  withHub(
    Layer.effectDiscard(
      extend(Responders, (_path, request) =>
        Effect.sync(() => {
          turns.push(request.response.socket !== null)
          return HttpServerResponse.empty()
        })
      )
    )
  )
)

served("makes no label of an unknown route", function* ({ metrics }) {
  const before = yield* metrics
  const peer = yield* Raw.ready()
  yield* peer.send(...Array.from({ length: 50 }, (_, id) => Raw.request(`guess${id}`, id)))
  yield* TestNetwork.settle
  const after = yield* metrics
  expect(Object.keys(after)).toEqual(Object.keys(before))
  expect(after.fiberwire_unknown_routes_total).toBe(50)
})

served("keeps an odd route's name as text, and shows the service's own metrics", function* ({ metrics }) {
  const { client } = yield* TestNetwork.connect(Service)
  yield* client[odd]()
  const all = yield* metrics
  expect(all[String.raw`fiberwire_calls_total{route="a\"b\\c} 1\nforged"}`]).toBe(1)
  expect(Object.keys(all).filter((name) => !name.startsWith("fiberwire_"))).toEqual(["own_total"])
})

let cluster
served(
  "takes checks and pages from other Layers",
  function* ({ get, logs }) {
    cluster = "no backplane"
    expect(yield* get("/ready?probe")).toEqual([503, "no backplane\n"])
    cluster = undefined
    expect(yield* get("/ready")).toEqual([200, "ready\n"])
    expect(yield* get("/page")).toEqual([200, "page"])
    expect(yield* get("/broken")).toEqual([500, "internal error\n"])
    expect(logs.errors()).toHaveLength(1)
  },
  withHub(Layer.effectDiscard(extend(Readiness, () => cluster))),
  withHub(
    Layer.effectDiscard(
      extend(Responders, (path) =>
        path === "/page" ? Effect.succeed(HttpServerResponse.text("page")) : Effect.die("bug")
      )
    )
  )
)

served("is on loopback, turns down what it does not serve, and cannot be crowded out", function* ({ get, url }) {
  const { hostname, port } = new URL(url())
  expect(hostname).toBe("127.0.0.1")
  const sockets = Array.from({ length: 129 }, () => Net.connect(Number(port), hostname).on("error", () => {}))
  yield* Effect.addFinalizer(() => Effect.sync(() => sockets.forEach((socket) => socket.destroy())))
  yield* Effect.promise(() => Promise.any(sockets.map((socket) => once(socket, "close"))))
  expect(yield* get("/health", { method: "HEAD" })).toEqual([200, ""])
  expect((yield* get("/nothing"))[0]).toBe(404)
  expect((yield* get("/metrics", { method: "POST" }))[0]).toBe(405)
  expect((yield* get("/health", { headers: { big: "x".repeat(20_000) } }))[0]).toBe(431)
})

it.live("shows a stall of the event loop, and leaves the registry empty", () =>
  Effect.gen(function* () {
    const { around, metrics, registry } = fixture()
    const stall = Effect.sync(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200))
    const shown = Effect.repeat(metrics, {
      until: (all) => all['fiberwire_event_loop_delay_seconds{stat="max"}'] >= 0.14
    })
    yield* Effect.provide(Effect.andThen(stall, Effect.timeout(shown, "10 seconds")), around(TestServer.layer(Service)))
    expect(registry.size).toBe(0)
  })
)

it.live("says in one line that its port is in use, or is no port", () =>
  Effect.gen(function* () {
    const { port } = yield* listen("tcp")
    const taken = fixture({ port })
    const error = yield* Effect.flip(Layer.build(taken.around(TestServer.layer(Service))))
    expect(error.reason).toBe("AddressInUse")
    expect(taken.logs.errors()).toEqual([`Cannot serve operations on 127.0.0.1:${port}: the port is in use`])
    const bad = yield* Effect.flip(Layer.build(fixture({ port: 70_000 }).around(TestServer.layer(Service))))
    expect(bad.reason).toBe("Listen")
  })
)
