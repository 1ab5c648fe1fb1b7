// Crazy Eights. Match the pile's rank or suit, or draw a card. An eight fits anything, and calls the next suit.
// The first empty hand wins. If the deck runs out first, the smallest hand wins, so a round always ends.
import { Clock, Effect, Random, Schema } from "effect"
import { RoomServer } from "fiberwire/rooms"
import { type Card, fits, handSize, IllegalMove, ranks, suits, Table, turnSeconds } from "../game.ts"
import { Leaderboard } from "./leaderboard.ts"

const allCards = suits.flatMap((suit) => ranks.map((rank) => ({ rank, suit })))

// With a secret seed, since Math.random can be predicted.
const shuffle = () => Random.shuffle(allCards).pipe(Random.withSeed(crypto.randomUUID()))

const refuse = (message: string) => Effect.fail(new IllegalMove({ message }))

export const TableLive = RoomServer.layer(
  Table,
  {
    state: () => ({ players: [], deck: [], deckCount: 0, pile: [], round: 0, turn: null, winnerId: null, news: "" }),
    metadata: () => ({ host: "", playing: false }),
    durable: true,
    holdSeats: "2 minutes",
    spectators: { max: 20 }
  },
  // This runs for each table, and again on its saved state after a restart. So keep all that matters in `state`.
  Effect.fn(function* (room) {
    const { state } = room
    const leaderboard = yield* Leaderboard

    type Player = (typeof state.players)[number]
    const playerOf = (id: string) => state.players.find((player) => player.id === id)!
    const after = (player: Player) => state.players[(state.players.indexOf(player) + 1) % state.players.length]!

    const take = (player: Player, count: number) => {
      player.hand.push(...state.deck.splice(0, count))
      player.handCount = player.hand.length
      state.deckCount = state.deck.length
    }

    const startTurn = Effect.fn(function* (player: Player, toMatch: Card) {
      const endsAt = (yield* Clock.currentTimeMillis) + turnSeconds * 1000
      state.turn = { playerId: player.id, toMatch: { ...toMatch }, endsAt }
      yield* timer.set(`${turnSeconds} seconds`, player.id)
    })

    const win = Effect.fn(function* (player: Player, how: string) {
      state.turn = null
      state.winnerId = player.id
      state.news = `${player.name} ${how}`
      yield* timer.cancel()
      yield* room.unlock
      yield* room.setMetadata({ playing: false })
      yield* leaderboard.record(`${room.id}/${state.round}`, player.userId, player.name)
    })

    const draw = (player: Player, news: string): Effect.Effect<void> => {
      take(player, 1)
      state.news = `${player.name} ${news}`
      if (state.deck.length > 0) return startTurn(after(player), state.turn!.toMatch)
      // A tie goes to whoever sat down first.
      const smallest = state.players.reduce((best, next) => (next.handCount < best.handCount ? next : best))
      return win(smallest, "had the fewest cards when the deck ran out")
    }

    // An alarm is saved with the table, so it fires after a restart too.
    const timer = yield* room.alarm("turn", Schema.String, (id) => draw(playerOf(id), "ran out of time, and drew"))

    return {
      onJoin: Effect.fn(function* ({ id, userId, view }, { name }) {
        state.players.push({ id, name, away: false, hand: [], handCount: 0, userId: userId! })
        view.show(playerOf(id), "hand")
        yield* room.setMetadata({ host: state.players[0]!.name })
      }),

      onCut: ({ id }) => Effect.sync(() => (playerOf(id).away = true)),
      onResume: ({ id }) => Effect.sync(() => (playerOf(id).away = false)),

      onLeave: Effect.fn(function* ({ id }) {
        const player = playerOf(id)
        const next = after(player)
        state.players.splice(state.players.indexOf(player), 1)
        state.news = `${player.name} left`
        yield* room.setMetadata({ host: state.players[0]?.name ?? "" })
        if (state.turn === null) return
        if (state.players.length === 1) yield* win(next, "is the last one at the table")
        else if (state.turn.playerId === id) yield* startTurn(next, state.turn.toMatch)
      }),

      handlers: {
        deal: Effect.fn(function* (_, { id }) {
          if (state.turn !== null) return yield* refuse("The cards are already dealt")
          if (state.players.length < 2) return yield* refuse("It takes two to play")
          state.deck = yield* shuffle()
          state.pile = state.deck.splice(0, 1)
          for (const player of state.players) {
            player.hand = []
            take(player, handSize)
          }
          state.round++
          state.winnerId = null
          state.news = `${playerOf(id).name} dealt`
          yield* room.lock
          yield* room.setMetadata({ playing: true })
          yield* startTurn(after(playerOf(id)), state.pile[0]!)
        }),

        play: Effect.fn(function* ({ card, call }, { id }) {
          if (state.turn?.playerId !== id) return yield* refuse("It is not your turn")
          const player = playerOf(id)
          const index = player.hand.findIndex(({ rank, suit }) => rank === card.rank && suit === card.suit)
          if (index < 0) return yield* refuse("You do not have that card")
          if (!fits(card, state.turn.toMatch)) return yield* refuse("Match the rank or the suit, or play an eight")

          state.pile.push(...player.hand.splice(index, 1))
          player.handCount = player.hand.length
          if (player.handCount === 0) return yield* win(player, "played the last card")
          const suit = card.rank === "8" ? (call ?? card.suit) : card.suit
          state.news = `${player.name} ${card.rank === "8" ? "called" : `played the ${card.rank} of`} ${suit}`
          yield* startTurn(after(player), { rank: card.rank, suit })
        }),

        draw: (_, { id }) =>
          state.turn?.playerId === id ? draw(playerOf(id), "drew a card") : refuse("It is not your turn")
      }
    }
  })
)
