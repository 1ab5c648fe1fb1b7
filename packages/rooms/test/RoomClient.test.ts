import { describe, expect, it } from "@effect/vitest"
import { Deferred, Effect, Fiber, Schedule, Schema, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Contract, Route, Sessions, Transport } from "fiberwire"
import { PromiseClient } from "fiberwire/client"
import { PromiseRoomClient, Room, RoomClient, RoomServer, State } from "fiberwire/rooms"
import { TestNetwork } from "fiberwire/testing"
import { vi } from "vitest"
import { supervisorOf } from "../../client/src/seams.ts"
import { gather, peers, withServer } from "../../project/support/harness.ts"
import { seeded } from "../../project/support/random.ts"
import { Edition } from "../src/internal/state/edition.ts"

class Banned extends Schema.TaggedError<Banned>()("Banned", {}) {}

const shape = {
  state: Schema.Struct({
    scores: Schema.Record(Schema.String, Schema.Int),
    secrets: State.hiddenEntries(Schema.Record(Schema.String, Schema.Struct({ value: Schema.Int })))
  }),
  join: Schema.Struct({ name: Schema.String }),
  error: Banned,
  server: { score: Route.request({ payload: Schema.Int }), shout: Route.command({ payload: Schema.String }) },
  client: { heard: Route.command({ payload: Schema.String }) }
}
const Table = Room.make("table", shape)
const Game = Contract.merge("game", Table.contract, Contract.make("own", { client: { hold: Route.command() } }))

const test = (name, body) =>
  it.effect(name, () => {
    const rooms = []
    const TableLive = RoomServer.layer(
      Table,
      { state: () => ({ scores: {}, secrets: {} }), queue: { rating: () => Effect.succeed(0), size: 2 } },
      (room) =>
        Effect.sync(() => {
          rooms.push(room)
          return {
            admit: ({ join }) => (join.name === "eve" ? Effect.fail(new Banned()) : Effect.void),
            onJoin: (_, { name }) => Effect.sync(() => (room.state.scores[name] = 0)),
            onLeave: ({ join }) => Effect.sync(() => delete room.state.scores[join.name]),
            handlers: {
              score: (points, { join }) => Effect.sync(() => void (room.state.scores[join.name] += points)),
              shout: (text) => room.broadcast.heard(text)
            }
          }
        })
    )
    return withServer(Game, TableLive, () => body(rooms))
  })

const pass = Effect.fnUntraced(function* (millis = 100) {
  for (let passed = 0; passed < millis; passed += 50) yield* Effect.andThen(TestNetwork.settle, TestClock.adjust(50))
  yield* TestNetwork.settle
})
const as = (name) => ({ join: { name } })
const connect = Effect.fnUntraced(function* (options) {
  const { client, link } = yield* TestNetwork.connect(Game, { reconnect: Schedule.spaced(50), ...options })
  return { client, link, tables: RoomClient.make(client, Table) }
})
const seat = Effect.fnUntraced(function* (name, options) {
  const own = yield* connect(options)
  return { ...own, room: yield* own.tables.joinOrCreate(as(name)) }
})

describe.each(peers)("a $kind client", ({ plain }) => {
  test("gives a slow watcher changes that add up, and makes no state for it", function* (rooms) {
    const { room } = yield* seat("ada", { plain })
    const busy = yield* Deferred.make()
    const told = yield* gather(Stream.tap(room.watch("scores.*"), () => Deferred.await(busy)))
    for (let n = 1; n <= 300; n++) {
      rooms[0].state.scores[`p${n % 40}`] = n
      if (n === 10) delete rooms[0].state.scores.ada
      yield* pass(50)
    }
    const made = vi.spyOn(Edition.prototype, "toPlain")
    yield* Deferred.succeed(busy, undefined)
    rooms[0].state.scores.p0 = 0
    yield* pass()
    const calls = made.mock.calls.length
    made.mockRestore()
    const changes = yield* told
    const scores = {}
    for (const { _tag, keys, value, previous } of changes) {
      expect(previous).toBe(scores[keys[0]])
      if (_tag === "Removed") delete scores[keys[0]]
      else scores[keys[0]] = value
    }
    expect([calls, changes.length < 300, scores]).toEqual([0, true, (yield* room.state).scores])
  })

  test("joins with the state in hand, sends, hears and watches", function* (rooms) {
    const { room, tables } = yield* seat("ada", { plain })
    expect([room.id, room.memberId]).toEqual([rooms[0].id, ...rooms[0].members.keys()])
    expect(yield* room.state).toEqual({ scores: { ada: 0 }, secrets: {} })
    const [heard, scores] = [yield* gather(room.on.heard), yield* gather(room.watch("scores.*"))]
    const bob = yield* (yield* connect({ plain })).tables.joinById({ id: room.id, ...as("bob") })
    yield* pass()
    yield* Effect.all([bob.send.score(3), bob.send.shout("hi"), pass()])
    expect(yield* tables.list()).toMatchObject([{ id: room.id, members: 2 }])
    yield* Effect.andThen(bob.leave, pass())
    expect(yield* heard).toEqual(["hi"])
    expect(yield* scores).toMatchObject([
      { _tag: "Added", keys: ["ada"], value: 0 },
      { _tag: "Added", keys: ["bob"], value: 0 },
      { _tag: "Changed", keys: ["bob"], value: 3, previous: 0 },
      { _tag: "Removed", keys: ["bob"], previous: 3 }
    ])
    expect((yield* bob.closed).reason).toBe("Left")
    expect((yield* Effect.flip(bob.send.score(1))).reason).toBe("unavailable")
  })

  test("is refused with typed errors, and leaves with its scope", function* (rooms) {
    const { tables } = yield* connect({ plain })
    expect(yield* Effect.flip(tables.create(as("eve")))).toBeInstanceOf(Banned)
    expect((yield* Effect.flip(tables.joinById({ id: "none", ...as("ada") }))).reason).toBe("NotFound")
    const again = Effect.andThen(tables.create(as("ada")), Effect.flip(tables.create(as("ada"))))
    expect((yield* Effect.scoped(again)).reason).toBe("AlreadySeated")
    const next = yield* tables.create(as("ada"))
    expect(rooms.filter((room) => room.members.size > 0).map(({ id }) => id)).toEqual([next.id])
  })

  test("gets the last state, and then why the room closed", function* (rooms) {
    const { room } = yield* seat("ada", { plain })
    const states = yield* Effect.forkChild(Stream.runCollect(room.changes), { startImmediately: true })
    yield* rooms[0].turn(Effect.suspend(() => ((rooms[0].state.scores.ada = 9), rooms[0].close("Game over"))))
    expect(yield* room.closed).toEqual({ reason: "Closed", message: "Game over" })
    expect((yield* Fiber.join(states)).slice(0, 2).map(({ scores }) => scores.ada)).toEqual([0, 9])
  })

  test("leaves no seat when a join is interrupted after the server gave one", function* (rooms) {
    const { tables, link } = yield* connect({ plain })
    yield* link.pause("toClient")
    const joining = yield* Effect.forkChild(tables.create(as("ada")))
    yield* pass()
    expect(rooms[0].members.size).toBe(1)
    yield* Effect.andThen(Fiber.interrupt(joining), pass())
    expect(rooms[0].members.size).toBe(0)
    yield* link.unpause()
    expect((yield* (yield* tables.create(as("bob"))).state).scores).toEqual({ bob: 0 })
  })

  test("keeps an earlier room's pushes from a later one, even those held up in the client", function* (rooms) {
    const gate = yield* Deferred.make()
    const { room, tables } = yield* seat("ada", { plain, handlers: { hold: () => Deferred.await(gate) } })
    for (const session of yield* (yield* Sessions.make(Game)).list) yield* session.push.hold()
    yield* Effect.all([rooms[0].broadcast.heard("old"), room.send.score(5), pass(), room.leave])
    const joining = yield* Effect.forkChild(tables.create(as("bob")))
    yield* Effect.all([pass(), Deferred.succeed(gate, undefined)])
    const next = yield* Fiber.join(joining)
    const heard = yield* gather(next.on.heard)
    yield* next.send.shout("new")
    expect([yield* heard, (yield* next.state).scores]).toEqual([["new"], { bob: 0 }])
  })

  test("asks for a snapshot after a patch went missing", function* () {
    const { room, client } = yield* seat("ada", { plain })
    const { bindings } = supervisorOf(client)
    const binding = bindings.get("table")
    bindings.set("table", { ...binding, handler: () => Effect.sync(() => bindings.set("table", binding)) })
    yield* Effect.andThen(room.send.score(1), pass())
    expect((yield* room.state).scores).toEqual({ ada: 0 })
    yield* seat("bob", { plain })
    yield* pass(200)
    expect((yield* room.state).scores).toEqual({ ada: 1, bob: 0 })
  })

  test("closes the room when its session is lost, and can join again", function* () {
    const { room, link, tables } = yield* seat("ada", { plain, resume: false })
    yield* Effect.andThen(link.cut, pass())
    expect((yield* room.closed).reason).toBe("Disconnected")
    expect((yield* tables.create(as("ada"))).memberId).not.toBe(room.memberId)
  })

  test("is matched by the queue", function* () {
    const waits = ["ada", "bob"].map((name) => Effect.flatMap(connect({ plain }), (own) => own.tables.queue(as(name))))
    const matched = yield* Effect.forkChild(Effect.all(waits, { concurrency: 2 }))
    yield* pass(1500)
    const [ada, bob] = yield* Fiber.join(matched)
    expect([ada.id, (yield* ada.state).scores]).toEqual([bob.id, { ada: 0, bob: 0 }])
  })
})

for (const seed of [1, 2, 3]) {
  test(`mirrors equal their views through cuts, resumes and late joins, from seed ${seed}`, function* (rooms) {
    const random = seeded(seed)
    const players = [{ ...(yield* seat("p0", {})), plain: false, sees: new Set() }]
    const [server] = rooms
    const scores = { p0: 0 }
    const secrets = {}
    const change = (work) => server.turn(Effect.sync(work))
    for (let step = 1; step <= 200; step++) {
      const player = random.pick(players)
      const { view } = server.members.get(player.room.memberId)
      const key = `k${random.int(5)}`
      const action = random.int(10)
      if (step % 35 === 0) {
        const plain = players.length % 2 === 1
        scores[`p${step}`] = 0
        players.push({ ...(yield* seat(`p${step}`, { plain })), plain, sees: new Set() })
      } else if (action < 2) yield* change(() => (server.state.scores[key] = scores[key] = step))
      else if (action < 3) yield* change(() => delete server.state.scores[key] && delete scores[key])
      else if (action < 5) {
        secrets[key] = { value: step }
        yield* change(() => {
          server.state.secrets[key] ??= { value: 0 }
          server.state.secrets[key].value = step
        })
      } else if (action < 7 && key in secrets) {
        const verb = player.sees.delete(key) ? "hide" : (player.sees.add(key), "show")
        yield* change(() => view[verb](server.state.secrets, key))
      } else if (action === 7 && !player.plain) {
        yield* player.link.pause("toClient")
        yield* Effect.all([pass(50), player.link.cut, player.link.unpause()])
      } else yield* pass(50)
      if (step % 20 !== 0) continue
      yield* pass(300)
      for (const { room, sees } of players) {
        const seen = Object.fromEntries([...sees].map((shown) => [shown, secrets[shown]]))
        expect(yield* room.state).toEqual({ scores, secrets: seen })
      }
    }
  })
}

test("a client whose Schema does not fit the state is told so, and keeps no seat", function* (rooms) {
  const Other = Room.make("table", { ...shape, state: Schema.Struct({ scores: Schema.String }) })
  const { client } = yield* TestNetwork.connect(Other.contract, { plain: true })
  expect((yield* Effect.flip(RoomClient.make(client, Other).create(as("ada")))).reason).toBe("bad_payload")
  yield* pass()
  expect(rooms[0].members.size).toBe(0)
  expect(() => RoomClient.make(client, Room.make("absent", {}))).toThrow("lacks the routes")
})

test("the Promise client does the same, with state and pushes in order", function* (rooms) {
  const options = { url: (yield* TestNetwork.TestNetwork).url, dialer: yield* Transport.Dialer }
  const client = yield* Effect.promise(() => PromiseClient.connect(Game, options))
  yield* Effect.addFinalizer(() => Effect.promise(client.connection.close))
  const tables = PromiseRoomClient.make(client, Table)
  const stop = new AbortController()
  const waiting = tables.queue(as("ada"), { signal: stop.signal })
  stop.abort(new Error("Changed my mind"))
  yield* Effect.promise(() => expect(waiting).rejects.toThrow("Changed my mind"))

  const room = yield* Effect.promise(() => tables.joinOrCreate(as("ada")))
  const events = []
  room.on.heard((text) => events.push(`${text} at ${room.state.scores.ada}`))
  room.watch("scores.ada", ({ value }) => events.push(value))
  room.onChange(({ scores }) => events.push(scores))()
  const lists = tables.liveList()[Symbol.asyncIterator]()
  expect((yield* Effect.promise(() => lists.next())).value).toMatchObject([{ id: room.id }])
  yield* Effect.promise(() => lists.return())
  yield* Effect.promise(() => room.send.shout("before").then(() => room.send.score(2)))
  yield* Effect.all([pass(), rooms[0].broadcast.heard("after"), rooms[0].members.get(room.memberId).kick("Bye")])
  expect(yield* Effect.promise(() => room.closed)).toEqual({ reason: "Kicked", message: "Bye" })
  expect(events).toEqual([0, { ada: 0 }, "before at 0", 2, "after at 2"])
  yield* Effect.promise(() => tables.create(as("ada")).then((next) => next.leave()))
  expect(rooms[1].members.size).toBe(0)
})
