import { once } from "node:events"
import * as Http from "node:http"
import { json } from "node:stream/consumers"
import { expect, it } from "@effect/vitest"
import { Context, Effect, Layer, Metric, Option, Schema, Stream, Tracer } from "effect"
import { FetchHttpClient } from "effect/http"
import { Otlp } from "effect/observability"
import { Contract, Route, Server } from "fiberwire"
import { Client } from "fiberwire/client"
import { NodeTransport, Operations } from "fiberwire/node"
import { TestNetwork } from "fiberwire/testing"
import { captureLogs, withServer } from "../../project/support/harness.ts"
import * as Raw from "../../project/support/raw.ts"
import { traceparentOf } from "../../core/src/internal/commander/trace.ts"

class Nope extends Schema.TaggedError<Nope>()("Nope", {}) {}

const Traced = Contract.make("traced", {
  server: {
    work: Route.request(),
    fail: Route.request({ error: Nope }),
    crash: Route.request(),
    quiz: Route.request(),
    note: Route.command(),
    items: Route.stream({ item: Schema.Int })
  },
  client: { question: Route.request() }
})

const own = {
  work: () => Effect.withSpan(Effect.void, "inner"),
  fail: () => Effect.fail(new Nope()),
  crash: () => Effect.die("bug"),
  quiz: (_, session) => session.ask.question(),
  note: () => Effect.void,
  items: () => Stream.range(1, 3)
}

const recorder = () => {
  const spans = []
  const tracer = Tracer.make({ span: (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1] })
  const named = (name) => spans.filter((span) => span.name === name)
  return { spans, named, layer: Layer.merge(Layer.succeed(Tracer.Tracer, tracer), captureLogs().layer) }
}

const parentId = (span) => Option.getOrUndefined(span.parent)?.spanId

const traced = (name, body, options = { tracing: true }) =>
  it.effect(name, () => {
    const record = recorder()
    return Effect.provide(
      withServer(Traced, [Traced.toLayer(own)], () => body(record), options),
      record.layer
    )
  })

const call = (trace) => Raw.block(3, JSON.stringify({ type: 0, name: "work", id: 1, data: "", error: "", trace }))

traced("gives each call a span that ends as the call does", function* ({ spans, named }) {
  const { client } = yield* TestNetwork.connect(Traced)
  yield* Effect.forEach([client.work(), client.fail(), client.crash(), client.note()], Effect.exit)
  yield* Stream.runDrain(client.items())
  const calls = spans.filter(({ kind }) => kind === "server")
  expect(calls.map(({ name, status }) => `${name} ${status.exit._tag}`)).toEqual([
    "work Success",
    "fail Failure",
    "crash Failure",
    "note Success",
    "items Success"
  ])
  expect(new Set(calls.map(({ traceId }) => traceId)).size).toBe(5)
  expect(calls[0].attributes.get("rpc.method")).toBe("work")
  expect(parentId(named("inner")[0])).toBe(calls[0].spanId)
})

traced(
  "makes no span unless asked",
  function* ({ spans }) {
    const { client } = yield* TestNetwork.connect(Traced)
    yield* client.work()
    expect(spans.map(({ name }) => name)).toEqual(["inner"])
  },
  {}
)

traced("continues a native caller's trace, and keeps its choice not to sample", function* ({ named }) {
  const { client } = yield* TestNetwork.connect(Traced)
  yield* Effect.withSpan(Effect.andThen(client.work(), Stream.runDrain(client.items())), "caller")
  yield* Effect.withSpan(client.work(), "quiet", { sampled: false })
  const [{ traceId, spanId }] = named("caller")
  for (const [span] of [named("work"), named("items")])
    expect([span.traceId, parentId(span)]).toEqual([traceId, spanId])
  expect(named("work").map(({ sampled }) => sampled)).toEqual([true, false])
})

traced("starts a new trace for a junk traceparent, and still answers", function* ({ named }) {
  const [trace, span] = ["a".repeat(32), "b".repeat(16)]
  const good = `00-${trace}-${span}-01`
  const zeros = [`00-${"0".repeat(32)}-${span}-01`, `00-${trace}-${"0".repeat(16)}-01`]
  const junk = ["", "junk", good.toUpperCase(), `${good}\n`, `ff${good.slice(2)}`, good.repeat(1000), ...zeros]
  const peer = yield* Raw.open()
  const fiberwire = { version: 1, serializers: ["plain"], contracts: [], maxMessageSize: 1000, resumable: false }
  yield* peer.send(Raw.handshake({ fiberwire }), Raw.acknowledgement())
  for (const text of [...junk, good]) {
    yield* peer.send(call(text))
    expect(yield* peer.payloads).toMatchObject([{ id: 1, error: "" }])
  }
  expect(named("work").map(parentId)).toEqual([...junk.map(() => undefined), span])
})

traced("sends no trace context to a plain peer", function* ({ named }) {
  const peer = yield* Raw.ready()
  yield* peer.send(Raw.request("quiz", 1))
  const [question] = yield* peer.payloads
  expect(Object.keys(question)).toEqual(["type", "name", "id", "data", "error"])
  const { client } = yield* TestNetwork.connect(Traced, { plain: true })
  yield* Effect.withSpan(client.work(), "caller")
  expect(named("work").map(parentId)).toEqual([undefined])
})

it("makes no traceparent of a span that has no real ids", () => {
  const span = Effect.runSync(Effect.withTracerEnabled(Effect.makeSpan("off"), false))
  expect(traceparentOf(span)).toBeUndefined()
})

const serve = Effect.fnUntraced(function* (handlers, ...layers) {
  const provided = [Traced.toLayer(handlers), NodeTransport.layerTcp({ port: 0 }), ...layers]
  const context = yield* Layer.build(Layer.provide(Server.layer(Traced, { tracing: true }), provided))
  return yield* Client.make(Traced, {
    url: Context.get(context, Server.Server).urls[0],
    dialer: NodeTransport.dialer()
  })
})

it.live("exports one trace across two services, and the metrics, by OTLP", () =>
  Effect.gen(function* () {
    const spans = []
    const metrics = new Map()
    const collector = Http.createServer(async (request, response) => {
      const { resourceSpans = [], resourceMetrics = [] } = await json(request)
      spans.push(...resourceSpans.flatMap(({ scopeSpans }) => scopeSpans.flatMap((scope) => scope.spans)))
      for (const { scopeMetrics } of resourceMetrics)
        for (const one of scopeMetrics[0].metrics) metrics.set(one.name, one)
      response.end("{}")
    }).listen(0, "127.0.0.1")
    yield* Effect.addFinalizer(() => Effect.sync(() => collector.close().closeAllConnections()))
    yield* Effect.promise(() => once(collector, "listening"))
    const otlp = Otlp.layerJson({
      baseUrl: `http://127.0.0.1:${collector.address().port}`,
      resource: { serviceName: "test" },
      tracerExportInterval: 20,
      metricsExportInterval: 20
    }).pipe(Layer.provide(FetchHttpClient.layer), Layer.provideMerge(Layer.succeed(Metric.MetricRegistry, new Map())))

    const latency = () =>
      metrics
        .get("fiberwire_call_duration_seconds")
        ?.histogram.dataPoints.find(({ attributes, count }) => attributes[0].value.stringValue === "work" && count > 0)
    yield* Effect.gen(function* () {
      const back = yield* serve(own)
      const front = yield* serve({ ...own, work: () => Effect.ignore(back.fail()) }, Operations.layer({ port: 0 }))
      yield* Effect.withSpan(front.work(), "caller")
      while (spans.length < 3 || latency() === undefined) yield* Effect.sleep(10)
    }).pipe(Effect.scoped, Effect.provide(otlp))

    const [caller, work, fail] = ["caller", "work", "fail"].map((name) => spans.find((span) => span.name === name))
    expect(work).toMatchObject({ traceId: caller.traceId, parentSpanId: caller.spanId, kind: 2 })
    expect(fail).toMatchObject({ traceId: caller.traceId, parentSpanId: work.spanId, status: { code: 2 } })
    expect(work.status.code).not.toBe(2)
    expect(latency().bucketCounts.reduce((sum, count) => sum + Number(count), 0)).toBe(1)
  })
)
