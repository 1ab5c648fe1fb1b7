// A room with something of everything, and a hall whose handler seats a session in it.
import { Effect, Layer, Schema } from "effect"
import { Contract, Route } from "fiberwire"
import { Room, RoomServer, State } from "fiberwire/rooms"

class Banned extends Schema.TaggedError<Banned>()("Banned", { days: Schema.Int }) {}

const Guest = Schema.Struct({ name: Schema.String, card: State.hidden(Schema.String) })

const Den = Room.make("den", {
  state: Schema.Struct({ total: Schema.Int, guests: Schema.Record(Schema.String, Guest) }),
  settings: Schema.Struct({ mode: Schema.optionalKey(Schema.String) }),
  join: Schema.Struct({ name: Schema.String }),
  error: Banned,
  server: {
    add: Route.request({ payload: Schema.Int, success: Schema.Int }),
    bump: Route.command({ payload: Schema.Int }),
    kick: Route.command({ payload: Schema.String })
  },
  client: { said: Route.command({ payload: Schema.String }), counted: Route.command({ payload: Schema.Int }) },
  capacity: 2
})

const Hall = Contract.make("hall", {
  server: {
    play: Route.request({ error: Schema.Union([Room.RoomError, Banned]) }),
    /** Pushes these bytes as the den's state. */
    forge: Route.request({ payload: Route.Bytes })
  }
})

export const Game = Contract.merge("game", Hall, Den.contract)

export const gameLayer = (options = {}) => {
  const DenLive = RoomServer.layer(
    Den,
    {
      state: () => ({ total: 0, guests: {} }),
      holdSeats: "1 minute",
      spectators: { max: 1 },
      queue: { rating: () => Effect.succeed(0) },
      ...options
    },
    (room) =>
      Effect.succeed({
        admit: ({ join }) =>
          join.name === "cheat" ? Effect.fail(new Banned({ days: 7 })) : Effect.sleep(join.name === "slow" ? 300 : 0),
        onJoin: Effect.fnUntraced(function* (member, { name }) {
          room.state.guests[member.id] = { name, card: `ace of ${name}` }
          member.view.show(room.state.guests[member.id], "card")
          yield* member.push.said(`hello ${name}`)
          yield* member.push.counted(room.members.size)
          yield* member.push.said("sit down")
        }),
        onLeave: ({ id }) => Effect.sync(() => delete room.state.guests[id]),
        handlers: {
          add: (amount) => Effect.sync(() => (room.state.total += amount)),
          bump: (amount) => Effect.sync(() => void (room.state.total += amount)),
          kick: (id) => room.members.get(id).kick("Out you go")
        }
      })
  )
  return Hall.toLayer(
    Effect.map(RoomServer.matchmaker(Den), (dens) => ({
      play: (_, session) => Effect.asVoid(dens.create(session, { join: { name: "given" } })),
      forge: (bytes, session) => Effect.orDie(session.push.den(bytes))
    }))
  ).pipe(Layer.provideMerge(DenLive))
}
