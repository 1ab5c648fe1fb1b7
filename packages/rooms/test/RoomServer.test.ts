import { describe, expect, it } from "@effect/vitest"
import { Clock, Effect, Fiber, Schedule } from "effect"
import { CallError, Route } from "fiberwire"
import { Room } from "fiberwire/rooms"
import { note } from "../../project/support/harness.ts"
import { connect, fork, pass, reasonOf, seated, settle, test } from "./support/table.ts"

const json = (states) => states.map((bytes) => JSON.parse(new TextDecoder().decode(bytes)))

it("refuses a route with a built-in name, and a capacity of none", () => {
  expect(() => Room.make("a", { server: { leave: Route.command() } })).toThrow(/a\.leave.*twice/)
  expect(() => Room.make("a", { capacity: 0 })).toThrow(/capacity/)
})

describe("turns", () => {
  test("run one at a time and in order, though a handler waits", function* ({ scripts, gate, rooms }) {
    const [ada, bob] = [yield* seated(), yield* seated()]
    scripts.hold = (room) => Effect.map(gate.await, () => room.state.count)
    const held = yield* fork(ada.run("hold"))
    yield* settle
    yield* Effect.replicateEffect(bob.add(), 2000)
    yield* Effect.andThen(settle, gate.open)
    expect(yield* Fiber.join(held)).toBe(0)
    yield* settle
    expect(rooms[0].state.count).toBe(2000)
  })

  test("go on while a handler asks its member from outside", function* ({ scripts, gate }) {
    const ada = yield* seated({ handlers: { "table.confirm": () => Effect.as(gate.await, true) } })
    const bob = yield* seated()
    scripts.ask = (room, member) => Effect.map(room.outside(member.ask.confirm()), (yes) => [yes, room.state.count])
    const asked = yield* fork(ada.run("ask"))
    yield* Effect.all([settle, bob.add(), settle, gate.open])
    expect(yield* Fiber.join(asked)).toEqual([true, 1])
  })

  test("let forked work rejoin, and end it with the room", function* ({ scripts, rooms, events }) {
    const ada = yield* seated()
    scripts.fork = Effect.fnUntraced(function* (room) {
      yield* room.fork(Effect.delay(room.turn(Effect.sync(() => (room.state.count = 7))), 100))
      yield* room.fork(Effect.onInterrupt(Effect.never, () => note(events, "interrupted")))
    })
    yield* Effect.andThen(ada.run("fork"), pass(100))
    expect(rooms[0].state.count).toBe(7)
    yield* Effect.andThen(ada.leave(), settle)
    expect(events).toEqual(["join", "leave Left", "interrupted", "disposed"])
  })

  test(
    "refuse requests past the mailbox's size, lose no command, and crash a room that stalls",
    function* ({ scripts, gate, rooms }) {
      const ada = yield* seated()
      scripts.hold = () => gate.await
      yield* Effect.all([fork(ada.run("hold")), fork(ada.run("hold")), ada.add()])
      expect(yield* reasonOf(ada.run("hold"))).toBe("overloaded")
      yield* Effect.all([gate.open, settle, gate.close])
      expect(rooms[0].state.count).toBe(1)
      yield* Effect.all([fork(ada.run("hold")), ada.add(), pass(1000)])
      expect(yield* ada.left).toMatchObject([{ reason: "Crashed" }])
    },
    { mailboxSize: 2, turnTimeout: 1000 }
  )
})

describe("time", () => {
  test("a tick does not drift, and catches up within its bound", function* ({ world, scripts }) {
    const times = []
    const step = () => Effect.flatMap(Clock.currentTimeMillis, (now) => Effect.delay(note(times, now), 7))
    world.setup = (room) => room.tick(50, step, { maxCatchUp: 3 })
    scripts.stall = () => Effect.sleep(1000)
    const ada = yield* seated()
    yield* pass(210)
    expect(times.splice(0)).toEqual([50, 100, 150, 200])
    yield* Effect.andThen(fork(ada.run("stall")), pass(1100))
    expect(times).toEqual([1210, 1217, 1224, 1250, 1300])
  })

  test("timers run once, counted, conditionally, and until cancelled", function* ({ world }) {
    const seen = []
    world.setup = Effect.fnUntraced(function* (room) {
      yield* room.after(250, note(seen, "once"))
      yield* room.every(100, note(seen, "counted"), { times: 2 })
      yield* room.every(110, note(seen, "while"), { while: () => room.state.count === 0 })
      yield* room.when(() => room.state.count > 0, note(seen, "when"))
      yield* (yield* room.after(10, note(seen, "cancelled"))).cancel
      const own = yield* room.every(
        120,
        Effect.suspend(() => Effect.andThen(own.cancel, note(seen, "own")))
      )
      yield* room.after(5000, note(seen, "after the end"))
    })
    const ada = yield* seated()
    yield* Effect.all([pass(150), ada.add(), ada.add(), pass(1000), ada.leave(), pass(5000)])
    expect(seen).toEqual(["counted", "while", "own", "when", "counted", "once"])
  })

  test(
    "an empty room waits, and a join starts the wait afresh",
    function* ({ matchmaker }) {
      const ada = yield* seated()
      yield* Effect.all([ada.leave(), pass(900), ada.joinById({ id: ada.roomId }), pass(900), ada.leave(), pass(999)])
      expect(yield* matchmaker.count).toBe(1)
      yield* pass(1)
      expect(yield* matchmaker.count).toBe(0)
    },
    { emptyWait: 1000 }
  )
})

describe("members", () => {
  test("a plain client gets a JSON snapshot, patches at the rate, and nothing while idle", function* () {
    const ada = yield* seated({ plain: true })
    expect(ada.form).toBe("json")
    expect(json(yield* ada.states)).toMatchObject([{ snapshot: { count: 0 } }])
    yield* Effect.all([pass(100), ada.add(), ada.add(), ada.add()])
    expect(json(yield* ada.states)).toMatchObject([{ patch: [{ path: "/count", value: 1 }] }])
    yield* pass(50)
    expect(json(yield* ada.states)).toMatchObject([{ patch: [{ path: "/count", value: 3 }] }])
    yield* pass(1000)
    expect(yield* ada.states).toEqual([])
    yield* ada.resync()
    expect(json(yield* ada.states)).toMatchObject([{ snapshot: { count: 3 } }])
  })

  test("a broadcast reaches its own room, on either serializer", function* ({ scripts }) {
    const [ada, bob, other] = [yield* seated(), yield* seated({ plain: true }), yield* connect()]
    yield* other.create({})
    scripts.say = (room, member) => Effect.andThen(room.broadcast.said("all"), room.except(member).said("rest"))
    yield* ada.run("say")
    expect([yield* ada.said, yield* bob.said, yield* other.said]).toEqual([["all"], ["all", "rest"], []])
    scripts.say = (room, member) => room.to([member.id, "nobody"]).said("one")
    yield* ada.run("say")
    expect([yield* ada.said, yield* bob.said]).toEqual([["one"], []])
  })

  test("a resumed client keeps its seat, and one that stays away loses it", function* ({ events }) {
    const ada = yield* seated({ reconnect: Schedule.spaced(100) })
    yield* Effect.andThen(ada.link.cut, pass(100))
    expect(events.splice(0)).toEqual(["join", "cut false", "resume true"])
    yield* Effect.all([ada.link.setOffline(true), ada.link.cut, pass(30_000)])
    expect(events).toEqual(["cut false", "leave Disconnected", "disposed"])
  })

  test("a kick and a close say why, after the last state", function* ({ scripts, events }) {
    const [ada, bob] = [yield* seated(), yield* seated({ plain: true })]
    scripts.kick = (_, member) => member.kick("Cheating")
    scripts.close = (room) => Effect.map(room.close("Game over"), () => void (room.state.count = 9))
    yield* ada.run("kick")
    expect(yield* ada.left).toEqual([{ roomId: ada.roomId, reason: "Kicked", message: "Cheating" }])
    expect(yield* reasonOf(ada.run("close"))).toBe("unavailable")
    yield* Effect.andThen(bob.add(), bob.run("close"))
    expect(json(yield* bob.states).at(-1)).toMatchObject({ patch: [{ value: 9 }] })
    expect(yield* bob.left).toMatchObject([{ reason: "Closed", message: "Game over" }])
    expect(events).toEqual(["join", "join", "leave Kicked", "leave Closed", "disposed"])
  })
})

describe("a crash", () => {
  const boom = Effect.sync(() => {
    throw new Error("secret")
  })
  const causes = {
    handler: () => boom,
    tick: (room) => room.tick(10, () => boom),
    fork: (room) => room.fork(Effect.delay(boom, 10)),
    condition: (room) => room.when(() => Effect.runSync(boom), Effect.void)
  }
  for (const [name, cause] of Object.entries(causes)) {
    test(`in a ${name} ends that room alone, with details only in the log`, function* ({ scripts, logs, events }) {
      const [ada, other] = [yield* seated(), yield* connect()]
      yield* other.create({})
      scripts.crash = (room) => Effect.asVoid(cause(room))
      scripts.fail = () => Effect.fail(new CallError({ reason: "unauthorized" }))
      expect(yield* reasonOf(other.run("fail"))).toBe("unauthorized")
      yield* Effect.andThen(Effect.ignore(ada.run("crash")), pass(10))
      expect(yield* ada.left).toEqual([{ roomId: ada.roomId, reason: "Crashed", message: "The room crashed" }])
      expect(logs.errors().filter((line) => line.includes("secret"))).toEqual([expect.stringContaining("crashed")])
      expect(events).toEqual(["join", "join", "leave Crashed", "disposed"])
      expect(yield* other.list({})).toHaveLength(1)
    })
  }

  test("in the setup fails the join", function* ({ world, matchmaker }) {
    world.setup = () => Effect.fail("no map")
    expect(yield* reasonOf(seated())).toBe("Closed")
    yield* settle
    expect(yield* matchmaker.count).toBe(0)
  })
})
