// A room that writes down every move, and does nothing to refuse one that comes twice.
import { Effect, Schema } from "effect"
import { Route } from "fiberwire"
import { Room, RoomServer, State } from "fiberwire/rooms"

export const Ledger = Room.make("ledger", {
  state: Schema.Struct({
    moves: Schema.Array(Schema.Int),
    own: State.hiddenEntries(Schema.Record(Schema.String, Schema.Array(Schema.Int)))
  }),
  server: { move: Route.request({ payload: Schema.Int, success: Schema.Int }) },
  client: { moved: Route.command({ payload: Schema.Struct({ at: Schema.Int, move: Schema.Int }) }) },
  capacity: 4
})

export const LedgerLive = RoomServer.layer(Ledger, { state: () => ({ moves: [], own: {} }), durable: true }, (room) =>
  Effect.succeed({
    onJoin: ({ id, view }) =>
      Effect.sync(() => {
        room.state.own[id] = []
        view.show(room.state.own, id)
      }),
    handlers: {
      move: (move, { id }) =>
        Effect.suspend(() => {
          const at = room.state.moves.push(move) - 1
          room.state.own[id]!.push(move)
          return Effect.as(room.broadcast.moved({ at, move }), at)
        })
    }
  })
)
