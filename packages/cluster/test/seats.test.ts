import { expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { describeBackplanes, describeMemory } from "./support/cluster.ts"
import { fork, reasonOf, startNode, Unwanted, watching } from "./support/seats.ts"

const join = { name: "ada" }

/** A room on `a`, and a member of it on `b`. */
const seated = Effect.fnUntraced(function* (cluster, user = undefined, [forA, forB] = [{}, {}]) {
  const [a, b, c] = [yield* startNode(cluster, forA), yield* startNode(cluster, forB), yield* startNode(cluster)]
  const id = yield* a.matchmaker.open({})
  const ada = yield* b.connect(user)
  const seat = yield* ada.joinById({ id, join })
  a.scripts.who = (_, member) => Effect.succeed(`${member.id} ${member.join.name}`)
  return { a, b, c, ada, seat, ticket: seat.ticket, room: a.rooms[0] }
})

describeBackplanes("held seats", (test) => {
  test("a rejoin through any node gives the same member, and displaces the last connection", function* (cluster) {
    const subjects = []
    const wrap = watching((subject) => void subjects.push(...subject))
    const { a, b, c, ada, seat, ticket, room } = yield* seated(cluster, undefined, [{ wrap }, { wrap }])
    yield* room.lock
    let last = ada
    for (const node of [c, a, b]) {
      const next = yield* node.connect()
      expect(yield* next.rejoin({ ticket })).toEqual(seat)
      expect(yield* next.run("who")).toBe(`${seat.memberId} ada`)
      yield* cluster.until(() => last.left.length > 0 && next.states.length > 0)
      expect(last.left).toMatchObject([{ reason: "Kicked", cause: "Displaced" }])
      expect(yield* reasonOf(last.run("who"))).toBe("unavailable")
      last = next
    }
    yield* last.leave()
    expect(a.events).toEqual(["ada Left"])
    expect(subjects.join()).not.toContain(ticket.split(".")[1])
  })

  test("a seat outlives its session's node", function* (cluster) {
    const { a, b, c, seat, ticket } = yield* seated(cluster)
    yield* b.kill
    yield* cluster.until(() => a.events.length > 0)
    expect(yield* (yield* c.connect()).rejoin({ ticket })).toEqual(seat)
    expect(a.events).toEqual(["ada cut", "ada resumed"])
  })
})

describeMemory("held seats", (test) => {
  test("a seat whose node shut down is held, and then leaves as Shutdown", function* (cluster) {
    const { a, b } = yield* seated(cluster, undefined, [{ holdSeats: 3000 }, {}])
    yield* b.stop
    yield* cluster.until(() => a.events.length === 2)
    expect(a.events).toEqual(["ada cut", "ada Shutdown"])
  })

  test("a draining node gives seats back, and closes its rooms as Shutdown", function* (cluster) {
    const { a, c, seat } = yield* seated(cluster, "ada")
    const draining = yield* fork(a.node.drain)
    yield* cluster.settle
    expect(yield* (yield* c.connect("ada")).rejoin({})).toEqual(seat)
    yield* cluster.until(() => draining.pollUnsafe())
    expect(a.events).toEqual(["ada Shutdown"])
  })

  test("a user finds its seat with no ticket, and the one that is not in use first", function* (cluster) {
    const { a, b, c, seat, ticket } = yield* seated(cluster, "ada")
    yield* (yield* c.connect("ada")).create({ join })
    yield* b.stop
    yield* cluster.until(() => a.events.length > 0)
    for (const user of ["eve", undefined])
      for (const claim of [{}, { ticket }])
        expect(yield* reasonOf((yield* c.connect(user)).rejoin(claim))).toBe("NotFound")
    expect(c.rooms).toHaveLength(1)
    expect(yield* (yield* c.connect("ada")).rejoin({})).toEqual(seat)
  })

  test("all bad tickets get the same answer, and a seat out of reach is not called lost", function* (cluster) {
    const { a, c, seat, ticket } = yield* seated(cluster, "ada")
    const again = yield* c.connect("ada")
    const bad = ["", "* >", `${seat.roomId}.00`, `00-${a.id}.00`, "00-nobody.00", ticket.padEnd(5000, "0")]
    const errors = yield* Effect.forEach(bad, (ticket) => Effect.flip(again.rejoin({ ticket })))
    expect(new Set(errors.map(({ reason, message }) => `${reason}: ${message}`))).toEqual(
      new Set(["NotFound: There is no seat to go back to"])
    )
    yield* cluster.stopBroker
    for (const claim of [{}, { ticket }]) expect(yield* reasonOf(again.rejoin(claim))).toBe("unavailable")
  })

  test("a rejoin that nobody asked for does not take the seat from another holder", function* (cluster) {
    const { b, c, ticket } = yield* seated(cluster)
    yield* (yield* c.connect()).rejoin({ ticket, holder: "one" })
    const other = yield* b.connect()
    expect(yield* reasonOf(other.rejoin({ ticket, holder: "two", again: true }))).toBe("AlreadySeated")
    yield* other.rejoin({ ticket, holder: "one", again: true })
  })

  test("a rejoin whose answer is lost leaves the seat held", function* (cluster) {
    let isDeaf = false
    const wrap = watching((subject) => isDeaf && subject[0] === "rooms")
    const { a, c, seat, ticket } = yield* seated(cluster, undefined, [{ wrap }, {}])
    const again = yield* c.connect()
    isDeaf = true
    const lost = yield* fork(reasonOf(again.rejoin({ ticket })))
    yield* cluster.until(() => lost.pollUnsafe())
    expect(yield* Fiber.join(lost)).toBe("unavailable")
    isDeaf = false
    yield* cluster.until(() => a.events.length > 0)
    expect(yield* again.rejoin({ ticket })).toEqual(seat)
    expect(a.events).toEqual(["ada cut", "ada resumed"])
  })

  test("a session takes up its own seat again, and keeps it if that fails", function* (cluster) {
    const { ada, seat } = yield* seated(cluster)
    yield* cluster.stopBroker
    expect(yield* reasonOf(ada.rejoin({}))).toBe("unavailable")
    yield* cluster.startBroker
    expect(yield* ada.rejoin({})).toEqual(seat)
    yield* cluster.until(() => ada.states.length === 2)
  })

  test("a session that is kicked on its own node loses its seat", function* (cluster) {
    const { a, b, c, ticket } = yield* seated(cluster, "ada")
    yield* b.kick("ada")
    yield* cluster.until(() => a.events.length > 0)
    expect(a.events).toEqual(["ada Disconnected"])
    expect(yield* reasonOf((yield* c.connect("ada")).rejoin({ ticket }))).toBe("NotFound")
  })

  test("a member of another node is moved to a room of a third, or refused with that room's error", function* (cluster) {
    const { a, b, c, ada, room } = yield* seated(cluster)
    const id = yield* c.matcher.open({})
    const [member] = room.members.values()
    expect(yield* Effect.flip(a.matcher.move(member, { id, join: { team: -1n } }))).toEqual(
      new Unwanted({ by: "match" })
    )
    yield* a.matcher.move(member, { id, join: { team: 2n } })
    yield* cluster.until(() => ada.left.length > 0 && a.events.length > 0)
    expect([a.events, b.teams, c.teams]).toEqual([["ada Left"], [], [2n]])
    expect(ada.left).toMatchObject([{ reason: "Closed", cause: "Moved" }])
    expect((yield* ada.client["match.rejoin"]({})).roomId).toBe(id)
  })

  for (const [name, text] of [
    ["its patch", ""],
    ["the snapshot that replaces a skipped patch", "x".repeat(70_000)]
  ]) {
    test(`an answer comes after ${name}`, function* (cluster) {
      let isSlow = false
      const wrap = watching((subject) => isSlow && subject[0] === "rooms")
      const { a, b, room } = yield* seated(cluster, undefined, [{ wrap, patchInterval: 100 }, { wrap }])
      const bob = yield* b.sit(room.id)
      a.scripts.add = () =>
        Effect.gen(function* () {
          // A node whose answer is overdue is sent little state.
          isSlow = true
          room.state.count = -1
          yield* room.outside(Effect.sleep(1400))
          Object.assign(room.state, { count: 1, text })
          isSlow = false
        })
      const seen = yield* fork(Effect.andThen(bob.send.run("add"), bob.state))
      yield* cluster.until(() => seen.pollUnsafe())
      expect((yield* Fiber.join(seen)).count).toBe(1)
    })
  }
})
