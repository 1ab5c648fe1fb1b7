// A type of room for tests of size: many members, a state as large as asked for, and any settings.
import { Effect, Layer, Schema, SchemaGetter } from "effect"
import { Pulse, Route } from "fiberwire"
import { Room, RoomServer } from "fiberwire/rooms"
import { TestNetwork, TestServer } from "fiberwire/testing"
import { note } from "../../../project/support/harness.ts"
import { Mirror } from "../../src/internal/state/mirror.ts"

export const makeYard = (options = {}, limits = {}) => {
  const world = { rooms: [], events: [], encodedModes: 0, wait: Effect.void }
  const encode = SchemaGetter.transform((mode) => (world.encodedModes++, mode))
  const Mode = Schema.String.pipe(Schema.decodeTo(Schema.String, { decode: SchemaGetter.passthrough(), encode }))
  const Yard = Room.make("yard", {
    state: Schema.Struct({
      text: Schema.String,
      names: Schema.Record(Schema.String, Schema.Int),
      order: Schema.Array(Schema.Struct({ n: Schema.Int }))
    }),
    settings: Schema.Struct({ mode: Schema.optionalKey(Mode), more: Schema.optionalKey(Schema.Unknown) }),
    join: Schema.Struct({ more: Schema.optionalKey(Schema.Unknown) }),
    server: { fill: Route.request({ payload: Schema.Int }), wait: Route.request({ payload: Schema.Unknown }) },
    capacity: 2000
  })
  const live = RoomServer.layer(Yard, { state: () => ({ text: "", names: {}, order: [] }), ...options }, (room) =>
    Effect.as(note(world.rooms, room), {
      onJoin: ({ id }) =>
        Effect.sync(() => {
          room.state.names[id] = room.members.size
          if (room.state.order.push({ n: room.members.size }) > 3) room.state.order.shift()
        }),
      onLeave: (_, why) => note(world.events, why),
      handlers: {
        fill: (size) => Effect.sync(() => void (room.state.text = "x".repeat(size))),
        wait: () => room.outside(world.wait)
      }
    })
  )

  /** A client that keeps a mirror, and a log of the state messages and `left` pushes that it got. */
  const connect = Effect.fnUntraced(function* ({ plain = false, ...more } = {}) {
    const mirror = new Mirror(Yard.state)
    const seen = { messages: 0, problems: [], left: [] }
    const handlers = {
      yard: (bytes) =>
        Effect.sync(() => {
          const problem = mirror.apply(bytes, plain ? "json" : "binary")
          seen.messages++
          if (problem !== undefined) seen.problems.push(problem)
        }),
      "yard.left": (why) => note(seen.left, why)
    }
    const { client, link } = yield* TestNetwork.connect(Yard.contract, {
      pulse: { limit: 1e6 },
      plain,
      handlers,
      ...more
    })
    const calls = Object.keys(Yard.contract.server).map((name) => [name.slice("yard.".length), client[name]])
    return { ...Object.fromEntries(calls), client, link, mirror, seen }
  })

  const layer = TestServer.layer(Yard.contract, { limits }).pipe(
    Layer.provideMerge([live, Pulse.layer({ limit: 1e6 })])
  )
  return { Yard, world, connect, layer }
}
