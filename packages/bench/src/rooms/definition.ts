// The rooms game as a Fiberwire room.
import { Schema } from "effect"
import { Contract, Route } from "fiberwire"
import { Room, State } from "fiberwire/rooms"
import type { Scenario } from "./rules.ts"

const Players = Schema.Record(Schema.String, Schema.Struct({ name: Schema.String, x: State.Float32, y: State.Float32 }))

/** Answers with the id of the process that ran it. */
const where = Route.request({ payload: Schema.Null, success: Schema.Int })

/** What a session's own node serves, wherever its room is. */
export const Desk = Contract.make("desk", {
  server: { where, login: Route.request({ payload: Schema.String, success: Schema.String }) }
})

export const roomOf = ({ capacity, views }: Scenario) =>
  Room.make("bench", {
    state: Schema.Struct({ tick: Schema.Int, players: views ? State.hiddenEntries(Players) : Players }),
    settings: Schema.Struct({ table: Schema.Int }),
    join: Schema.Struct({ id: Schema.Int }),
    server: { move: Route.command({ payload: Schema.Struct({ dx: Schema.Int, dy: Schema.Int }) }), where },
    capacity
  })
