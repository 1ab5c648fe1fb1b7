import { expect, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Layer, Schema } from "effect"
import { TestClock } from "effect/testing"
import { Contract, Hub, Route } from "fiberwire"
import { TestNetwork, TestRoomStore, TestServer } from "fiberwire/testing"
import { RoomStore, vaultOf } from "../../rooms/src/seams.ts"

const type = { name: "note", version: 1, keepMillis: 60_000 }
const Notes = Contract.make("notes", { server: { save: Route.request({ payload: Schema.Array(Schema.String) }) } })
const vault = RoomStore.useSync(vaultOf)

const deposit = (own, id) =>
  Effect.callback((resume) =>
    own.ask({
      take: () => ({ id, type, epoch: 1, seq: 1, create: { name: undefined } }),
      written: () => resume(Effect.void)
    })
  )

const NotesLive = Notes.toLayer(
  Effect.map(vault, (own) => ({ save: (ids) => Effect.forEach(ids, (id) => deposit(own, id), { discard: true }) }))
)
const notes = (options?) => Layer.provide(TestServer.layer(Notes, options), NotesLive)
const stored = Effect.flatMap(vault, ({ storage }) => Effect.map(storage.list("", 99), ({ rooms }) => rooms))
const test = (name, body) => it.effect(name, () => Effect.scoped(Effect.gen(body)))

test("keeps what was stored across a crash, and nothing that waited", function* () {
  const server = yield* TestServer.restartable(notes())
  const { node } = yield* server.run(Hub.Hub)
  const { client } = yield* server.connect(Notes)
  yield* client.save(["a"])
  yield* server.store.pause
  const lost = yield* Effect.forkChild(Effect.flip(client.save(["b"])))
  yield* Effect.all([server.settle, server.crash, server.store.unpause, TestClock.adjust(1000)])
  expect((yield* client.connection.state)._tag).toBe("Reconnecting")
  expect(Exit.hasDies(yield* Effect.exit(server.run(Effect.void)))).toBe(true)
  yield* Effect.andThen(server.start, TestClock.adjust(5000))
  expect((yield* Fiber.join(lost))._tag).toBe("Disconnected")
  expect((yield* server.run(Hub.Hub)).node).not.toBe(node)
  expect(yield* server.run(stored)).toMatchObject([{ id: "a", owner: undefined }])
  yield* client.save(["c"])
})

test("cuts in a crash, and kicks in a stop", function* () {
  const server = yield* TestServer.restartable(notes())
  const reasons = []
  for (const end of [server.crash, server.stop]) {
    const { client } = yield* server.connect(Notes, { reconnect: false, resume: false })
    yield* end
    reasons.push((yield* client.connection.closed).reason)
    expect((yield* Effect.flip(server.connect(Notes, { reconnect: false }))).reason).toBe("Unreachable")
    yield* server.start
  }
  expect(reasons).toEqual(["Lost", "ServerDown"])
})

test("crashes with no wait for a slow shutdown, which then leaves the next server alone", function* () {
  const server = yield* TestServer.restartable(notes({ limits: { shutdownDelay: 1000 } }))
  yield* Effect.all([server.crash, server.start, TestClock.adjust(2000)])
  yield* (yield* server.connect(Notes)).client.save(["a"])
  yield* server.store.pause
})

test("starts again after a start that failed", function* () {
  const server = yield* TestServer.restartable(notes())
  yield* Effect.andThen(server.stop, server.store.setOffline(true))
  expect((yield* Effect.flip(server.start))._tag).toBe("StoreError")
  yield* Effect.andThen(server.store.setOffline(false), server.start)
  expect(yield* server.run(stored)).toEqual([])
})

test("shares a store between servers", function* () {
  const store = yield* TestRoomStore.make
  const [one, two] = yield* Effect.replicateEffect(TestServer.restartable(notes(), { store }), 2)
  yield* (yield* one.connect(Notes)).client.save(["a"])
  expect(yield* two.run(stored)).toMatchObject([{ owner: (yield* one.run(vault)).owner }])
  yield* Effect.andThen(one.crash, TestClock.adjust(500))
  expect(yield* two.run(stored)).toMatchObject([{ owner: undefined }])
})

it.effect("settles only after a chain of commits", () =>
  Effect.gen(function* () {
    const { client } = yield* TestNetwork.connect(Notes)
    const saving = yield* Effect.forkChild(client.save(Array.from({ length: 40 }, (_, at) => `r${at}`)))
    yield* TestNetwork.settle
    expect(saving.pollUnsafe()).toEqual(Exit.void)
  }).pipe(Effect.scoped, Effect.provide(Layer.provide(notes(), TestRoomStore.layer)))
)
