import { expect, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Layer, Schedule, Scope, Stream } from "effect"
import { Server } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { Api, fork, inspect, makeService, pass } from "../../project/support/bounded.ts"
import { note } from "../../project/support/harness.ts"
import * as Raw from "../../project/support/raw.ts"

const test = (name, body, limits = {}) =>
  it.effect(name, () =>
    Effect.gen(function* () {
      const order = []
      const { seen, layer } = makeService({ onClose: () => note(order, "onClose") })
      const network = yield* Layer.build(TestNetwork.layer)
      const scope = yield* Scope.make()
      const server = Server.layer(Api, { limits }).pipe(Layer.provide([layer, Layer.succeedContext(network)]))
      const context = yield* Layer.buildWithScope(Layer.provide(server, seen.logs.layer), scope)
      const stop = Effect.tap(fork(Scope.close(scope, Exit.void)), TestNetwork.settle)
      yield* Effect.gen(function* () {
        yield* body({ ...(yield* inspect(seen)), stop, order })
      }).pipe(Effect.provide(context), Effect.provide(network))
    })
  )

test("is unready, accepts nobody, lets calls answer, kicks, and awaits finalizers", function* (t) {
  const peer = yield* Raw.ready()
  yield* t.session().fork(Effect.ensuring(Effect.never, Effect.delay(note(t.order, "finalizer"), 500)))
  yield* peer.send(Raw.request("held", 1))
  yield* TestNetwork.settle
  const stopping = yield* t.stop
  expect(t.host.phase).toBe("draining")
  expect((yield* Effect.flip(Raw.open())).reason).toBe("Unreachable")
  yield* peer.send(Raw.request("echo", 2))
  expect(yield* peer.payloads).toMatchObject([{ id: 2, error: "unavailable" }])
  yield* t.gate.open
  expect(yield* peer.take).toEqual([{ type: 3, body: expect.stringContaining(btoa("done")) }, Raw.kick(3)])
  expect(stopping.pollUnsafe()).toBeUndefined()
  yield* pass(500)
  yield* Fiber.join(stopping)
  expect([t.order, t.ends, t.hits()]).toEqual([["finalizer", "onClose"], ["ServerDown"], {}])
})

test("waits for no stream, handshake or cut session", function* ({ ends, hits, stop }) {
  const [{ client }, { link }] = yield* Effect.replicateEffect(
    TestNetwork.connect(Api, { reconnect: Schedule.spaced("1 hour") }),
    2
  )
  const watching = yield* fork(Effect.flip(Stream.runDrain(client.watch())))
  const arriving = yield* Raw.open()
  yield* Effect.andThen(link.cut, TestNetwork.settle)
  yield* Fiber.join(yield* stop)
  expect((yield* Fiber.join(watching)).reason).toBe("ServerDown")
  expect([yield* arriving.take, ends, hits()]).toEqual([[Raw.kick(3)], ["ServerDown", "ServerDown"], {}])
})

test("is not held up by a finalizer that sends", function* ({ all, hits, order, session, stop }) {
  const peer = yield* Raw.ready()
  yield* peer.link.pause("toClient")
  const { push, ask } = session()
  const farewell = Effect.all([push.down("bye"), all.broadcast.down("bye"), ask.confirm()])
  yield* session().fork(
    Effect.ensuring(
      Effect.never,
      Effect.catch(farewell, ({ reason }) => note(order, reason))
    )
  )
  yield* Fiber.join(yield* stop)
  expect([order, hits()]).toEqual([["ServerDown", "onClose"], {}])
})

test("keeps its deadline when a call and a finalizer hang", function* ({ ends, hits, logs, order, session, stop }) {
  const { client } = yield* TestNetwork.connect(Api)
  yield* session().fork(Effect.ensuring(Effect.never, Effect.never))
  const call = yield* fork(Effect.flip(client.held()))
  yield* TestNetwork.settle
  const stopping = yield* stop
  yield* pass(5000)
  expect((yield* Fiber.join(call)).reason).toBe("ServerDown")
  yield* pass(4500)
  expect(stopping.pollUnsafe()).toBeUndefined()
  yield* pass(500)
  yield* Fiber.join(stopping)
  expect([order, ends]).toEqual([["onClose"], ["ServerDown"]])
  expect(hits()).toEqual({ drainTimeout: 1, closeTimeout: 1, shutdownTimeout: 1 })
  expect(logs.lines.at(-1)).toMatchObject({ level: "Warn", text: expect.stringContaining("ran out of time") })
})

test(
  "goes on accepting for shutdownDelay",
  function* (t) {
    const stopping = yield* t.stop
    yield* pass(1500)
    const peer = yield* Raw.ready()
    yield* peer.send(Raw.request("echo", 1, "on"))
    expect([t.host.phase, yield* peer.payloads]).toMatchObject(["stopping", [{ data: "on" }]])
    yield* pass(500)
    yield* Fiber.join(stopping)
    expect(t.ends).toEqual(["ServerDown"])
  },
  { shutdownDelay: "2 seconds" }
)
