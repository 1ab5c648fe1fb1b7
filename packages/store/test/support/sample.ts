// The game whose save is in fixtures/format-1.sql. Its Schemas must go on fitting that file.
import { Effect, Schema } from "effect"
import { Route } from "fiberwire"
import { Room, RoomServer, State } from "fiberwire/rooms"

export const Cards = Room.make("cards", {
  state: Schema.Struct({
    pot: Schema.Int,
    played: Schema.Array(Schema.Int),
    notes: Schema.Record(Schema.String, Schema.String),
    last: Schema.optionalKey(Schema.BigInt),
    hands: State.hiddenEntries(Schema.Record(Schema.String, Schema.Array(Schema.Int)))
  }),
  settings: Schema.Struct({ stake: Schema.Int }),
  metadata: Schema.Struct({ phase: Schema.String }),
  join: Schema.Struct({ name: Schema.String }),
  server: {
    play: Route.request({ success: Schema.Int }),
    reveal: Route.request(),
    setBonus: Route.request({ payload: Schema.Int })
  },
  capacity: 3
})

export const CardsLive = RoomServer.layer(
  Cards,
  {
    state: () => ({ pot: 0, played: [], notes: { $first: "to be removed" }, hands: {} }),
    metadata: () => ({ phase: "waiting" }),
    holdSeats: "1 day",
    durable: true
  },
  Effect.fnUntraced(function* (room) {
    const { state } = room
    const bonus = yield* room.alarm("bonus", Schema.Int, (amount) => Effect.sync(() => (state.pot += amount)))
    return {
      onJoin: ({ id, view }, { name }) =>
        Effect.sync(() => {
          state.hands[name] = [1, 2, 3].map((card) => 10 * room.members.size + card)
          state.notes[`$${name}`] = id
          view.show(state.hands, name)
        }),
      handlers: {
        play: (_, { join }) =>
          Effect.suspend(() => {
            const card = state.hands[join.name]!.shift()!
            state.played.push(card)
            state.last = BigInt(card)
            delete state.notes.$first
            return Effect.as(room.setMetadata({ phase: "playing" }), (state.pot += room.settings.stake))
          }),
        reveal: (_, { join }) =>
          Effect.sync(() => room.members.forEach(({ view }) => view.show(state.hands, join.name))),
        setBonus: (amount) => bonus.set("1 hour", amount, "once")
      }
    }
  })
)
