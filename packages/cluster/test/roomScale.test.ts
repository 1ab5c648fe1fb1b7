// Large states, live lists and memory, for members whose room is on another node.
import { Effect, Latch } from "effect"
import { RoomServer } from "fiberwire/rooms"
import { expect } from "vitest"
import { processMemory } from "../../base/src/memory.ts"
import { makeYard } from "../../rooms/test/support/yard.ts"
import { collect } from "./faultsSupport.ts"
import { describeMemory } from "./support/cluster.ts"

/** A room on one node with a member there, and a way to connect to the other. */
const start = Effect.fnUntraced(function* (cluster, limits = {}) {
  const options = { patchInterval: 0, drainTimeout: 0 }
  const [here, there] = [makeYard(options, limits), makeYard(options, limits)]
  const [a, b] = [yield* cluster.start(here.layer), yield* cluster.start(there.layer)]
  yield* cluster.settle
  const near = yield* a.run(here.connect({ plain: true }))
  const { roomId: id } = yield* near.create({})
  const matchmaker = yield* b.run(RoomServer.matchmaker(there.Yard))
  return {
    matchmaker,
    farWorld: there.world,
    near,
    id,
    world: here.world,
    connect: (plain) => b.run(there.connect({ plain }))
  }
})

const reasonOf = (call) => Effect.map(Effect.flip(call), (error) => error.reason)

describeMemory("a room on another node", (test) => {
  test("gives each of many joiners a state of 5 MB before its answer", function* (cluster) {
    const { near, id, connect } = yield* start(cluster)
    const early = yield* connect(true)
    yield* Effect.andThen(early.joinById({ id }), near.fill(5e6))
    const clients = yield* Effect.forEach([true, false, true, true], connect)
    const join = (client) => Effect.map(client.joinById({ id }), () => client.mirror.state.text.length)
    const joins = yield* Effect.forkChild(Effect.forEach(clients, join, { concurrency: "unbounded" }))
    expect((yield* cluster.until(() => joins.pollUnsafe())).value).toEqual([5e6, 5e6, 5e6, 5e6])
    yield* near.fill(1)
    yield* cluster.until(() => [early, ...clients].every(({ mirror }) => mirror.state.text === "x"))
    expect([early, ...clients].flatMap(({ seen }) => [...seen.problems, ...seen.left])).toEqual([])
  })

  test("is asked about again only by the live lists that it may be in", function* (cluster) {
    const { matchmaker, near, farWorld } = yield* start(cluster)
    const watch = (i) => collect(matchmaker.liveList({ filter: { mode: `m${i}` } }))
    const lists = yield* Effect.forEach(Array(50).keys(), watch)
    yield* Effect.andThen(near.leave(), cluster.pass(2000))
    yield* near.create({ settings: { mode: "m7" } })
    // Only now, since the far node may be the matcher, which encodes the settings too. The notice waits for the clock.
    farWorld.encodedModes = 0
    yield* cluster.until(() => lists[7].at(-1).length === 1)
    yield* cluster.pass(2000)
    expect(farWorld.encodedModes).toBe(1)
  })

  test("refuses a join past the ceiling", function* (cluster) {
    const { near, id, connect, world } = yield* start(cluster)
    const far = yield* connect(false)
    yield* near.fill(9e6)
    world.rooms[0].state.names["n".repeat(8e6)] = 1
    yield* cluster.pass(10)
    expect(yield* Effect.flip(far.joinById({ id }))).toMatchObject({
      reason: "Full",
      message: expect.stringContaining("too large")
    })
    yield* Effect.andThen(near.fill(1), far.joinById({ id }))
    expect([world.events, near.seen.left]).toEqual([["Disconnected"], []])
  })

  test("counts and bounds what its far members send, and gives it back", function* (cluster) {
    const { id, connect, world } = yield* start(cluster, { maxMemory: 8e6 })
    const [far, other, gate] = [yield* connect(true), yield* connect(true), Latch.makeUnsafe()]
    const more = Array.from({ length: 8000 }, () => ({}))
    const before = yield* Effect.map(cluster.pass(1000), () => processMemory.used)
    world.wait = gate.await
    yield* far.joinById({ id, join: { more } })
    yield* other.joinById({ id, join: { more } })
    yield* Effect.andThen(Effect.forkChild(far.wait(more)), cluster.pass(10))
    expect(yield* reasonOf(other.wait(more))).toBe("overloaded")
    yield* Effect.all([gate.open, far.leave(), other.leave(), cluster.pass(1000)])
    expect(Math.abs(processMemory.used - before)).toBeLessThan(1000)
  })
})
