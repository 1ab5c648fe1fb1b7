// What the arena's server and page agree on.
import * as Schema from "effect/Schema"
import { Route } from "fiberwire"
import { Room, State } from "fiberwire/rooms"
import { Name } from "../chat/contract.ts"

const position = { x: State.Float32, y: State.Float32 }

const Player = Schema.Struct({
  name: Schema.String,
  hue: Schema.Int,
  score: Schema.Int,
  bot: Schema.Boolean,
  away: Schema.Boolean
})

const Gem = Schema.Struct({ ...position, worth: Schema.Int })

/** A direction for one step. Its number comes back as `lastMove`, which tells the page what is left to predict. */
export const Move = Schema.Struct({ number: Schema.Int, x: Schema.Finite, y: Schema.Finite })
export type Move = typeof Move.Type

export const Arena = Room.make("arena", {
  state: Schema.Struct({
    /** The server's time at the last step. */
    time: Schema.Int,
    /** Everyone is sent the whole scoreboard, but only the bodies and gems near them. */
    players: Schema.Record(Schema.String, Player),
    bodies: State.hiddenEntries(Schema.Record(Schema.String, Schema.Struct({ ...position, lastMove: Schema.Int }))),
    gems: State.hiddenEntries(Schema.Record(Schema.String, Gem))
  }),
  join: Schema.Struct({ name: Name }),
  server: { move: Route.command({ payload: Move }) },
  client: { collected: Route.command({ payload: Gem, droppable: true }) },
  capacity: 16
})
export type ArenaState = typeof Arena.state.Type
