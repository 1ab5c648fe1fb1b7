import { describe, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { gather } from "../../project/support/harness.ts"
import { connect, fork, pass, reasonOf, seated, settle, test } from "./support/table.ts"

const atOnce = { concurrency: "unbounded" }

test("filters choose a room, and a list shows the public ones", function* () {
  const join = (wish) => Effect.flatMap(connect(), (client) => client.joinOrCreate(wish))
  const duel = yield* join({ settings: { mode: "duel", seats: 2 } })
  const open = yield* join({ settings: { mode: "open" } })
  expect((yield* join({ settings: { mode: "other" }, filter: { seats: 2 } })).roomId).toBe(duel.roomId)
  const ada = yield* connect()
  const secret = yield* ada.create({ private: true, settings: { mode: "secret" } })
  expect(secret.roomId).toMatch(/^[0-9a-f]{32}$/)
  expect((yield* ada.list({})).map(({ id }) => id)).toEqual([duel.roomId, open.roomId])
  expect(yield* ada.list({ filter: { mode: "duel" } })).toEqual([
    { id: duel.roomId, settings: { mode: "duel", seats: 2 }, members: 2, capacity: 2, locked: false }
  ])
  expect((yield* join({ settings: { mode: "secret" } })).roomId).not.toBe(secret.roomId)
  expect((yield* (yield* connect()).joinById({ id: secret.roomId })).settings).toEqual({ mode: "secret" })
})

test(
  "each refusal has its reason",
  function* ({ rooms }) {
    const [ada, bob] = [yield* connect(), yield* connect()]
    expect(yield* reasonOf(ada.create({ join: { name: "banned" } }))).toBe("Banned")
    expect(yield* reasonOf(ada.create({ settings: { seats: 0 } }))).toBe("bad_payload")
    const { roomId: id } = yield* Effect.andThen(settle, ada.create({ settings: { seats: 1 } }))
    expect(yield* reasonOf(ada.joinOrCreate({}))).toBe("AlreadySeated")
    expect(yield* reasonOf(bob.joinById({ id: "__proto__" }))).toBe("NotFound")
    expect(yield* reasonOf(bob.joinById({ id }))).toBe("Full")
    expect(yield* reasonOf(bob.joinOrCreate({}))).toBe("TooManyRooms")
    expect(yield* reasonOf(bob.queue({}))).toBe("unavailable")
    yield* rooms.at(-1).lock
    expect(yield* reasonOf(bob.joinById({ id }))).toBe("Locked")
  },
  { maxRooms: 1 }
)

test("the live list follows joins and disposal", function* () {
  const lists = yield* gather((yield* connect()).liveList({}))
  expect(yield* lists).toEqual([[]])
  const ada = yield* seated()
  yield* pass(500)
  expect(yield* lists).toMatchObject([[{ id: ada.roomId, members: 1 }]])
  yield* Effect.andThen(ada.leave(), pass(500))
  expect(yield* lists).toEqual([[]])
})

test("a room that the server opens waits a minute for its first member", function* ({ matchmaker }) {
  const id = yield* matchmaker.open({})
  yield* pass(59_999)
  expect(yield* matchmaker.list()).toMatchObject([{ id, members: 0 }])
  yield* pass(1)
  expect(yield* matchmaker.count).toBe(0)
})

describe("races", () => {
  test("100 joins at once fill exactly 25 rooms of four", function* ({ world, rooms }) {
    world.setup = () => Effect.sleep(10)
    const clients = yield* Effect.replicateEffect(connect(), 100)
    const joins = yield* fork(Effect.forEach(clients, (client) => client.joinOrCreate({}), atOnce))
    yield* Effect.andThen(pass(10), Fiber.join(joins))
    expect(rooms.map((room) => room.members.size)).toEqual(Array(25).fill(4))
  })

  test("leave runs once, and only after join", function* ({ gate, events }) {
    const ada = yield* connect({ plain: true })
    const join = yield* fork(reasonOf(ada.joinOrCreate({ join: { name: "late" } })))
    yield* Effect.all([settle, ada.leave(), ada.leave()])
    expect(yield* Fiber.join(join)).toBe("Cancelled")
    yield* Effect.andThen(ada.link.cut, settle)
    expect(events).toEqual([])
    yield* Effect.andThen(gate.open, settle)
    expect(events).toEqual(["join", "leave Left", "disposed"])
  })

  for (const [name, hooks] of [
    ["slow", []],
    ["late", ["join", "leave Disconnected"]]
  ]) {
    test(`a drop while joining leaves no ghost: ${name}`, function* ({ gate, events, rooms, matchmaker }) {
      yield* seated()
      const bob = yield* connect({ plain: true, reconnect: false })
      yield* fork(bob.joinOrCreate({ join: { name } }))
      yield* Effect.all([settle, bob.link.cut, settle, gate.open, settle])
      expect(events).toEqual(["join", ...hooks])
      expect(rooms[0].members.size).toBe(1)
      expect(yield* matchmaker.list()).toMatchObject([{ members: 1 }])
    })
  }

  test("a join that races disposal gets a live room or a typed error", function* ({ scripts, gate, matchmaker }) {
    const [ada, bob, eve] = [yield* seated(), yield* connect(), yield* connect()]
    scripts.close = (room) => Effect.andThen(gate.await, room.close())
    yield* Effect.andThen(fork(ada.run("close")), settle)
    const byId = yield* fork(reasonOf(bob.joinById({ id: ada.roomId })))
    const any = yield* fork(eve.joinOrCreate({}))
    yield* Effect.andThen(settle, gate.open)
    expect(yield* Fiber.join(byId)).toBe("Closed")
    const { roomId } = yield* Fiber.join(any)
    expect(roomId).not.toBe(ada.roomId)
    const [, next] = yield* Effect.all([eve.leave(), bob.joinOrCreate({})], atOnce)
    yield* settle
    expect(yield* matchmaker.list()).toMatchObject([{ id: next.roomId, members: 1 }])
  })
})

describe("the queue", () => {
  const queue = { size: 2, maxWaiting: 3, maxWait: 60_000, rating: ({ join }) => Effect.succeed(Number(join.name)) }
  const wait = Effect.fnUntraced(function* (rating, settings = {}) {
    const client = yield* connect()
    const fiber = yield* fork(client.queue({ settings, join: { name: String(rating) } }, { timeout: "1 hour" }))
    return yield* Effect.as(settle, fiber)
  })
  const roomOf = (fiber) => fiber.pollUnsafe()?.value.roomId

  test(
    "matches near ratings at once, and far ones as the window widens",
    function* ({ matchmaker }) {
      const [low, high, near] = [yield* wait(1000), yield* wait(1300), yield* wait(1050)]
      expect([roomOf(low), roomOf(high)]).toEqual([roomOf(near) ?? "a room", undefined])
      const far = yield* wait(1500)
      yield* pass(9000)
      expect(roomOf(far)).toBeUndefined()
      yield* pass(1000)
      expect(roomOf(far)).toBe(roomOf(high) ?? "a room")
      expect([yield* matchmaker.count, yield* matchmaker.list()]).toEqual([2, []])
    },
    { queue }
  )

  test(
    "keeps settings apart, forgets who cancels, and is bounded in size and time",
    function* () {
      yield* Effect.andThen(Effect.flatMap(wait(0), Fiber.interrupt), settle)
      const waiting = [yield* wait(0), yield* wait(0, { mode: "a" }), yield* wait(0, { mode: "b" })]
      expect(yield* reasonOf(Fiber.join(yield* wait(0)))).toBe("QueueFull")
      expect(yield* reasonOf(Fiber.join(yield* wait(NaN)))).toBe("internal")
      yield* pass(60_000)
      for (const fiber of waiting) expect(yield* reasonOf(Fiber.join(fiber))).toBe("NoMatch")
    },
    { queue }
  )
})
