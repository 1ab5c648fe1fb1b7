// What the server and the page agree on. Both import this file.
import * as Schema from "effect/Schema"
import { Route } from "fiberwire"
import { Room, State } from "fiberwire/rooms"

export const suits = ["spades", "hearts", "clubs", "diamonds"] as const
export const ranks = ["A", "2", "3", "4", "5", "6", "7", "8", "9", "10", "J", "Q", "K"] as const
export const handSize = 5
export const turnSeconds = 30
export const maxNameLength = 16

const Suit = Schema.Literals(suits)
export type Suit = typeof Suit.Type

const Card = Schema.Struct({ rank: Schema.Literals(ranks), suit: Suit })
export type Card = typeof Card.Type

/** Whether a card may go on the pile. The server enforces this, and the page lights up the cards that pass. */
export const fits = (card: Card, toMatch: Card) =>
  card.rank === "8" || card.rank === toMatch.rank || card.suit === toMatch.suit

const Player = Schema.Struct({
  id: Schema.String,
  name: Schema.String,
  away: Schema.Boolean,
  // A hidden field is sent only to those whom the rules show it to.
  hand: State.hidden(Schema.Array(Card)),
  handCount: Schema.Int,
  userId: State.hidden(Schema.String)
})
export type Player = typeof Player.Type

export class IllegalMove extends Schema.TaggedError<IllegalMove>()("IllegalMove", { message: Schema.String }) {}

export const Table = Room.make("table", {
  capacity: 4,
  join: Schema.Struct({ name: Schema.String.check(Schema.isPattern(/\S/), Schema.isMaxLength(maxNameLength)) }),
  // What the lobby's list shows.
  metadata: Schema.Struct({ host: Schema.String, playing: Schema.Boolean }),
  state: Schema.Struct({
    players: Schema.Array(Player),
    deck: State.hidden(Schema.Array(Card)),
    deckCount: Schema.Int,
    pile: Schema.Array(Card),
    round: Schema.Int,
    // There is a turn only while a round is being played. After an eight, `toMatch` has the suit that was called.
    turn: Schema.NullOr(Schema.Struct({ playerId: Schema.String, toMatch: Card, endsAt: Schema.Number })),
    winnerId: Schema.NullOr(Schema.String),
    news: Schema.String
  }),
  server: {
    deal: Route.request({ error: IllegalMove }),
    play: Route.request({ payload: Schema.Struct({ card: Card, call: Schema.optionalKey(Suit) }), error: IllegalMove }),
    draw: Route.request({ error: IllegalMove })
  }
})

export const Game = Table.contract

/** A row of `GET /api/leaderboard`. */
export interface Leader {
  readonly name: string
  readonly wins: number
}
