// What many members, many rooms and large values cost. Work is counted, never timed.
import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Latch, Option, Stream } from "effect"
import { RoomServer } from "fiberwire/rooms"
import { processMemory } from "../../base/src/memory.ts"
import { gather, peers } from "../../project/support/harness.ts"
import { Catalog } from "../src/internal/matchmaking/catalog.ts"
import { SettingsFilter } from "../src/internal/matchmaking/filter.ts"
import { fork, pass, reasonOf, settle } from "./support/table.ts"
import { makeYard } from "./support/yard.ts"

const test = (name, body, options = {}, limits = {}) =>
  it.effect(
    name,
    () => {
      const { Yard, layer, ...yard } = makeYard(options, limits)
      const run = Effect.flatMap(RoomServer.matchmaker(Yard), (matchmaker) =>
        Effect.gen(() => body({ ...yard, matchmaker }))
      )
      return Effect.provide(Effect.scoped(run), layer)
    },
    60_000
  )

const times = (count, make, concurrency = 1) => Effect.forEach(Array(count).keys(), make, { concurrency })
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0)

describe("joins", () => {
  for (const concurrency of [1, "unbounded"]) {
    test(`into a large room cost a few messages each, ${concurrency} at a time`, function* ({ connect, world }) {
      const clients = yield* times(300, (i) => connect({ plain: i % 3 === 0 }))
      const join = (i) =>
        Effect.map(clients[i].joinOrCreate({}), ({ memberId }) => {
          expect(clients[i].mirror.state.names).toHaveProperty(memberId)
        })
      yield* Effect.andThen(times(300, join, concurrency), pass(50))
      expect(sum(clients.map(({ seen }) => seen.messages))).toBeLessThan((65 * 66) / 2 + 2 * 300)
      yield* Effect.andThen(clients[0].fill(3), pass(50))
      const state = JSON.parse(JSON.stringify(world.rooms[0].state))
      for (const { mirror, seen } of clients) expect([mirror.state, seen.problems]).toEqual([state, []])
    })
  }

  test("after a quiet time reach a large room's members at once", function* ({ connect }) {
    const [first] = yield* times(70, () => Effect.tap(connect(), (client) => client.joinOrCreate({})))
    yield* pass(1000)
    const { memberId } = yield* (yield* connect()).joinOrCreate({})
    yield* settle
    expect(first.mirror.state.names).toHaveProperty(memberId)
  })
})

describe.each(peers)("a large state, for a $kind client,", ({ plain }) => {
  test("can be joined", function* ({ connect }) {
    const [ada, bob] = [yield* connect({ plain }), yield* connect({ plain })]
    yield* Effect.all([ada.joinOrCreate({}), ada.fill(5e6), pass(50), bob.joinOrCreate({})])
    expect([ada, bob].map(({ mirror }) => mirror.state.text.length)).toEqual([5e6, 5e6])
    yield* Effect.andThen(bob.fill(1), pass(50))
    expect([ada, bob].map(({ mirror }) => mirror.state.text)).toEqual(["x", "x"])
  })

  test("is sent again at a megabyte a second, however often it is asked for", function* ({ connect }) {
    const ada = yield* connect({ plain })
    yield* Effect.all([ada.joinOrCreate({}), ada.fill(1e6), pass(50), ada.resync(), pass(1000)])
    const before = ada.seen.messages
    yield* times(40, () => Effect.andThen(ada.resync(), pass(50)))
    yield* pass(5000)
    expect(ada.seen.messages - before).toBe(3)
  })

  test("past the ceiling refuses a join, and harms nobody else", function* ({ connect, world }) {
    const [ada, bob] = [yield* connect({ plain: true }), yield* connect({ plain })]
    const { roomId } = yield* ada.joinOrCreate({})
    yield* Effect.all([ada.fill(9e6), pass(50)])
    world.rooms[0].state.names["n".repeat(8e6)] = 1
    yield* pass(50)
    const error = yield* Effect.flip(bob.joinById({ id: roomId }))
    expect(error).toMatchObject({ _tag: "RoomError", reason: "Full", message: expect.stringContaining("16000000") })
    expect((yield* bob.joinOrCreate({})).roomId).not.toBe(roomId)
    yield* Effect.all([ada.fill(1), pass(50)])
    expect([ada.mirror.state.text, ada.seen.left, ada.seen.problems]).toEqual(["x", [], []])
  })

  test("past the ceiling unseats a member who needs all of it", function* ({ connect }) {
    const ada = yield* connect({ plain })
    yield* Effect.all([ada.joinOrCreate({}), ada.fill(17e6), pass(50), pass(50)])
    expect(ada.seen.left).toMatchObject([{ reason: "Kicked", message: expect.stringContaining("too large") }])
    yield* ada.joinOrCreate({})
  })
})

test("a state past a client's own limit refuses that client", function* ({ connect }) {
  const [ada, bob] = [yield* connect(), yield* connect({ limits: { maxMessageSize: 10_000 } })]
  const { roomId } = yield* ada.joinOrCreate({})
  yield* ada.fill(100_000)
  expect(yield* reasonOf(bob.joinById({ id: roomId }))).toBe("Full")
  yield* Effect.all([ada.fill(1), bob.joinById({ id: roomId }), ada.fill(2), pass(50)])
  expect(bob.mirror.state.text).toBe("xx")
})

describe("lists", () => {
  test("that are equal are encoded once for a change", function* ({ connect, matchmaker, world }) {
    yield* times(10, () => matchmaker.open({ mode: "a" }))
    const lists = yield* times(50, () => Effect.flatMap(connect(), (client) => gather(client.liveList({}))))
    yield* settle
    world.encodedModes = 0
    yield* Effect.andThen(matchmaker.open({ mode: "a" }), pass(100))
    expect(world.encodedModes).toBe(11)
    for (const list of lists) expect((yield* list).map((rooms) => rooms.length)).toEqual([10, 11])
  })

  test("that differ are sent only what changes them", function* ({ matchmaker }) {
    yield* times(400, (i) => matchmaker.open({ mode: `m${i % 200}` }))
    const lists = yield* times(400, (i) =>
      gather(matchmaker.liveList({ filter: { mode: `m${i % 200}` }, limit: i < 200 ? 2 : 3 }))
    )
    yield* Effect.all([settle, matchmaker.open({ mode: "m199" }), pass(100), settle])
    expect((yield* Effect.all(lists)).map((seen) => seen.length)).toEqual([...Array(399).fill(1), 2])
  })

  test("leave out a room whose settings are too heavy, which can still be joined", function* (yard) {
    const more = Array.from({ length: 20_000 }, () => ({}))
    const [heavy, light] = [yield* yard.matchmaker.open({ more }), yield* yard.matchmaker.open({})]
    expect((yield* yard.matchmaker.list()).map(({ id }) => id)).toEqual([light])
    expect(yield* Stream.runHead(yard.matchmaker.liveList({ filter: { more } }))).toEqual(Option.some([]))
    expect((yield* (yield* yard.connect()).joinOrCreate({ settings: { more } })).roomId).toBe(heavy)
  })

  const running = { isListed: true, metadata: {}, weight: 0 }

  it("are found without a look at rooms that are full or do not fit", () => {
    const catalog = new Catalog()
    let looks = 0
    for (let i = 0; i < 1000; i++) {
      const room = { id: `${i}`, settings: { mode: i % 100, all: 1 }, isJoinable: i >= 900, ...running }
      catalog.update(new Proxy(room, { get: (target, key) => (looks++, target[key]) }))
    }
    looks = 0
    const [found] = catalog.find({ filter: new SettingsFilter({ all: 1, mode: 7 }), limit: 1, openExcept: [] })
    expect([looks < 5, found.id]).toEqual([true, "907"])
  })

  it("match settings by value", () => {
    const values = () => [1, "1", 1n, [1], [[1]], { a: 1 }, null, new Date(1), new Set([1]), Option.some(1), ["1,2"]]
    const catalog = new Catalog()
    const add = (id, value) => catalog.update({ id, settings: { value }, ...running })
    const find = (value) => catalog.find({ filter: new SettingsFilter({ value }), limit: 9 }).map(({ id }) => id)
    values().forEach((value, i) => add(i, value))
    expect(values().map(find)).toEqual(values().map((_, i) => [i]))
    add("unordered", { a: new Set([1, 2]), b: 2 })
    expect(find({ b: 2, a: new Set([2, 1]) })).toEqual(["unordered"])
  })
})

describe("the queue", () => {
  const seen = { windows: 0 }
  const rating = ({ join }) => Effect.succeed(join.more)
  const queue = { size: 3, rating, window: (seconds) => (seen.windows++, seconds < 1 ? 0 : 20) }
  test(
    "looks only around an arrival, and forms many matches in turn",
    function* ({ connect, matchmaker }) {
      const enter = (i) => Effect.flatMap(connect(), (client) => fork(client.queue({ join: { more: i * 10 } })))
      const waiting = yield* times(300, (i) => enter((i * 7) % 300))
      yield* settle
      expect(seen.windows).toBeLessThanOrEqual(3 * 300)
      yield* Effect.all([pass(1000), pass(1), Fiber.joinAll(waiting)])
      expect(yield* matchmaker.count).toBe(100)
    },
    { queue }
  )
})

describe("memory", () => {
  const limits = { maxMemory: 8e6 }
  const more = Array.from({ length: 5000 }, () => ({}))

  test(
    "for settings that outlive their founder is bounded, and given back",
    function* ({ connect }) {
      const ada = yield* connect({ plain: true })
      const before = yield* Effect.map(settle, () => processMemory.used)
      const create = Effect.andThen(ada.create({ settings: { more } }), ada.leave())
      expect(yield* reasonOf(times(20, () => create))).toBe("overloaded")
      expect(processMemory.used - before).toBeGreaterThan(1e6)
      yield* Effect.all([ada.create({}), ada.leave(), pass(1000)])
      expect(Math.abs(processMemory.used - before)).toBeLessThan(1000)
    },
    { emptyWait: 1000 },
    limits
  )

  test(
    "for join data is bounded, and given back",
    function* ({ connect }) {
      const clients = yield* times(8, () => connect({ plain: true }))
      const before = yield* Effect.map(settle, () => processMemory.used)
      expect(yield* reasonOf(times(8, (i) => clients[i].joinOrCreate({ join: { more } })))).toBe("overloaded")
      yield* Effect.all([clients[7].joinOrCreate({}), times(8, (i) => clients[i].leave()), settle])
      expect(Math.abs(processMemory.used - before)).toBeLessThan(1000)
    },
    {},
    limits
  )

  test(
    "for calls that outlive their session is bounded, and given back",
    function* ({ connect, world }) {
      const gate = Latch.makeUnsafe()
      const ada = yield* Effect.tap(connect({ plain: true }), (client) => client.joinOrCreate({}))
      const before = yield* Effect.map(settle, () => processMemory.used)
      world.wait = gate.await
      yield* times(8, () =>
        Effect.gen(function* () {
          const bob = yield* connect({ plain: true, reconnect: false })
          yield* Effect.all([bob.joinOrCreate({}), fork(bob.wait(more)), settle, bob.link.cut, settle])
        })
      )
      expect(processMemory.used - before).toSatisfy((held) => held > 1e6 && held <= limits.maxMemory / 4)
      expect(yield* reasonOf(ada.wait(more))).toBe("overloaded")
      yield* Effect.all([ada.fill(1), gate.open, pass(50)])
      expect(Math.abs(processMemory.used - before)).toBeLessThan(1000)
    },
    {},
    limits
  )
})
