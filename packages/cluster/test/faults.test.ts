import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { RoomClient } from "fiberwire/rooms"
import { Faults, Ticker } from "./faultsService.ts"
import { collect, lease, startNode, until, untilSeen } from "./faultsSupport.ts"
import { natsServer, startNats, startNatsCluster } from "../../project/support/natsServer.ts"
import { startSource } from "../../project/support/programs.ts"

/** A node, with one client that is logged in. */
const startWithUser = Effect.fnUntraced(function* (url, name) {
  const node = yield* startNode("packages/cluster/test/faultsService.ts", url)
  const client = yield* node.connect(Faults)
  const pid = yield* until(client.login(name))
  return { ...node, client, pid, rooms: RoomClient.make(client, Ticker), heard: yield* collect(client.on.heard) }
})

const startPair = Effect.fnUntraced(function* (urlOfA, urlOfB = urlOfA) {
  const [a, b] = yield* Effect.all([startWithUser(urlOfA, "ada"), startWithUser(urlOfB, "bob")], { concurrency: 2 })
  yield* untilWhole(a, b, "at first")
  return { a, b }
})

/** Waits until both are ready, count each other's users, and hear each other. */
const untilWhole = Effect.fnUntraced(function* (a, b, word) {
  for (const [from, to] of [
    [a, b],
    [b, a]
  ]) {
    const text = `${from.pid} ${word}`
    yield* until(from.isReady)
    yield* until(from.client.count(), (count) => count === 2)
    yield* until(Effect.map(from.client.shout(text), () => to.heard.includes(text)))
  }
})

/** Seats `guest` in a room that runs on `owner`. Rooms go to the least loaded node, so a few tries find one. */
const joinRoomOn = (owner, guest) =>
  until(
    Effect.gen(function* () {
      const room = yield* guest.rooms.joinById({ id: yield* owner.client.open() })
      return (yield* room.state).pid === owner.pid ? room : yield* room.leave
    })
  )

const isListed = (node, room) => Effect.map(node.rooms.list(), (all) => all.some(({ id }) => id === room.id))

describe.skipIf(natsServer === undefined)("faults, with real processes", { timeout: 90_000 }, () => {
  const test = (name, body) => it.live(name, () => Effect.gen(body))

  test("a killed node's users and rooms vanish", function* () {
    const { a, b } = yield* startPair((yield* Effect.promise(() => startNats())).url)
    const room = yield* joinRoomOn(b, a)
    yield* until(isListed(a, room))
    expect(yield* a.client.isOnline("bob")).toBe(true)

    yield* b.stop("SIGKILL")
    expect((yield* room.closed).reason).toBe("Crashed")
    yield* until(a.client.isOnline("bob"), (online) => !online)
    yield* until(a.client.count(), (count) => count === 1)
    yield* until(isListed(a, room), (listed) => !listed)
    expect((yield* Effect.flip(a.rooms.joinById({ id: room.id })))._tag).toBe("RoomError")
    yield* joinRoomOn(a, a)
  })

  test("a node that was paused past its lease sends nothing from its old rooms", function* () {
    const { a, b } = yield* startPair((yield* Effect.promise(() => startNats())).url)
    const far = yield* joinRoomOn(b, a)
    const near = yield* b.rooms.joinById({ id: far.id })
    const ticks = yield* Effect.forEach([far.on.tick, near.on.tick, a.client.on.ticked, b.client.on.ticked], collect)
    for (const seen of ticks) yield* untilSeen(seen, () => true)

    process.kill(b.pid, "SIGSTOP")
    yield* far.closed
    yield* until(a.client.isOnline("bob"), (online) => !online)
    const wokeAt = Date.now()
    process.kill(b.pid, "SIGCONT")
    expect((yield* near.closed).reason).toBe("Crashed")
    // These shouts come after whatever the room sent on waking.
    yield* untilWhole(a, b, "awake")
    expect(ticks.flat().filter((at) => at >= wokeAt)).toEqual([])
    for (const node of [a, b]) expect(yield* isListed(node, far)).toBe(false)
    yield* joinRoomOn(b, a)
  })

  test("without the broker rooms and local traffic go on and remote calls fail, and then all recovers", function* () {
    const broker = yield* Effect.promise(() => startNats())
    const { a, b } = yield* startPair(broker.url)
    const room = yield* joinRoomOn(b, a)

    yield* Effect.promise(() => broker.stop())
    for (const node of [a, b]) yield* until(node.isReady, (ready) => !ready)
    yield* a.client.shout("alone")
    yield* untilSeen(a.heard, (text) => text === "alone")
    // A call that hung would end as the client's Timeout.
    const unavailable = { _tag: "CallError", reason: "unavailable" }
    expect(yield* Effect.flip(a.client.isOnline("bob"))).toMatchObject(unavailable)
    expect(yield* Effect.flip(a.client.count())).toMatchObject(unavailable)
    for (const node of [a, b]) yield* node.printed(/lost its lease/)
    yield* b.rooms.joinById({ id: room.id })
    yield* a.client.open()

    yield* Effect.promise(broker.start)
    yield* untilWhole(a, b, "again")
    expect(b.heard).not.toContain("alone")
    yield* untilSeen(yield* collect(room.on.tick), () => true)
    yield* until(isListed(a, room))
  })

  test("a node fits in few subscriptions however many users it has, and says so when it does not", function* () {
    const limited = (most) => Effect.promise(() => startNats({ config: `max_subscriptions: ${most}` }))
    const { a, b } = yield* startPair((yield* limited(20)).url)
    for (let i = 0; i < 30; i++) yield* (yield* b.connect(Faults)).login(`user ${i}`)
    expect([yield* a.client.isOnline("user 29"), yield* b.isReady]).toEqual([true, true])
    const settings = { SERVICE_PORT: "0", NATS_URL: (yield* limited(5)).url }
    const refused = startSource("packages/cluster/test/faultsService.ts", [], settings)
    expect(yield* Effect.promise(() => refused.exited)).toBe(1)
    expect(refused.output()).toContain("maximum subscriptions exceeded")
  })

  test("the loss of one NATS server of three is survived", function* () {
    const { servers, url } = yield* Effect.promise(startNatsCluster)
    // Each node is told of one server, and learns of the others from it.
    const { a, b } = yield* startPair(servers[0].url, servers[1].url)
    yield* Effect.promise(() => servers[0].stop())
    yield* a.printed(/The broker is back/)
    // Only a store that still takes writes keeps a lease for longer than this, or gives a new node one.
    const [c] = yield* Effect.all([startWithUser(url, "cy"), Effect.sleep(lease)], { concurrency: 2 })
    yield* (yield* joinRoomOn(c, c)).leave
    expect(yield* c.stop()).toBe(0)
    yield* untilWhole(a, b, "on two servers")
    yield* joinRoomOn(b, a)
  })
})
