import { inspect } from "node:util"
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Latch } from "effect"
import { Users } from "fiberwire"
import { peers } from "../../project/support/harness.ts"
import { connect, Parlor, seated, test } from "./support/parlor.ts"
import { fork, pass, reasonOf, settle } from "./support/table.ts"

const rejoin = (claim, options = {}) =>
  Effect.flatMap(connect(options), (client) => Effect.map(client.rejoin(claim), (seat) => ({ ...client, ...seat })))

/** Keeps the room's turn until the latch opens. */
const occupy = Effect.fnUntraced(function* (room, then = Effect.void) {
  const gate = Latch.makeUnsafe()
  yield* fork(room.turn(Effect.andThen(gate.await, then)))
  return Effect.andThen(gate.open, settle)
})

describe.each(peers)("a $kind client", ({ plain }) => {
  test("gets the same member and view back, in a room that is full and locked", function* ({ events, rooms }) {
    const [ada, bob] = [yield* seated("ada", { plain }), yield* seated("bob")]
    yield* Effect.andThen(rooms[0].lock, ada.close)
    yield* Effect.andThen(bob.add(), pass("59 seconds"))
    expect(rooms[0].members.get(ada.memberId).connected).toBe(false)
    const back = yield* rejoin({ ticket: ada.ticket }, { plain })
    expect(back).toMatchObject({ roomId: ada.roomId, memberId: ada.memberId, ticket: ada.ticket })
    expect(yield* back.state).toEqual({ count: 1, hands: { [ada.memberId]: "cards of ada" } })
    yield* Effect.andThen(back.add(), pass("5 minutes"))
    expect((yield* back.state).count).toBe(2)
    expect(events).toEqual(["join ada", "join bob", "cut ada", "resume ada"])
  })
})

test("a held seat counts as taken, keeps its room alive, and ends on time", function* ({ events, matchmaker }) {
  const ada = yield* seated("ada")
  yield* Effect.andThen(ada.close, pass(59_999))
  expect(yield* matchmaker.list()).toMatchObject([{ members: 1 }])
  yield* pass(1)
  expect(events).toEqual(["join ada", "cut ada", "leave ada Disconnected"])
  expect(yield* matchmaker.count).toBe(0)
  expect(yield* reasonOf(rejoin({ ticket: ada.ticket }))).toBe("NotFound")
})

test(
  "without the option there is no ticket, and a seat ends with its session",
  function* ({ events }) {
    const ada = yield* seated("ada", { token: "ada" })
    expect(ada.ticket).toBeUndefined()
    yield* ada.close
    expect(events).toEqual(["join ada", "leave ada Disconnected"])
    expect(yield* reasonOf(rejoin({}, { token: "ada" }))).toBe("NotFound")
  },
  { holdSeats: undefined }
)

test("a ticket is worthless after a leave, a room's kick or the server's", function* ({ rooms }) {
  const [ada, bob] = [yield* seated("ada"), yield* seated("bob")]
  const cy = yield* seated("cy", { token: "cy" })
  yield* ada.leave()
  yield* rooms[0].members.get(bob.memberId).kick()
  yield* Effect.andThen((yield* Users.make(Parlor.contract)).kick("cy"), settle)
  for (const { ticket } of [ada, bob, cy]) {
    expect(yield* reasonOf(rejoin({ ticket }, { token: "cy" }))).toBe("NotFound")
  }
})

test("a bad ticket is refused, and a good one shows in no log or member", function* ({ rooms, logs }) {
  const ada = yield* seated("ada")
  const secret = ada.ticket.split(".")[1]
  expect(secret).toMatch(/^[0-9a-f]{32}$/)
  for (const ticket of ["", "__proto__", ada.roomId, `${ada.roomId}.`, secret, "x".repeat(100_000), undefined]) {
    expect(yield* reasonOf(rejoin(ticket === undefined ? {} : { ticket }))).toBe("NotFound")
  }
  expect(inspect([logs.lines, rooms[0].members], { depth: 4 })).not.toContain(secret)
})

test("a user's seat goes back only to that user, who needs no ticket", function* () {
  const ada = yield* seated("ada", { token: "ada" })
  yield* ada.close
  expect(yield* reasonOf(rejoin({ ticket: ada.ticket }))).toBe("NotFound")
  expect(yield* reasonOf(rejoin({ ticket: ada.ticket }, { token: "eve" }))).toBe("NotFound")
  expect((yield* rejoin({}, { token: "ada" })).memberId).toBe(ada.memberId)
})

test("a rejoin displaces a live connection, which is told why and can do no more", function* ({ events }) {
  const ada = yield* seated("ada")
  const back = yield* rejoin({ ticket: ada.ticket })
  yield* settle
  expect(ada.heard).toMatchObject([{ roomId: ada.roomId, reason: "Kicked", cause: "Displaced" }])
  expect(yield* reasonOf(ada.cheer())).toBe("unavailable")
  yield* Effect.all([ada.leave(), ada.close, pass("2 minutes"), back.cheer()])
  expect(events).toEqual(["join ada", "cheer"])
})

test("a rejoin that nobody asked for leaves another holder alone, until that one is gone", function* () {
  const { ticket } = yield* seated("ada")
  const second = yield* rejoin({ ticket, holder: "second" })
  expect(yield* reasonOf(rejoin({ ticket, holder: "first", again: true }))).toBe("AlreadySeated")
  yield* second.close
  expect((yield* rejoin({ ticket, holder: "first", again: true })).memberId).toBe(second.memberId)
})

test("a room can tell a shutdown from a leave", function* ({ events, shutDown }) {
  const [ada] = [yield* seated("ada"), yield* seated("bob")]
  yield* ada.close
  const stopping = yield* fork(shutDown)
  for (let seconds = 0; seconds < 10 && stopping.pollUnsafe() === undefined; seconds++) yield* pass(1000)
  expect(events.filter((event) => event.startsWith("leave"))).toEqual(["leave ada Shutdown", "leave bob Shutdown"])
})

describe("a rejoin that races", () => {
  test("wins against the end of the wait if it came first, though the room is busy", function* ({ events, rooms }) {
    const ada = yield* seated("ada")
    yield* Effect.andThen(ada.close, pass(59_999))
    const free = yield* occupy(rooms[0])
    const back = yield* fork((yield* connect()).rejoin({ ticket: ada.ticket }))
    yield* Effect.andThen(pass(1000), free)
    expect((yield* Fiber.join(back)).memberId).toBe(ada.memberId)
    expect(events).toEqual(["join ada", "cut ada", "resume ada"])
  })

  test("loses against the end of the wait, though onLeave has yet to run", function* ({ events, rooms }) {
    const ada = yield* seated("ada")
    yield* Effect.andThen(ada.close, pass(59_999))
    const free = yield* occupy(rooms[0])
    yield* pass(1)
    expect(yield* reasonOf(rejoin({ ticket: ada.ticket }))).toBe("NotFound")
    yield* free
    expect(events).toEqual(["join ada", "cut ada", "leave ada Disconnected"])
  })

  test("loses against a kick in an earlier turn, and leaves its session free", function* ({ events, rooms }) {
    const [ada] = [yield* seated("ada"), yield* seated("bob")]
    yield* ada.close
    const free = yield* occupy(rooms[0], rooms[0].members.get(ada.memberId).kick())
    const next = yield* connect()
    const refused = yield* fork(reasonOf(next.rejoin({ ticket: ada.ticket })))
    yield* Effect.andThen(settle, free)
    expect(["NotFound", "Closed"]).toContain(yield* Fiber.join(refused))
    expect(events.slice(2)).toEqual(["cut ada", "leave ada Kicked"])
    expect((yield* next.joinOrCreate({})).memberId).not.toBe(ada.memberId)
  })

  test("with another leaves the later one seated, and the room sees one return", function* ({ events, rooms }) {
    const ada = yield* seated("ada")
    yield* ada.close
    const free = yield* occupy(rooms[0])
    const [first, second] = [yield* connect(), yield* connect()]
    const lost = yield* Effect.tap(fork(reasonOf(first.rejoin({ ticket: ada.ticket }))), settle)
    const won = yield* Effect.tap(fork(second.rejoin({ ticket: ada.ticket })), settle)
    yield* free
    expect([yield* Fiber.join(lost), (yield* Fiber.join(won)).memberId]).toEqual(["Closed", ada.memberId])
    yield* pass("2 minutes")
    expect((yield* second.state).hands).toEqual({ [ada.memberId]: "cards of ada" })
    expect(first.seen.messages).toBe(0)
    expect(events).toEqual(["join ada", "cut ada", "resume ada"])
  })

  test("and is given up leaves the seat held", function* ({ rooms }) {
    const ada = yield* seated("ada")
    yield* ada.close
    const free = yield* occupy(rooms[0])
    const attempt = yield* Effect.tap(fork((yield* connect()).rejoin({ ticket: ada.ticket })), settle)
    yield* Effect.all([Fiber.interrupt(attempt), settle, free])
    expect((yield* rejoin({ ticket: ada.ticket })).memberId).toBe(ada.memberId)
  })
})

describe("a user", () => {
  test("has one seat in a room, held or not", function* () {
    const ada = yield* seated("ada", { token: "ada" })
    const tab = yield* connect({ token: "ada" })
    expect(yield* reasonOf(tab.joinById({ id: ada.roomId }))).toBe("AlreadySeated")
    yield* ada.close
    expect((yield* tab.joinOrCreate({})).roomId).not.toBe(ada.roomId)
  })

  test("has four seats held at most, the latest", function* ({ events }) {
    for (let i = 0; i < 6; i++) yield* (yield* seated(`${i}`, { token: "ada" })).close
    expect(events.filter((event) => event.startsWith("leave"))).toEqual([
      "leave 0 Disconnected",
      "leave 1 Disconnected"
    ])
  })

  test("gets a player's seat back before a spectator's place", function* () {
    const [ada, watcher] = [yield* seated("ada", { token: "ada" }), yield* connect({ token: "ada" })]
    yield* Effect.all([watcher.spectate({ id: ada.roomId }), ada.close, watcher.close])
    expect((yield* rejoin({}, { token: "ada" })).memberId).toBe(ada.memberId)
  })
})
