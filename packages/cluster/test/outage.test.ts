import { expect } from "@effect/vitest"
import { Effect, Schedule } from "effect"
import { describeBackplanes, describeMemory } from "./support/cluster.ts"
import { outcome, reasonOf, startNode } from "./support/seats.ts"

const join = { name: "ada" }

/** A room on `a`, with a member on each node. */
const shared = Effect.fnUntraced(function* (cluster, key = undefined) {
  const [a, b] = [yield* startNode(cluster, { holdSeats: undefined }), yield* startNode(cluster)]
  const id = yield* a.matchmaker.open({}, { key })
  const near = yield* a.connect()
  yield* near.joinById({ id, join })
  a.scripts.add = (room) => Effect.sync(() => ++room.state.count)
  return { a, b, id, near, far: yield* b.sit(id) }
})

const lapse = (cluster, ...nodes) => cluster.until(() => nodes.every(({ node }) => node.lease() === undefined))

describeBackplanes("an outage of the broker", (test) => {
  for (const isWiped of [false, true]) {
    test(`that outlasts the leases unseats nobody${isWiped ? ", though it comes back empty" : ""}`, function* (cluster) {
      const { a, b, near, far } = yield* shared(cluster)
      yield* cluster.stopBroker
      if (isWiped) yield* cluster.wipeBroker
      yield* lapse(cluster, a, b)
      yield* cluster.until(() => a.events.length > 0 && b.node.nodes().length === 0)
      expect([a.events, yield* near.run("add")]).toEqual([["bob cut"], 1])
      expect(yield* reasonOf(far.send.run("add"))).toBe("unavailable")
      const { roomId } = yield* (yield* b.connect()).joinOrCreate({ join })
      yield* cluster.startBroker
      yield* cluster.until(Effect.map(far.state, ({ count }) => count === 1 && a.events.length > 1))
      yield* cluster.formed
      yield* cluster.pass(1.2 * cluster.leaseMillis)
      expect([yield* far.send.run("add"), a.events, near.left]).toEqual([2, ["bob cut", "bob resumed"], []])
      expect((yield* a.matchmaker.list()).map(({ id }) => id)).toContain(roomId)
    })
  }

  test("pauses a room with a key, which then goes on and still has its key", function* (cluster) {
    const { a, b, id, near, far } = yield* shared(cluster, "guild")
    yield* Effect.andThen(cluster.stopBroker, cluster.wipeBroker)
    yield* lapse(cluster, a, b)
    expect(yield* reasonOf(near.run("add"))).toBe("unavailable")
    expect(yield* reasonOf((yield* a.connect()).joinByKey({ key: "guild", join }))).toBe("unavailable")
    yield* cluster.startBroker
    expect(yield* cluster.until(Effect.orElseSucceed(b.matchmaker.open({}, { key: "guild" }), () => undefined))).toBe(
      id
    )
    expect(yield* cluster.until(Effect.orElseSucceed(far.send.run("add"), () => undefined))).toBe(1)
    expect([near.left, b.rooms]).toEqual([[], []])
  })
})

describeMemory("an outage of the broker", (test) => {
  test("ends the rooms after the grace", function* (cluster) {
    const { near, far } = yield* shared(cluster)
    yield* cluster.stopBroker
    yield* cluster.pass(65_000)
    expect(yield* near.run("add")).toBe(1)
    yield* cluster.pass(5000)
    expect([near.left[0].reason, (yield* far.closed).reason]).toEqual(["Crashed", "Crashed"])
  })

  test("gives no grace beside an older node, which would not wait", function* (cluster) {
    const { a, near } = yield* shared(cluster)
    const older = { node: "old", lease: "1", serial: 1, facts: {} }
    ;(yield* cluster.connect()).publish(["nodes"], Buffer.from(JSON.stringify(older)))
    yield* cluster.until(() => a.node.nodes().length === 3)
    yield* cluster.stopBroker
    yield* cluster.pass(9500)
    expect(near.left).toMatchObject([{ reason: "Crashed" }])
  })

  test("for one node lets no turn of its keyed room run once the key is given again", function* (cluster) {
    const { a, b, id, near } = yield* shared(cluster, "guild")
    let ticks = 0
    yield* a.rooms[0].tick(50, () => Effect.sync(() => ticks++))
    yield* a.setOffline(true)
    const other = yield* outcome(cluster, Effect.retry(b.matchmaker.open({}, { key: "guild" }), Schedule.spaced(10)))
    const before = ticks
    yield* cluster.pass(2000)
    yield* a.setOffline(false)
    yield* cluster.until(() => near.left.length > 0)
    expect([other === id, before > 0, ticks]).toEqual([false, true, before])
  })

  test("for one node keeps its key from a node that is new since the store was emptied", function* (cluster) {
    const { a } = yield* shared(cluster, "guild")
    yield* Effect.all([a.setOffline(true), cluster.stopBroker, cluster.wipeBroker, cluster.startBroker])
    cluster.tables.delete(a.node)
    const { matchmaker } = yield* startNode(cluster)
    expect(yield* outcome(cluster, reasonOf(matchmaker.open({}, { key: "guild" })))).toBe("unavailable")
  })

  test("for one node holds up only that node's keys", function* (cluster) {
    const { a, b } = yield* shared(cluster, "guild")
    yield* a.kill
    expect(yield* outcome(cluster, b.matchmaker.open({}, { key: "other" }))).toContain(b.id)
    expect(yield* outcome(cluster, reasonOf(b.matchmaker.open({}, { key: "guild" })))).toBe("unavailable")
    expect(b.node.nodes()).toHaveLength(2)
  })

  test(
    "leaves the registry whole for longer than its entries last",
    function* (cluster) {
      const { b, id } = yield* shared(cluster, "guild")
      for (let minutes = 0; minutes < 70; minutes += 10) yield* cluster.pass(600_000)
      expect(yield* b.matchmaker.open({}, { key: "guild" })).toBe(id)
    },
    { lease: 600_000 }
  )
})
