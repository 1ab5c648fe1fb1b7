// A lobby and a match whose seats are held, for the tests of the room clients.
import { it } from "@effect/vitest"
import { Effect, Layer, Schedule, Schema } from "effect"
import { TestClock } from "effect/testing"
import { Authenticator, Contract, Pulse, Route } from "fiberwire"
import { Room, RoomClient, RoomServer } from "fiberwire/rooms"
import { TestNetwork } from "fiberwire/testing"
import { captureLogs, note, withServer } from "../../../project/support/harness.ts"

export const Match = Room.make("match", {
  state: Schema.Struct({ units: Schema.Record(Schema.String, Schema.Struct({ x: Schema.Int })) }),
  metadata: Schema.Struct({ phase: Schema.String }),
  server: {
    spawn: Route.request({ payload: Schema.String }),
    say: Route.command({ payload: Schema.String }),
    announce: Route.command({ payload: Schema.String })
  },
  client: { heard: Route.command({ payload: Schema.String }) }
})
export const Lobby = Room.make("lobby", {})
const Own = Contract.make("own", { server: { play: Route.request() }, client: { hold: Route.command() } })
export const Game = Contract.merge("game", Match.contract, Lobby.contract, Own)

export const makeGame = () => {
  const world = { rooms: [], lobbies: [], events: [], logs: captureLogs() }
  const options = {
    state: () => ({ units: {} }),
    metadata: () => ({ phase: "open" }),
    holdSeats: "30 seconds",
    spectators: { max: 2 }
  }
  const matches = RoomServer.layer(Match, options, (room) =>
    Effect.as(note(world.rooms, room), {
      onJoin: (member) => Effect.andThen(note(world.events, "join"), member.push.heard("welcome")),
      onLeave: (_, why) => note(world.events, `leave ${why}`),
      handlers: {
        spawn: (id) => Effect.sync(() => void (room.state.units[id] = { x: 0 })),
        say: (text) => note(world.events, text),
        announce: (id) =>
          Effect.suspend(() => ((room.state.units[id] = { x: 0 }), room.afterState(room.broadcast.heard(id))))
      }
    })
  )
  const lobbies = RoomServer.layer(Lobby, {}, (room) => Effect.as(note(world.lobbies, room), {}))
  const own = Own.toLayer(
    Effect.map(RoomServer.matchmaker(Match), (matchmaker) => ({
      play: (_, session) => Effect.asVoid(Effect.orDie(matchmaker.create(session, {})))
    }))
  )
  return { world, layer: own.pipe(Layer.provideMerge([matches, lobbies]), Layer.provideMerge(world.logs.layer)) }
}

// A client's token is its user's id.
const users = Authenticator.layer(Game, (userId) => Effect.succeed({ principal: undefined, userId }))

export const test = (name, body) =>
  it.effect(name, () => {
    const { world, layer } = makeGame()
    return withServer(Game, [Pulse.layer({ limit: 1e6 }), users], () => body(world)).pipe(Effect.provide(layer))
  })

export const pass = Effect.fnUntraced(function* (millis = 200, step = 50) {
  for (let passed = 0; passed < millis; passed += step)
    yield* Effect.andThen(TestNetwork.settle, TestClock.adjust(step))
  yield* TestNetwork.settle
})

export const makeStore = (items = new Map()) => ({
  items,
  getItem: (key) => items.get(key) ?? null,
  setItem: (key, ticket) => void items.set(key, ticket),
  removeItem: (key) => void items.delete(key)
})

/** A client whose every cut loses its session. */
export const connect = Effect.fnUntraced(function* ({ tickets, ...options } = {}) {
  const defaults = { reconnect: Schedule.spaced(50), resume: false, pulse: { limit: 1e6 } }
  const { client, link } = yield* TestNetwork.connect(Game, { ...defaults, ...options })
  const offline = Effect.all([link.setOffline(true), link.cut, pass()])
  const online = Effect.andThen(link.setOffline(false), pass())
  return { client, link, offline, online, matches: RoomClient.make(client, Match, { tickets }) }
})
