import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Schedule } from "effect"
import { Room, State } from "fiberwire/rooms"
import { gather } from "../../project/support/harness.ts"
import { connect, seated, test } from "./support/parlor.ts"
import { fork, pass, reasonOf, settle } from "./support/table.ts"

const ask = (route, payload, options = {}) => Effect.flatMap(connect(options), (client) => client[route](payload))
const roomsOf = (seats) => new Set(seats.map(({ roomId }) => roomId)).size

describe("names", () => {
  test("a key finds or creates exactly one room, and is free once that has ended", function* ({ rooms, matchmaker }) {
    const clients = [yield* connect(), yield* connect(), yield* connect()]
    const tries = clients.map((client) => Effect.result(client.joinByKey({ key: "guild-42" })))
    const results = yield* Effect.all(tries, { concurrency: "unbounded" })
    expect(results.map((result) => result.success?.key ?? result.failure.reason)).toEqual([
      "guild-42",
      "guild-42",
      "Full"
    ])
    expect(rooms.map(({ key }) => key)).toEqual(["guild-42"])
    expect(yield* matchmaker.open({}, { key: "guild-42" })).toBe(rooms[0].id)
    yield* Effect.andThen(rooms[0].close(), settle)
    expect((yield* clients[2].joinByKey({ key: "guild-42" })).roomId).toBe(rooms[1].id)
    for (const key of ["", "k".repeat(129)]) expect(yield* reasonOf(ask("joinByKey", { key }))).toBe("NotFound")
  })

  test("a code ignores case, and no key or list reaches its room", function* ({ matchmaker }) {
    const { code, roomId } = yield* ask("create", { code: true })
    expect(code).toMatch(/^[A-Z]{6}$/)
    expect(yield* matchmaker.list()).toEqual([])
    for (const key of [code, `code:${code}`]) expect((yield* ask("joinByKey", { key })).roomId).not.toBe(roomId)
    const spoken = `${code.slice(0, 3)}-${code.slice(3)}`.toLowerCase()
    expect((yield* ask("joinByCode", { code: spoken })).roomId).toBe(roomId)
  })

  test("wrong codes are limited for each address, across its sessions", function* () {
    const { code } = yield* ask("create", { code: true })
    const guess = (text, address = "203.0.113.7") => ask("joinByCode", { code: text }, { address })
    const wrong = code === "BBBBBB" ? "CCCCCC" : "BBBBBB"
    for (let i = 0; i < 10; i++) expect(yield* reasonOf(guess(wrong))).toBe("NotFound")
    expect(yield* reasonOf(guess(code))).toBe("rate_limited")
    expect(yield* reasonOf(guess(wrong, "203.0.113.8"))).toBe("NotFound")
    yield* pass("6 seconds")
    expect((yield* guess(code)).code).toBe(code)
  })
})

test("lists, live lists and filters follow a room's metadata", function* ({ rooms }) {
  const ada = yield* seated("ada")
  const lists = yield* gather(ada.liveList({ metadata: { phase: "playing" } }))
  expect(yield* lists).toEqual([[]])
  yield* Effect.andThen(rooms[0].setMetadata({ phase: "playing" }), pass(500))
  expect(yield* lists).toMatchObject([[{ id: ada.roomId, metadata: { phase: "playing" } }]])
  expect(yield* ada.list({ metadata: { phase: "waiting" } })).toEqual([])
  expect((yield* ask("joinOrCreate", { metadata: { phase: "waiting" } })).roomId).not.toBe(ada.roomId)
})

test("a room changes its capacity, and leaves matchmaking while open by id", function* ({ rooms, matchmaker }) {
  const [{ roomId: id }] = [yield* seated("ada"), yield* seated("bob")]
  yield* rooms[0].setCapacity(1)
  expect(yield* matchmaker.list()).toMatchObject([{ members: 2, capacity: 1 }])
  yield* Effect.andThen(rooms[0].setCapacity(3), rooms[0].setListed(false))
  expect(yield* matchmaker.list()).toEqual([])
  expect((yield* seated("cy")).roomId).not.toBe(id)
  yield* ask("joinById", { id })
  expect(yield* reasonOf(ask("joinById", { id }))).toBe("Full")
})

test("a spectator enters a full, locked room, and sees and calls only what it may", function* ({ rooms, events }) {
  const [ada] = [yield* seated("ada"), yield* seated("bob")]
  const [[room], eve] = [rooms, yield* connect()]
  yield* room.lock
  const { memberId, spectator } = yield* eve.spectate({ id: room.id })
  expect([spectator, yield* eve.state]).toEqual([true, { count: 0, hands: {} }])
  expect(yield* ada.list({})).toMatchObject([{ members: 2, spectators: 1 }])
  expect(yield* reasonOf(ask("spectate", { id: room.id }))).toBe("Full")
  expect(yield* reasonOf(eve.run("any"))).toBe("unauthorized")
  yield* Effect.all([eve.add(), eve.cheer()])
  yield* room.turn(Effect.sync(() => room.spectators.get(memberId).view.show(room.state.hands, ada.memberId)))
  yield* pass(100)
  expect(yield* eve.state).toEqual({ count: 0, hands: { [ada.memberId]: "cards of ada" } })
  yield* eve.leave()
  expect(events.slice(2)).toEqual(["watch", "cheer", "unwatch Left"])
})

test(
  "a type of room can be left to the server to create",
  function* ({ matchmaker }) {
    expect(yield* reasonOf(ask("create", {}))).toBe("unauthorized")
    expect(yield* reasonOf(ask("joinOrCreate", {}))).toBe("NotFound")
    expect(yield* reasonOf(ask("joinByKey", { key: "a" }))).toBe("NotFound")
    const id = yield* matchmaker.open({})
    expect((yield* ask("joinOrCreate", {})).roomId).toBe(id)
  },
  { clientsCreate: false }
)

test("a copy of the state is plain data, apart from the state", function* ({ rooms }) {
  const ada = yield* seated("ada")
  const copy = State.copy(rooms[0].state)
  yield* Effect.andThen(ada.add(), settle)
  expect(structuredClone(copy)).toEqual({ count: 0, hands: { [ada.memberId]: "cards of ada" } })
})

describe("state and what follows it", () => {
  test("an answer brings its caller the state first, and the others keep their pace", function* ({ scripts }) {
    const [ada, bob] = [yield* seated("ada"), yield* seated("bob")]
    scripts.spawn = (room) => Effect.sync(() => ++room.state.count)
    const before = yield* Effect.map(settle, () => bob.seen.messages)
    for (let i = 0; i < 20; i++) expect(yield* ada.run("spawn")).toBe((yield* ada.state).count)
    yield* pass(50)
    expect([(yield* ada.state).count, (yield* bob.state).count]).toEqual([20, 20])
    expect(bob.seen.messages - before).toBeLessThanOrEqual(2)
  })

  test("commands cost no extra patch", function* () {
    const ada = yield* seated("ada")
    const before = yield* Effect.map(settle, () => ada.seen.messages)
    for (let i = 0; i < 20; i++) yield* Effect.andThen(ada.add(), settle)
    expect(ada.seen.messages - before).toBeLessThanOrEqual(1)
  })

  test("a push can wait for the state", function* ({ rooms }) {
    const [ada, [room]] = [yield* seated("ada"), rooms]
    const change = Effect.sync(() => room.state.count++)
    for (let i = 0; i < 3; i++) yield* room.turn(Effect.andThen(room.afterState(room.broadcast.said("now")), change))
    yield* settle
    expect(ada.heard).toEqual(["now at 1", "now at 2", "now at 3"])
  })
})

describe("joinOrCreate", () => {
  test("takes a setting that is left out to mean rooms that left it out", function* () {
    const party = yield* ask("joinOrCreate", { settings: { mode: "duo", party: "K7QX" } })
    expect((yield* ask("joinOrCreate", { settings: { mode: "duo" } })).roomId).not.toBe(party.roomId)
    expect((yield* ask("joinOrCreate", { filter: { mode: "duo" } })).roomId).toBe(party.roomId)
  })

  for (const refusing of [7, 8, 9, 40]) {
    test(`pairs newcomers beside ${refusing} rooms that refuse them`, function* ({ world, matchmaker }) {
      const closed = yield* Effect.replicateEffect(matchmaker.open({}), refusing)
      const locked = Effect.fail(new Room.RoomError({ reason: "Locked", message: "Under way" }))
      world.admit = (room) => (closed.includes(room.id) ? locked : Effect.void)
      expect(roomsOf(yield* Effect.replicateEffect(ask("joinOrCreate", {}), 4))).toBe(2)
    })
  }
})

describe("the queue", () => {
  const queue = { rating: () => Effect.succeed(0) }
  const wait = Effect.fnUntraced(function* (token) {
    const client = yield* connect({ token, reconnect: Schedule.spaced(100) })
    const fiber = yield* Effect.tap(fork(client.queue({}, { timeout: "1 hour" })), settle)
    return { fiber, link: client.link }
  })

  test(
    "gives a user one place, the latest",
    function* () {
      const [first, second] = [yield* wait("ada"), yield* wait("ada")]
      expect(yield* reasonOf(Fiber.join(first.fiber))).toBe("Cancelled")
      const bob = yield* wait("bob")
      expect(roomsOf(yield* Fiber.joinAll([second.fiber, bob.fiber]))).toBe(1)
    },
    { queue }
  )

  test(
    "does not match a session while it is cut",
    function* ({ rooms }) {
      const ada = yield* wait("ada")
      yield* Effect.all([ada.link.setOffline(true), ada.link.cut, settle])
      const bob = yield* wait("bob")
      yield* pass(2000)
      expect(rooms).toHaveLength(0)
      yield* Effect.andThen(ada.link.setOffline(false), pass(200))
      expect(roomsOf(yield* Fiber.joinAll([ada.fiber, bob.fiber]))).toBe(1)
    },
    { queue }
  )

  test(
    "keeps a user's new place when the old, cut session comes back",
    function* () {
      const old = yield* wait("ada")
      yield* Effect.all([old.link.setOffline(true), old.link.cut, settle])
      const latest = yield* wait("ada")
      yield* Effect.andThen(old.link.setOffline(false), pass(200))
      const bob = yield* wait("bob")
      expect(roomsOf(yield* Fiber.joinAll([latest.fiber, bob.fiber]))).toBe(1)
      expect(yield* reasonOf(Fiber.join(old.fiber))).toBe("Cancelled")
    },
    { queue }
  )
})
