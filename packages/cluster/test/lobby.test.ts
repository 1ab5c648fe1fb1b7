import { expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Room } from "fiberwire/rooms"
import { describeBackplanes, describeMemory } from "./support/cluster.ts"
import { collect, fork, outcome, reasonOf, startNode } from "./support/seats.ts"

const join = { name: "ada" }
const two = (cluster) => Effect.all([startNode(cluster), startNode(cluster)])
const roomsOn = (nodes) => nodes.flatMap(({ rooms }) => rooms)

describeBackplanes("the lobby", (test) => {
  test(
    "20 players who race for a key over two nodes get one room, whatever is in the key",
    function* (cluster) {
      const nodes = yield* two(cluster)
      for (const [round, key] of ["guild-42", "a.b * >\r\nPUB x 0"].entries()) {
        const clients = yield* Effect.forEach(Array(20).keys(), (i) => nodes[i % 2].connect())
        const seats = yield* Effect.forEach(clients, (it) => it.joinByKey({ key, join }), { concurrency: "unbounded" })
        expect(new Set(seats.map((seat) => `${seat.roomId} ${seat.key}`))).toEqual(
          new Set([`${seats[0].roomId} ${key}`])
        )
        expect(roomsOn(nodes)).toHaveLength(round + 1)
      }
    },
    { lease: 10_000 }
  )
})

describeMemory("the lobby", (test) => {
  test("a key is not given twice while its room may be on a node out of reach", function* (cluster) {
    const [a, b] = yield* two(cluster)
    const id = yield* a.matchmaker.open({}, { key: "guild" })
    yield* a.setOffline(true)
    expect(yield* outcome(cluster, reasonOf(b.matchmaker.open({}, { key: "guild" })))).toBe("unavailable")
    expect(yield* a.matchmaker.open({}, { key: "guild" })).toBe(id)
    expect(yield* reasonOf(a.matchmaker.open({}, { key: "other" }))).toBe("unavailable")
    yield* cluster.until(() => b.node.nodes().length === 1)
    expect(yield* b.matchmaker.open({}, { key: "guild" })).not.toBe(id)
  })

  test("a key with half a surrogate pair is refused, since other nodes would read it as another", function* (cluster) {
    const { matchmaker } = yield* startNode(cluster)
    expect(yield* reasonOf(matchmaker.open({}, { key: "\ud83d" }))).toBe("NotFound")
    yield* matchmaker.open({}, { key: "🐢" })
  })

  test("a code finds its room from another node, though the room's node is draining", function* (cluster) {
    const [a, b] = yield* two(cluster)
    yield* a.matchmaker.open({})
    const { roomId, code } = yield* (yield* a.connect()).create({ code: true, join })
    expect(b.rooms[0].code).toBe(code)
    yield* fork(b.node.drain)
    yield* cluster.settle
    const friend = yield* a.connect()
    expect(yield* reasonOf(friend.joinByCode({ code: "BBBBBB", join }))).toBe("NotFound")
    expect(yield* friend.joinByCode({ code: code.toLowerCase(), join })).toMatchObject({ roomId, code })
  })

  test("a spectator of another node is counted apart, and cannot play", function* (cluster) {
    const [a, b] = yield* two(cluster)
    const { roomId: id } = yield* (yield* a.connect()).create({ join })
    yield* a.rooms[0].lock
    const fan = yield* b.connect()
    expect((yield* fan.spectate({ id, join })).spectator).toBe(true)
    expect(yield* reasonOf(fan.run("any"))).toBe("unauthorized")
    expect(yield* reasonOf((yield* b.connect()).spectate({ id, join }))).toBe("Full")
    expect(yield* b.matchmaker.list()).toMatchObject([{ members: 1, spectators: 1 }])
  })

  test("live lists follow another node's metadata, capacity and unlisting", function* (cluster) {
    const [a, b] = yield* two(cluster)
    const id = yield* a.matchmaker.open({})
    const [room] = a.rooms
    const waiting = yield* collect(b.matchmaker.liveList({ metadata: { phase: "waiting" } }))
    const playing = yield* collect(b.matchmaker.liveList({ metadata: { phase: "playing" } }))
    const lengths = (...wanted) =>
      cluster.until(() => [waiting, playing].every((it, i) => it.at(-1)?.length === wanted[i]))
    yield* lengths(1, 0)
    yield* room.setMetadata({ phase: "playing" })
    yield* lengths(0, 1)
    yield* room.setCapacity(3)
    yield* cluster.until(() => playing.at(-1)[0].capacity === 3)
    const seat = yield* (yield* b.connect()).joinOrCreate({ metadata: { phase: "playing" }, join })
    expect(seat.roomId).toBe(id)
    yield* room.setListed(false)
    yield* lengths(0, 0)
    yield* (yield* b.connect()).joinById({ id, join })
  })

  test("a setting that is left out matches only rooms that left it out", function* (cluster) {
    const [a, b] = yield* two(cluster)
    const id = yield* a.matchmaker.open({ mode: "duo", party: "K7QX" })
    const settings = { mode: "duo" }
    expect((yield* (yield* b.connect()).joinOrCreate({ settings, filter: settings, join })).roomId).toBe(id)
    expect((yield* (yield* b.connect()).joinOrCreate({ settings, join })).roomId).not.toBe(id)
  })

  test("newcomers meet beside many rooms that refuse them", function* (cluster) {
    const nodes = yield* two(cluster)
    const closed = yield* Effect.replicateEffect(
      Effect.tap(nodes[0].matchmaker.open({}), () => cluster.pass(1)),
      40
    )
    const locked = new Room.RoomError({ reason: "Locked", message: "Playing" })
    for (const { scripts } of nodes)
      scripts.admit = ({ id }) => (closed.includes(id) ? Effect.fail(locked) : Effect.void)
    for (const node of [...nodes, ...nodes]) yield* (yield* node.connect()).joinOrCreate({ join })
    expect(roomsOn(nodes)).toHaveLength(41)
  })

  test("a user has one place in the queue, and a cut session is not matched", function* (cluster) {
    const nodes = yield* Effect.replicateEffect(startNode(cluster), 3)
    const [matcher, b, c] = nodes.sort((x, y) => (x.id < y.id ? -1 : 1))
    let last
    for (const node of [b, matcher, c]) {
      const client = yield* node.connect("ada", { reconnect: false })
      const waiting = yield* fork(client.queue({ join }))
      if (last) expect(yield* reasonOf(Fiber.join(last.waiting))).toBe("Cancelled")
      yield* cluster.settle
      last = { client, waiting }
    }
    yield* last.client.link.cut
    yield* cluster.settle
    const bob = yield* fork((yield* b.connect("bob")).queue({ join }))
    yield* cluster.pass(1500)
    expect(roomsOn(nodes)).toEqual([])
    const ada = yield* (yield* c.connect("ada")).queue({ join })
    expect((yield* Fiber.join(bob)).roomId).toBe(ada.roomId)
  })
})
