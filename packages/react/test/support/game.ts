import { Schema } from "effect"
import { Contract, Route } from "fiberwire"
import { Room } from "fiberwire/rooms"

/** Each call gives new objects, as a hot reload does. */
export const define = (fields = {}) => {
  const Table = Room.make("table", {
    state: Schema.Struct({ a: Schema.Int, b: Schema.Int, ...fields }),
    server: { bump: Route.request({ payload: Schema.Literals(["a", "b"]) }) },
    client: { dealt: Route.command({ payload: Schema.String }) }
  })
  return { Table, Game: Contract.merge("game", Table.contract) }
}
