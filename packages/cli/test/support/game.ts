import { Schema } from "effect"
import { Contract, Route } from "fiberwire"
import { Room, State } from "fiberwire/rooms"
import { Protobuf } from "fiberwire/wire"

export class TooLow extends Schema.TaggedError<TooLow>()("TooLow", { least: Schema.Int }) {}

const Player = Schema.Struct({ since: Schema.Date, card: State.hidden(Schema.Int) })

export const Table = Room.make("table", {
  state: Schema.Struct({ pot: Schema.Int, players: Schema.Record(Schema.String, Player) }),
  settings: Schema.Struct({ least: Schema.optionalKey(Schema.Int) }),
  join: Schema.Struct({ name: Schema.optionalKey(Schema.String) }),
  server: {
    bid: Route.request({ payload: Schema.Int, success: Schema.Int, error: TooLow }),
    tip: Route.command({ payload: Schema.Int }),
    close: Route.command()
  },
  client: { dealt: Route.command({ payload: Schema.Int }) },
  capacity: 2
})

const Point = Protobuf.message({ x: Protobuf.field(1, "int32") })

export const Lobby = Contract.make("lobby", {
  server: {
    count: Route.stream({ payload: Schema.Int, item: Schema.Int }),
    double: Route.request({ payload: Point, success: Point }),
    echo: Route.request({ payload: Route.Bytes, success: Route.Bytes }),
    say: Route.command({ payload: Route.Text }),
    ask: Route.command()
  },
  client: { said: Route.command({ payload: Route.Text }), sure: Route.request() }
})

export const Game = Contract.merge("game", Lobby, Table.contract)
