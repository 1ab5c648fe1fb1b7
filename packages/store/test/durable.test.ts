import { expect } from "@effect/vitest"
import { Effect, Fiber, Latch, Schema } from "effect"
import { RoomStore } from "fiberwire/store"
import { describeMemory, describeStores, fork, reasonOf, tableOf } from "./support/durable.ts"

const as = (name) => ({ join: { name } })
const sleepy = { durable: { sleepAfter: 0 }, emptyWait: Infinity }
const isAsleep = (world, id) => world.until(Effect.map(world.stored(id), (room) => room.owner === undefined))

describeStores("a durable room", (test) => {
  for (const way of ["crash", "stop"]) {
    for (const checkpoint of [undefined, "1 hour"]) {
      if (way === "crash" && checkpoint) continue
      test(
        `goes on after a ${way}${checkpoint ? " between checkpoints" : ""}, with its seats and what each sees`,
        function* (world) {
          const ada = yield* world.sit("joinByKey", { key: "k\0'", settings: { stake: 5n }, ...as("ada") })
          const bob = yield* world.sit("joinById", { id: ada.id, ...as("bob") })
          world.scripts.close = (room) =>
            Effect.all([room.lock, room.setMetadata({ phase: "on" }), room.setCapacity(2)], { discard: true })
          yield* Effect.all([ada.send.add(2), bob.send.add(3), ada.send.run("close")])
          yield* way === "crash" ? world.crash : world.server.stop
          const atSetup = []
          world.scripts.setUp = (room) =>
            Effect.sync(() => atSetup.push(room.restored, ...[...room.members.values()].map((it) => it.connected)))
          yield* world.server.start
          expect([yield* world.back(ada), yield* world.back(bob)]).toEqual([5, 5])
          expect(yield* ada.state).toEqual({ total: 5, hands: { [ada.memberId]: [1] } })
          expect(yield* bob.state).toEqual({ total: 5, hands: { [bob.memberId]: [2] } })
          const same = { id: ada.id, key: "k\0'", settings: { stake: 5n }, metadata: { phase: "on" }, locked: true }
          expect([world.rooms.length, world.rooms[1], atSetup]).toMatchObject([
            2,
            { ...same, capacity: 2 },
            [true, false, false]
          ])
          expect(world.events.toSorted()).toEqual(["ada cut", "ada resumed", "bob cut", "bob resumed"])
        },
        { durable: { checkpoint } }
      )
    }
  }

  test("sends nothing of a turn until it is stored, and lets later turns run meanwhile", function* (world) {
    const ada = yield* world.sit("create", {})
    world.scripts.tell = (room) => Effect.as(room.broadcast.said(room.state.hands), room.state.hands)
    world.scripts.deal = (room, { id }) => Effect.sync(() => room.state.hands[id].push(9))
    yield* world.faults.commits.close
    const calls = yield* Effect.forEach([ada.send.add(1), ada.send.run("tell"), ada.send.run("deal")], (it) => fork(it))
    yield* world.until(() => world.rooms[0].state.hands[ada.memberId].length === 2)
    yield* world.pass(100)
    expect([ada.seen.state.total, ada.seen.said, calls.map((call) => call.pollUnsafe())]).toEqual([
      0,
      [],
      Array(3).fill()
    ])
    yield* world.faults.commits.open
    const before = { [ada.memberId]: [1] }
    expect(yield* Fiber.joinAll(calls)).toEqual([1, before, 2])
    expect(yield* world.until(() => ada.seen.said[0])).toEqual(before)
  })

  test("fails a call that a crash cut off, and does not run it again", function* (world) {
    const ada = yield* world.sit("create", {})
    yield* world.faults.commits.close
    const call = yield* fork(reasonOf(ada.send.add(1)))
    yield* world.until(() => world.rooms[0].state.total === 1)
    yield* Effect.all([world.crash, world.pass(50), world.faults.commits.open, world.server.start])
    expect([yield* world.back(ada), yield* Fiber.join(call)]).toEqual([0, "SessionLost"])
  })

  test("stores a move once when the answer to its commit is lost", function* (world) {
    world.faults.losesAnswer = true
    world.scripts.deal = (room, { id }) => Effect.sync(() => room.state.hands[id].push(9))
    const ada = yield* world.outcome(world.sit("joinByKey", { key: "k" }))
    yield* world.outcome(ada.send.run("deal"))
    yield* Effect.all([world.crash, world.server.start, world.back(ada)])
    expect((yield* ada.state).hands[ada.memberId]).toEqual([1, 9])
  })

  test("stores no ticket, and gives a user its seat with none", function* (world) {
    const { ticket, memberId } = yield* (yield* world.connect("ada"))["table.create"]({})
    expect(world.faults.texts.join()).toContain(memberId)
    expect(world.faults.texts.join()).not.toContain(ticket.split(".")[1])
    yield* Effect.all([world.crash, world.server.start])
    expect(yield* reasonOf((yield* world.connect("eve"))["table.rejoin"]({ ticket }))).toBe("NotFound")
    expect(yield* (yield* world.connect("ada"))["table.rejoin"]({})).toMatchObject({ memberId, durable: true })
  })

  test("is deleted when it closes, and its key is free", function* (world) {
    const ada = yield* world.sit("joinByKey", { key: "k" })
    yield* ada.leave
    expect(yield* world.stored(ada.id)).toBeUndefined()
    expect((yield* world.outcome(world.sit("joinByKey", { key: "k" }))).id).not.toBe(ada.id)
  })

  test(
    "sleeps when empty, and wakes for its key or an alarm, which fires once though it fell due while nothing ran",
    function* (world) {
      const id = yield* (yield* world.matchmaker).open({}, { key: "k" })
      yield* world.game.bell.set(2500, 7n)
      yield* isAsleep(world, id)
      yield* world.until(Effect.map((yield* world.matchmaker).count, (count) => count === 0))
      yield* Effect.all([world.crash, world.pass(2600), world.server.start])
      yield* world.until(() => world.rooms.length === 2)
      yield* isAsleep(world, id)
      const ada = yield* world.outcome(world.sit("joinByKey", { key: "k" }))
      expect([ada.id, ada.seen.state.total, world.rooms.length, world.game.bell.dueAt()]).toEqual([id, 7, 3, undefined])
    },
    sleepy
  )

  test("drops the half of a turn that had a defect, and goes on however often a client causes one", function* (world) {
    const ada = yield* world.sit("create", {})
    world.scripts.bad = (room) =>
      Effect.suspend(() => ((room.state.total = 99), Effect.andThen(room.broadcast.said("half"), Effect.die("bad"))))
    for (let total = 1; total <= 5; total++) {
      expect(yield* ada.send.add(1)).toBe(total)
      expect(yield* reasonOf(ada.send.run("bad"))).toBe("internal")
      yield* world.back(ada)
    }
    expect([ada.seen.said, ada.seen.closed, world.events.filter((it) => /Crashed/.test(it))]).toEqual([
      [],
      undefined,
      []
    ])
  })

  test("that crashes at each restore is given up, and is there for a server that is mended", function* (world) {
    const ada = yield* world.sit("create", as("ada"), "ada")
    yield* ada.send.add(4)
    world.scripts.setUp = (room) => room.after(0, Effect.die("bad"))
    yield* Effect.all([world.crash, world.server.start])
    expect((yield* world.until(() => ada.seen.closed)).reason).toBe("Crashed")
    yield* world.pass(600)
    expect(world.rooms).toHaveLength(4)
    delete world.scripts.setUp
    yield* Effect.all([world.server.stop, world.server.start])
    expect((yield* world.sit("rejoin", undefined, "ada")).seen.state.total).toBe(4)
  })

  test("is migrated, kept whole while it cannot be read, and then out of an older version's reach", function* (world) {
    const { roomId: id } = yield* (yield* world.connect())["table.create"]({})
    const restart = (type, migrations) => {
      const change = Effect.sync(() => Object.assign(world.game, { type, options: { durable: { migrations } } }))
      return Effect.all([world.server.stop, change, world.server.start])
    }
    const third = tableOf(3, { sum: Schema.String })
    yield* restart(third, {})
    expect(yield* reasonOf(world.sit("joinById", { id }))).toBe("Unreadable")
    expect(world.logs.errors().join()).toMatch(/cannot be read.*state.*the field sum/)
    yield* restart(third, {
      1: ({ total, hands }) => ({ sum: total + 1, hands }),
      2: (it) => ({ ...it, sum: `${it.sum}!` })
    })
    expect((yield* world.sit("joinById", { id })).seen.state.sum).toBe("1!")
    yield* restart(tableOf(1), {})
    expect(yield* reasonOf(world.sit("joinById", { id }))).toBe("unavailable")
    expect(yield* world.stored(id)).toMatchObject({ version: 3, owner: undefined })
    expect(yield* world.server.run(RoomStore.RoomStore.use((store) => store.remove(id)))).toBe(true)
  })

  test("has one owner: the old one stores nothing and tells nobody", function* (world) {
    const ada = yield* world.sit("create", as("ada"), "ada")
    const other = yield* world.startServer
    yield* world.faults.commits.close
    const call = yield* fork(reasonOf(ada.send.add(100)))
    yield* world.until(() => world.rooms[0].state.total === 100)
    const { owner } = yield* world.vault
    yield* world.storage.retire(owner)
    yield* world.faults.commits.open
    expect(yield* world.outcome(Fiber.join(call))).toBe("unavailable")
    expect(ada.seen.state.total).toBe(0)
    yield* world.server.stop
    expect((yield* world.outcome(world.sit("rejoin", undefined, "ada", other))).seen.state.total).toBe(0)
  })

  test(
    "pauses while the store is away, says so, and then goes on",
    function* (world) {
      const ada = yield* world.sit("create", {})
      const vault = yield* world.vault
      world.faults.isOffline = true
      const call = yield* fork(ada.send.add(1))
      yield* world.until(() => /fails: away/.test(vault.trouble) && !vault.isTrusted())
      expect(yield* reasonOf(ada.send.add(1))).toBe("unavailable")
      expect(yield* reasonOf(world.sit("create", {}))).toBe("unavailable")
      expect([call.pollUnsafe(), vault.backlog > 0]).toEqual([undefined, true])
      world.faults.isOffline = false
      expect([yield* world.outcome(Fiber.join(call)), yield* world.back(ada)]).toEqual([1, 1])
      yield* world.until(() => vault.trouble === undefined && vault.backlog === 0)
      expect(world.rooms).toHaveLength(1)
    },
    { lease: 1000 }
  )
})

describeMemory("a durable room", (test) => {
  test(
    "with checkpoints answers at once, and a crash loses at most one interval",
    function* (world) {
      const ada = yield* world.sit("create", {})
      yield* Effect.all([ada.send.add(1), world.pass(1000), world.faults.commits.close])
      expect(yield* ada.send.add(1)).toBe(2)
      yield* Effect.all([world.crash, world.faults.commits.open, world.server.start])
      expect(yield* world.back(ada)).toBe(1)
    },
    { durable: { checkpoint: 1000 } }
  )

  test(
    "with checkpoints falls silent when its lease runs out, before anyone may take it",
    function* (world) {
      const ada = yield* world.sit("create", {})
      const [room] = world.rooms
      yield* room.tick(50, () => room.broadcast.said("tick"))
      world.faults.isOffline = true
      yield* world.pass(9500)
      const { length } = ada.seen.said
      yield* world.pass(2000)
      expect([length > 100, ada.seen.said.length]).toEqual([true, length])
    },
    { durable: { checkpoint: 1000 } }
  )

  test("writes what changed, and keeps its log short", function* (world) {
    const ada = yield* world.sit("create", {})
    const [room] = world.rooms
    yield* room.turn(Effect.sync(() => (room.state.hands["big"] = [...Array(2000).keys()])))
    yield* world.pass(50)
    world.faults.texts.length = 0
    for (let i = 0; i < 400; i++) yield* ada.send.add(1)
    const lengths = world.faults.texts.map(({ length }) => length)
    expect([Math.min(...lengths) < 30, lengths.filter((length) => length > 30).length < 5]).toEqual([true, true])
    yield* world.crash
    yield* world.storage.enroll("test", 1000)
    const { texts } = yield* world.storage.claim("test", { name: "table", version: 1, keepMillis: 1 }, ada.id)
    expect(texts.length).toBeLessThan(200)
  })

  test("holds its turns back when too much waits for a slow store", function* (world) {
    yield* world.sit("create", {})
    const [room] = world.rooms
    let ticks = 0
    yield* world.faults.commits.close
    yield* room.tick(10, () =>
      Effect.suspend(() => ((room.state.total = ++ticks), room.broadcast.said("x".repeat(200_000))))
    )
    yield* world.pass(1500)
    expect(ticks).toBeLessThan(8)
    yield* world.faults.commits.open
    yield* world.until(() => ticks > 10)
  })

  test(
    "renews a member's wait after a crash, but not by sleeping",
    function* (world) {
      yield* (yield* world.connect(undefined, undefined, { reconnect: false }))["table.create"](as("ada"))
      yield* Effect.all([world.crash, world.pass(5000), world.server.start, world.pass(3500)])
      expect([world.events, (yield* world.storage.list("", 1)).rooms[0].owner]).toEqual([["ada cut"], undefined])
      yield* world.pass(1200)
      expect([world.events, (yield* world.storage.list("", 1)).total]).toEqual([["ada cut", "ada Disconnected"], 0])
    },
    { durable: { sleepAfter: 500 }, holdSeats: 4000 }
  )

  test(
    "that is abandoned expires",
    function* (world) {
      const id = yield* (yield* world.matchmaker).open({})
      yield* Effect.all([isAsleep(world, id), world.server.stop, world.pass(1100), world.server.start])
      expect(yield* world.stored(id)).toBeUndefined()
    },
    { ...sleepy, durable: { sleepAfter: 0, expireAfter: 1000 } }
  )

  test(
    "sleeps to give its slot to another",
    function* (world) {
      const ada = yield* world.sit("create", {})
      yield* Effect.all([ada.send.add(3), ada.leave])
      yield* (yield* world.sit("create", {})).leave
      expect((yield* world.outcome(world.sit("joinById", { id: ada.id }))).seen.state.total).toBe(3)
    },
    { emptyWait: Infinity, maxRooms: 1 }
  )

  test("outlasts a client whose calls make it crash later", function* (world) {
    const ada = yield* world.sit("create", {})
    world.scripts.bad = (room) => Effect.asVoid(room.after(10, Effect.die("bad")))
    for (let i = 0; i < 5; i++) yield* Effect.all([ada.send.run("bad"), world.pass(100), world.back(ada)])
    expect([world.rooms.length, ada.seen.closed]).toEqual([6, undefined])
  })

  test("is given up if its tick always crashes, though clients keep calling", function* (world) {
    const ada = yield* world.sit("create", {})
    yield* fork(Effect.forever(Effect.andThen(Effect.ignore(ada.send.add(1)), Effect.sleep(20))))
    world.scripts.setUp = (room) => room.tick(1000, () => Effect.die("bad"))
    yield* Effect.all([world.crash, world.server.start])
    expect((yield* world.until(() => ada.seen.closed)).reason).toBe("Crashed")
  })

  test("goes on without the hook of a seat that crashed it", function* (world) {
    const ada = yield* world.sit("create", as("ada"))
    const [bob, cy] = yield* Effect.forEach(["bob", "cy"], (name) => world.sit("joinById", { id: ada.id, ...as(name) }))
    for (const hook of ["Left", "cut", "resumed"]) world.scripts[hook] = () => Effect.die("bad")
    yield* Effect.all([cy.leave, world.back(ada), world.back(bob), world.pass(4000)])
    const { length } = world.rooms
    yield* Effect.all([world.pass(70_000), world.back(ada)])
    expect([world.rooms.length, [...world.rooms.at(-1).members.keys()]]).toEqual([length, [ada.memberId, bob.memberId]])
    expect(world.events.filter((it) => /Left|Disconnected/.test(it))).toEqual(["cy Left"])
  })

  test("runs a join that has a defect once", function* (world) {
    const ada = yield* world.sit("joinByKey", { key: "k" })
    world.scripts.onJoin = () => {
      throw new Error("bad")
    }
    expect(yield* world.outcome(reasonOf(world.sit("joinByKey", { key: "k" })))).toBe("internal")
    expect([yield* world.back(ada), world.rooms.length]).toEqual([0, 2])
  })

  test("waits at a shutdown for the turn under way", function* (world) {
    const ada = yield* world.sit("create", {})
    const [[room], slow] = [world.rooms, Latch.makeUnsafe(false)]
    const add = Effect.sync(() => room.state.total++)
    yield* room.fork(room.turn(Effect.all([add, slow.await, add])))
    const stopping = yield* fork(world.server.stop)
    yield* Effect.all([world.pass(500), slow.open, Fiber.join(stopping), world.server.start])
    expect(yield* world.back(ada)).toBe(2)
  })

  test("runs an onLeave that a crash came before", function* (world) {
    const ada = yield* world.sit("create", as("ada"))
    yield* world.sit("joinById", { id: ada.id, ...as("bob") })
    const [room] = world.rooms
    const kick = room.members.get(ada.memberId).kick()
    yield* fork(room.turn(Effect.andThen(room.fork(room.turn(Effect.never)), kick)))
    yield* world.until(() => ada.seen.closed)
    yield* Effect.all([world.crash, world.server.start])
    yield* world.until(() => world.rooms[1]?.members.size === 1)
    expect(world.events).toContain("ada Kicked")
  })
})
