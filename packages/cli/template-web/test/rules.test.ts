// The network and the room store are in memory and the clock is Effect's TestClock, so no test opens a port or waits.
import { SqliteClient } from "@effect/sql-sqlite-node"
import { expect, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { TestClock } from "effect/testing"
import { Authenticator } from "fiberwire"
import { RoomClient } from "fiberwire/rooms"
import { TestServer } from "fiberwire/testing"
import { fits, Game, handSize, Table, turnSeconds } from "../src/game.ts"
import { Leaderboard } from "../src/server/leaderboard.ts"
import { TableLive } from "../src/server/rules.ts"

// Here a token is simply the user's id.
const Login = Authenticator.layer(Game, (userId) => Effect.succeed({ principal: undefined, userId }))
const Wins = Leaderboard.layer.pipe(Layer.provide(SqliteClient.layer({ filename: ":memory:" })))

/** Ada has dealt, so it is Bob's turn. */
const dealt = Effect.gen(function* () {
  const wins = yield* Layer.build(Wins)
  const server = yield* TestServer.restartable(
    TestServer.layer(Game).pipe(Layer.provide([TableLive, Login]), Layer.provide(Layer.succeedContext(wins)))
  )
  const connect = (token: string) =>
    Effect.map(server.connect(Game, { token }), ({ client }) => RoomClient.make(client, Table))
  const wait = Effect.fn(function* (seconds: number) {
    yield* server.settle
    for (let second = 0; second < seconds; second++) yield* Effect.andThen(TestClock.adjust(1000), server.settle)
  })

  const ada = yield* (yield* connect("ada")).create({ code: true, join: { name: "Ada" } })
  const bob = yield* (yield* connect("bob")).joinByCode({ code: ada.code!, join: { name: "Bob" } })
  yield* ada.send.deal()
  yield* wait(1)
  const leaders = Leaderboard.use(({ top }) => top).pipe(Effect.provide(wins))
  return { server, connect, wait, leaders, ada, bob }
})

it.effect("shows a hand only to its owner, and the deck to nobody", () =>
  Effect.gen(function* () {
    const { connect, ada, bob } = yield* dealt
    const eve = yield* (yield* connect("eve")).spectate({ code: ada.code!, join: { name: "Eve" } })
    const views = yield* Effect.all([ada.state, bob.state, eve.state])
    expect(views.map(({ players }) => players.map(({ hand }) => hand?.length))).toEqual([
      [handSize, undefined],
      [undefined, handSize],
      [undefined, undefined]
    ])
    for (const view of views) expect(view.deck).toBeUndefined()
  }).pipe(Effect.scoped)
)

it.effect("refuses a move out of turn, a card from elsewhere, a second deal and a latecomer", () =>
  Effect.gen(function* () {
    const { connect, ada, bob } = yield* dealt
    const card = (yield* bob.state).pile[0]!
    expect(yield* Effect.flip(ada.send.draw())).toMatchObject({ message: "It is not your turn" })
    expect(yield* Effect.flip(ada.send.play({ card }))).toMatchObject({ message: "It is not your turn" })
    expect(yield* Effect.flip(bob.send.play({ card }))).toMatchObject({ message: "You do not have that card" })
    expect(yield* Effect.flip(bob.send.deal())).toMatchObject({ message: "The cards are already dealt" })
    const late = (yield* connect("eve")).joinById({ id: ada.id, join: { name: "Eve" } })
    expect(yield* Effect.flip(late)).toMatchObject({ reason: "Locked" })
  }).pipe(Effect.scoped)
)

it.effect("takes only cards that fit, and counts each round's win", () =>
  Effect.gen(function* () {
    const { wait, leaders, ada, bob } = yield* dealt
    for (let round = 1; round <= 3; round++) {
      for (let turn; (turn = (yield* ada.state).turn); yield* wait(1)) {
        const { playerId, toMatch } = turn
        const mover = playerId === ada.memberId ? ada : bob
        const hand = (yield* mover.state).players.find(({ id }) => id === playerId)!.hand!
        for (const card of hand.filter((card) => !fits(card, toMatch))) {
          expect(yield* Effect.flip(mover.send.play({ card }))).toMatchObject({ _tag: "IllegalMove" })
        }
        const card = hand.find((card) => fits(card, toMatch))
        yield* card ? mover.send.play({ card, call: "clubs" }) : mover.send.draw()
        const next = (yield* mover.state).turn
        if (card && next) expect(next.toMatch.suit).toBe(card.rank === "8" ? "clubs" : card.suit)
      }
      const { players, winnerId } = yield* ada.state
      const fewest = Math.min(...players.map(({ handCount }) => handCount))
      expect(players.find(({ id }) => id === winnerId)!.handCount).toBe(fewest)
      expect((yield* leaders).reduce((sum, { wins }) => sum + wins, 0)).toBe(round)
      yield* ada.send.deal()
      yield* wait(1)
    }
  }).pipe(Effect.scoped)
)

it.effect("ends the round when the deck runs out", () =>
  Effect.gen(function* () {
    const { leaders, ada, bob } = yield* dealt
    const { deckCount } = yield* ada.state
    for (let move = 0; move < deckCount; move++) yield* (move % 2 === 0 ? bob : ada).send.draw()
    expect(yield* leaders).toEqual([{ name: "Ada", wins: 1 }])
  }).pipe(Effect.scoped)
)

it.effect("gives the round to the last one at the table", () =>
  Effect.gen(function* () {
    const { wait, leaders, ada, bob } = yield* dealt
    yield* ada.leave
    yield* wait(1)
    expect(yield* bob.state).toMatchObject({ turn: null, winnerId: bob.memberId })
    expect(yield* leaders).toEqual([{ name: "Bob", wins: 1 }])
  }).pipe(Effect.scoped)
)

it.effect("keeps the hands and the turn's timer through a crash", () =>
  Effect.gen(function* () {
    const { server, wait, ada, bob } = yield* dealt
    const before = yield* bob.state
    yield* server.crash
    yield* server.start
    yield* wait(turnSeconds - 2)
    expect(yield* bob.state).toEqual(before)

    yield* wait(2)
    const { players, turn } = yield* bob.state
    expect(players[1]!.hand).toEqual([...before.players[1]!.hand!, expect.anything()])
    expect(turn?.playerId).toBe(ada.memberId)
    yield* ada.send.draw()
  }).pipe(Effect.scoped)
)

it.effect("counts a round once when a crash undoes its last move", () =>
  Effect.gen(function* () {
    const { server, wait, leaders, ada, bob } = yield* dealt
    const { deckCount } = yield* ada.state
    for (let move = 1; move < deckCount; move++) yield* (move % 2 === 1 ? bob : ada).send.draw()
    yield* server.store.pause
    yield* Effect.forkChild(Effect.ignore(bob.send.draw()))
    yield* server.settle
    expect(yield* leaders).toEqual([{ name: "Ada", wins: 1 }])

    yield* server.crash
    yield* server.store.unpause
    yield* server.start
    yield* wait(5)
    expect(yield* bob.state).toMatchObject({ deckCount: 1, winnerId: null })
    yield* bob.send.draw()
    expect(yield* leaders).toEqual([{ name: "Ada", wins: 1 }])
  }).pipe(Effect.scoped)
)
