import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { describeBackplanes, describeMemory } from "./support/cluster.ts"
import { outcome, startNode, watching } from "./support/seats.ts"

const join = { name: "ada" }
const byId = (nodes) => nodes.sort((x, y) => (x.id < y.id ? -1 : 1))
const sizesOf = (seats) => [...Map.groupBy(seats, ({ roomId }) => roomId).values()].map(({ length }) => length)

const race = Effect.fnUntraced(function* (nodes, count, wishOf) {
  const clients = yield* Effect.forEach(Array(count).keys(), (i) => nodes[i % nodes.length].connect())
  return yield* Effect.forEach(clients, (it, i) => it.joinOrCreate({ ...wishOf(i), join }), { concurrency: count })
})

describeBackplanes("joinOrCreate", (test) => {
  test(
    "with equal filters and different settings, at once on two nodes, gives one room",
    function* (cluster) {
      const nodes = yield* Effect.replicateEffect(startNode(cluster), 2)
      for (const mode of ["duo", "x".repeat(200)]) {
        const seats = yield* race(nodes, 2, (i) => ({ filter: { mode }, settings: { mode, party: `${i}` } }))
        expect(sizesOf(seats)).toEqual([2])
      }
    },
    { lease: 10_000 }
  )

  test(
    "by metadata, at once on three nodes, fills rooms exactly",
    function* (cluster) {
      const nodes = yield* Effect.replicateEffect(startNode(cluster), 3)
      expect(sizesOf(yield* race(nodes, 60, () => ({ metadata: { phase: "waiting" } })))).toEqual([20, 20, 20])
      expect(sizesOf(yield* race(nodes, 3, () => ({ metadata: { phase: "playing" } })))).toEqual([1, 1, 1])
    },
    { lease: 10_000 }
  )
})

describeMemory("the matcher", (test) => {
  test("spares the nodes that have no part in a join", function* (cluster) {
    const told = new Set()
    const wrap = watching((subject) => void (subject[1] === "to" && told.add(subject[2])))
    const [matcher, host, guest, ...rest] = byId(yield* Effect.replicateEffect(startNode(cluster, { wrap }), 6))
    yield* cluster.pass(1000)
    told.clear()
    const first = yield* (yield* host.connect("ada")).joinOrCreate({ join })
    const bob = yield* guest.connect("bob")
    expect((yield* bob.joinOrCreate({ join })).roomId).toBe(first.roomId)
    yield* (yield* guest.connect("bob")).rejoin({})
    yield* host.matchmaker.open({}, { key: "guild" })
    const used = [matcher, host, guest, ...rest.filter(({ rooms }) => rooms.length > 0)]
    expect(told).toEqual(new Set(used.map(({ id }) => id)))
  })

  test("is replaced when it dies, and its successor knows the open rooms", function* (cluster) {
    const [matcher, b, c] = byId(yield* Effect.replicateEffect(startNode(cluster), 3))
    const { roomId } = yield* (yield* c.connect()).joinOrCreate({ join })
    yield* matcher.kill
    for (const node of [c, b]) {
      expect((yield* outcome(cluster, (yield* node.connect()).joinOrCreate({ join }))).roomId).toBe(roomId)
    }
    expect(b.node.nodes()).toHaveLength(3)
  })

  test("passes over the rooms of a host that has died", function* (cluster) {
    const [, b, c] = byId(yield* Effect.replicateEffect(startNode(cluster), 3))
    const { roomId } = yield* (yield* c.connect()).joinOrCreate({ join })
    yield* c.kill
    const seats = yield* outcome(
      cluster,
      race([b], 3, () => ({}))
    )
    expect([sizesOf(seats), seats[0].roomId === roomId]).toEqual([[3], false])
  })

  test("offers a place again as soon as it is free", function* (cluster) {
    const [a, b] = byId(yield* Effect.replicateEffect(startNode(cluster), 2))
    const { roomId } = yield* (yield* b.connect()).joinOrCreate({ join })
    yield* b.rooms[0].setCapacity(2)
    for (const node of [a, b, a]) {
      const client = yield* node.connect()
      expect((yield* client.joinOrCreate({ join })).roomId).toBe(roomId)
      yield* client.leave()
    }
  })
})
