import { expect } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { RoomServer } from "fiberwire/rooms"
import { TestNetwork, TestRoomStore } from "fiberwire/testing"
import { describeMemory } from "../../cluster/test/support/cluster.ts"
import { outcome } from "../../cluster/test/support/seats.ts"
import { RoomStore, vaultOf } from "../../rooms/src/seams.ts"
import { fork, sitWith, Table, tableLayer } from "./support/durable.ts"

const startThree = Effect.fnUntraced(function* (cluster, options = {}) {
  const store = yield* TestRoomStore.make
  const start = Effect.gen(function* () {
    const game = { scripts: {}, events: [], rooms: [], options }
    const node = yield* cluster.start(Layer.provideMerge(tableLayer(game), store.layer))
    const sit = (way, request, token = undefined) =>
      Effect.flatMap(node.run(TestNetwork.connect(Table.contract, { token, pulse: { limit: 1e9 } })), ({ client }) =>
        outcome(cluster, sitWith(client, way, request))
      )
    const halt = node.run(RoomStore.useSync((it) => vaultOf(it).halt()))
    const { open } = yield* node.run(RoomServer.matchmaker(Table))
    return { ...node, ...game, sit, open, crash: Effect.all([node.setOffline(true), halt]) }
  })
  const nodes = yield* Effect.replicateEffect(start, 3)
  yield* cluster.settle
  return nodes
})

const add = (cluster, room, amount) =>
  outcome(cluster, Effect.eventually(Effect.tapError(room.send.add(amount), () => Effect.sleep(100))))

describeMemory("a durable room in a cluster", (test) => {
  for (const checkpoint of [undefined, "1 hour"]) {
    test(`is handed over by a draining node${checkpoint ? ", between checkpoints" : ""}`, function* (cluster) {
      const [a, b, c] = yield* startThree(cluster, { durable: { checkpoint } })
      const id = yield* a.open({}, { key: "k" })
      const members = yield* Effect.forEach([a, b, c], (node) => node.sit("joinByKey", { key: "k" }))
      yield* members[0].send.add(1)
      const before = a.node.timers.now()
      yield* outcome(cluster, a.node.drain)
      const totals = yield* outcome(
        cluster,
        Effect.forEach(members, (member) => member.send.add(1))
      )
      expect([totals, a.node.timers.now() - before <= 1000]).toEqual([[2, 3, 4], true])
      expect([...b.rooms, ...c.rooms].map((room) => room.id)).toEqual([id])
      for (const [i, { state, memberId }] of members.entries())
        expect((yield* state).hands).toEqual({ [memberId]: [i + 1] })
    })
  }

  test("is back within the lease and two seconds of its node's death", function* (cluster) {
    const [a, b, c] = yield* startThree(cluster)
    const id = yield* a.open({})
    const [ada, bob] = [yield* b.sit("joinById", { id }), yield* c.sit("joinById", { id })]
    yield* ada.send.add(1)
    const before = b.node.timers.now()
    yield* a.crash
    expect(yield* add(cluster, ada, 1)).toBe(2)
    yield* cluster.until(() => bob.seen.state.total === 2)
    expect(b.node.timers.now() - before).toBeLessThanOrEqual(cluster.leaseMillis + 2000)
    expect([ada.seen.closed, bob.seen.closed]).toEqual([undefined, undefined])
  })

  test("is found by its user from any node, asleep or awake", function* (cluster) {
    const [a, b, c] = yield* startThree(cluster, { durable: { sleepAfter: 0 } })
    const { memberId } = yield* Effect.scoped(
      Effect.tap(a.sit("create", {}, "ada"), () => fork(a.stop).pipe(Effect.andThen(cluster.pass(1000))))
    )
    for (const node of [b, c]) expect((yield* node.sit("rejoin", undefined, "ada")).memberId).toBe(memberId)
  })

  test("is woken on another node for a client of one that drains", function* (cluster) {
    const [a, b, c] = yield* startThree(cluster, { durable: { sleepAfter: 0 } })
    const id = yield* a.open({})
    yield* Effect.andThen(cluster.pass(1000), outcome(cluster, a.node.drain))
    yield* a.sit("joinById", { id })
    expect([a.rooms.length, b.rooms.length + c.rooms.length]).toEqual([1, 1])
  })

  test("with a key runs on through an outage of any length, and its members come back", function* (cluster) {
    const [a, b] = yield* startThree(cluster, { holdSeats: "10 minutes" })
    const near = yield* a.sit("joinByKey", { key: "k" })
    const far = yield* b.sit("joinByKey", { key: "k" })
    yield* cluster.stopBroker
    yield* cluster.pass(80_000)
    expect(yield* near.send.add(1)).toBe(1)
    yield* cluster.startBroker
    expect([yield* add(cluster, far, 1), a.rooms.length, b.rooms.length]).toEqual([2, 1, 0])
  })

  test("has one room for a key that many ask for at once", function* (cluster) {
    const nodes = yield* startThree(cluster)
    const ids = yield* outcome(
      cluster,
      Effect.forEach([...nodes, ...nodes], (node) => node.open({}, { key: "k" }), { concurrency: 6 })
    )
    expect([new Set(ids).size, nodes.flatMap(({ rooms }) => rooms).length]).toEqual([1, 1])
  })
})
