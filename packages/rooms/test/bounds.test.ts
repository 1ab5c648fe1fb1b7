// What one client, or one hook that hangs, can keep from everyone else.
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Stream } from "effect"
import { gather, note } from "../../project/support/harness.ts"
import { connect, fork, pass, reasonOf, seated, settle, test } from "./support/table.ts"

const banned = { name: "banned" }

describe("an empty room", () => {
  test("that the server opened keeps its minute, whoever fails to join", function* ({ matchmaker, gate }) {
    const [id, ada, bob] = [yield* matchmaker.open({}), yield* connect(), yield* connect({ plain: true })]
    yield* pass(30_000)
    expect(yield* reasonOf(ada.joinById({ id, join: banned }))).toBe("Banned")
    yield* fork(bob.joinById({ id, join: { name: "slow" } }))
    yield* Effect.all([settle, bob.link.cut, settle, gate.open, pass(29_999)])
    expect(yield* matchmaker.count).toBe(1)
    yield* pass(1)
    expect(yield* matchmaker.count).toBe(0)
  })

  test("that the server opened ends with its first member", function* ({ matchmaker }) {
    yield* matchmaker.open({})
    yield* Effect.andThen((yield* seated()).leave(), settle)
    expect(yield* matchmaker.count).toBe(0)
  })

  test(
    "is kept no longer for a refused guest",
    function* ({ matchmaker }) {
      const ada = yield* seated()
      yield* Effect.all([ada.leave(), pass(900), Effect.flip(ada.joinById({ id: ada.roomId, join: banned })), pass(99)])
      expect(yield* matchmaker.count).toBe(1)
      yield* pass(1)
      expect(yield* matchmaker.count).toBe(0)
    },
    { emptyWait: 1000 }
  )

  test(
    "ends at once if its founder is refused",
    function* ({ matchmaker }) {
      yield* Effect.andThen(Effect.flip((yield* connect()).create({ join: banned })), settle)
      expect(yield* matchmaker.count).toBe(0)
    },
    { emptyWait: 1000 }
  )

  test(
    "gives its slot to a new one, unless it awaits its first member",
    function* ({ matchmaker }) {
      const [used, awaited, ada] = [(yield* seated()).roomId, yield* matchmaker.open({}), yield* connect()]
      const ids = () => Effect.map(matchmaker.list(), (rooms) => rooms.map(({ id }) => id))
      const made = []
      for (let round = 0; round < 5; round++) made.push((yield* Effect.tap(ada.create({}), () => ada.leave())).roomId)
      expect(yield* ids()).toEqual([used, awaited, ...made.slice(-2)])
      yield* Effect.all([ada.create({}), matchmaker.open({}), settle])
      expect(yield* reasonOf(matchmaker.open({}))).toBe("TooManyRooms")
      expect(yield* matchmaker.count).toBe(4)
    },
    { emptyWait: 1000, maxRooms: 4 }
  )

  test(
    "is not evicted while as many as maxRooms are still closing",
    function* ({ world, gate }) {
      world.setup = () => Effect.addFinalizer(() => gate.await)
      const ada = yield* connect()
      yield* Effect.all([ada.create({}), ada.leave(), ada.create({}), ada.leave()])
      expect(yield* reasonOf(ada.create({}))).toBe("TooManyRooms")
      yield* Effect.all([gate.open, settle, ada.create({})])
    },
    { emptyWait: 1000, maxRooms: 1 }
  )
})

describe("live lists", () => {
  test("are four for each session, and one that ends makes way", function* () {
    const [ada, bob] = [yield* connect(), yield* connect()]
    const open = yield* Effect.replicateEffect(fork(Stream.runDrain(ada.liveList({}))), 4)
    const first = (client) => Stream.runCollect(Stream.take(client.liveList({}), 1))
    yield* settle
    for (const _ of [1, 2]) expect(yield* reasonOf(first(ada))).toBe("overloaded")
    expect(yield* first(bob)).toEqual([[]])
    yield* Effect.andThen(Fiber.interrupt(open[0]), settle)
    expect(yield* first(ada)).toEqual([[]])
  })

  test("share one result for each equal query", function* ({ matchmaker }) {
    const watch = (mode, limit) => gather(matchmaker.liveList({ filter: { mode }, limit }))
    const lists = yield* Effect.all([watch("a", 5), watch("a", 5), watch("a", 1), watch("b", 5)])
    yield* Effect.all([settle, matchmaker.open({ mode: "a" }), matchmaker.open({ mode: "a" }), pass(500)])
    const last = (yield* Effect.all(lists)).map((seen) => seen.at(-1))
    expect(last.map((list) => list.length)).toEqual([2, 2, 1, 0])
    expect(last[0]).toBe(last[1])
  })
})

describe("what hangs", () => {
  const bounded = (name, body) => test(name, body, { turnTimeout: 1000 })
  const crash = (client, scripts) => {
    scripts.crash = () => Effect.die("boom")
    return Effect.ignore(client.run("crash"))
  }

  bounded("in onLeave holds up a crashed room for turnTimeout each", function* ({ world, events, matchmaker, logs }) {
    const [ada] = [yield* seated(), yield* seated()]
    world.onLeave = (room) => Effect.andThen(room.turn(note(events, "turn")), Effect.uninterruptible(Effect.never))
    yield* Effect.all([crash(ada, world.scripts), pass(1000), pass(1000)])
    expect(events).toEqual(["join", "join", "leave Crashed", "turn", "leave Crashed", "turn", "disposed"])
    expect(logs.errors().filter((line) => line.includes("onLeave took longer"))).toHaveLength(2)
    expect(yield* matchmaker.count).toBe(0)
  })

  bounded("in work that cannot be interrupted does not keep a room", function* ({ world, events, matchmaker }) {
    world.setup = (room) => room.fork(Effect.uninterruptible(Effect.never))
    yield* Effect.all([crash(yield* seated(), world.scripts), pass(1000)])
    expect([events, yield* matchmaker.count]).toEqual([["join", "leave Crashed", "disposed"], 0])
  })

  bounded("in a finalizer frees the slot, and the rest run after it", function* ({ world, gate, events, matchmaker }) {
    world.setup = () => Effect.addFinalizer(() => gate.await)
    yield* Effect.all([(yield* seated()).leave(), pass(1000)])
    const count = yield* matchmaker.count
    yield* Effect.andThen(gate.open, settle)
    expect([count, events.at(-1)]).toEqual([0, "disposed"])
  })

  bounded("in the last member's onLeave does not keep a room", function* ({ world, events, matchmaker }) {
    world.onLeave = () => Effect.never
    yield* Effect.all([fork((yield* seated()).leave()), pass(1000)])
    expect([events, yield* matchmaker.count]).toEqual([["join", "leave Left", "disposed"], 0])
  })

  for (const [name, hooks] of [
    ["slow", []],
    ["late", ["join", "leave Left"]]
  ]) {
    bounded(`in a join does not keep the seat of one who left: ${name}`, function* ({ gate, events, rooms }) {
      const [, bob] = [yield* seated(), yield* connect()]
      yield* Effect.all([fork(bob.joinOrCreate({ join: { name } })), settle, bob.leave(), pass(1000)])
      expect(yield* bob.list({})).toMatchObject([{ members: 1 }])
      yield* Effect.all([bob.joinOrCreate({}), gate.open, settle])
      expect([events, rooms[0].members.size]).toEqual([["join", "join", ...hooks], 2])
    })
  }
})

describe("calls that wait outside", () => {
  test(
    "leave the mailbox to others",
    function* ({ scripts, gate }) {
      const [ada, bob] = [yield* seated(), yield* seated()]
      scripts.wait = (room) => room.outside(gate.await)
      scripts.quick = () => Effect.succeed("done")
      yield* Effect.all([fork(ada.run("wait")), fork(ada.run("wait")), settle])
      expect(yield* bob.run("quick")).toBe("done")
    },
    { mailboxSize: 2 }
  )

  test("count against their member, though it gives up, leaves and rejoins", function* ({ scripts, gate }) {
    const [ada] = [yield* seated(), yield* seated()]
    scripts.wait = (room) => room.outside(gate.await)
    scripts.quick = () => Effect.succeed("done")
    const calls = yield* Effect.replicateEffect(fork(ada.run("wait")), 128)
    yield* Effect.all([settle, Fiber.interruptAll(calls), settle, ada.leave(), ada.joinById({ id: ada.roomId })])
    expect(yield* reasonOf(ada.run("quick"))).toBe("overloaded")
    yield* Effect.andThen(gate.open, settle)
    expect(yield* ada.run("quick")).toBe("done")
  })
})
