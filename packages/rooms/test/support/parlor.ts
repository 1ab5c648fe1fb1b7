// A card room with held seats, spectators and metadata. A client's token is its user's id.
import { it } from "@effect/vitest"
import { Effect, Exit, Layer, Schema, Scope } from "effect"
import { Authenticator, Pulse, Route } from "fiberwire"
import { Room, RoomServer, State } from "fiberwire/rooms"
import { TestNetwork, TestServer } from "fiberwire/testing"
import { captureLogs, note } from "../../../project/support/harness.ts"
import { Mirror } from "../../src/internal/state/mirror.ts"

export const Parlor = Room.make("parlor", {
  principal: Schema.String,
  state: Schema.Struct({ count: Schema.Int, hands: State.hiddenEntries(Schema.Record(Schema.String, Schema.String)) }),
  settings: Schema.Struct({ mode: Schema.optionalKey(Schema.String), party: Schema.optionalKey(Schema.String) }),
  metadata: Schema.Struct({ phase: Schema.String }),
  join: Schema.Struct({ name: Schema.optionalKey(Schema.String) }),
  server: {
    add: Route.command(),
    cheer: Route.request(),
    run: Route.request({ payload: Schema.String, success: Schema.Unknown })
  },
  client: { said: Route.command({ payload: Schema.String }) },
  capacity: 2
})

/** A client whose routes have no prefix. `heard` has each push, with the count that its mirror had then. */
export const connect = Effect.fnUntraced(function* ({ plain = false, ...options } = {}) {
  const mirror = new Mirror(Parlor.state)
  const heard = []
  const seen = { messages: 0 }
  const handlers = {
    parlor: (bytes) => Effect.sync(() => (seen.messages++, mirror.apply(bytes, plain ? "json" : "binary"))),
    "parlor.left": (why) => note(heard, why),
    "parlor.said": (text) => Effect.suspend(() => note(heard, `${text} at ${mirror.state.count}`))
  }
  const scope = yield* Scope.fork(yield* Effect.scope)
  const { client, link } = yield* Scope.provide(
    TestNetwork.connect(Parlor.contract, { pulse: { limit: 1e6 }, plain, handlers, ...options }),
    scope
  )
  const calls = Object.keys(Parlor.contract.server).map((name) => [name.slice("parlor.".length), client[name]])
  const close = Effect.andThen(Scope.close(scope, Exit.void), TestNetwork.settle)
  const state = Effect.map(TestNetwork.settle, () => mirror.state)
  return { ...Object.fromEntries(calls), link, close, state, heard, seen }
})

export const seated = (name, options = {}) =>
  Effect.flatMap(connect(options), (client) =>
    Effect.map(client.joinOrCreate({ join: { name } }), (seat) => ({ ...client, ...seat }))
  )

const parlors = (world, options) =>
  RoomServer.layer(
    Parlor,
    {
      state: () => ({ count: 0, hands: {} }),
      metadata: () => ({ phase: "waiting" }),
      holdSeats: "1 minute",
      spectators: { max: 1, routes: ["cheer"] },
      ...options
    },
    (room) =>
      Effect.as(note(world.rooms, room), {
        admit: (guest) => world.admit(room, guest),
        onJoin: (member, { name = "" }) =>
          Effect.sync(() => {
            room.state.hands[member.id] = `cards of ${name}`
            member.view.show(room.state.hands, member.id)
            world.events.push(`join ${name}`)
          }),
        onLeave: ({ join }, why) => note(world.events, `leave ${join.name} ${why}`),
        onCut: ({ join }) => note(world.events, `cut ${join.name}`),
        onResume: ({ join }) => note(world.events, `resume ${join.name}`),
        onSpectatorJoin: () => note(world.events, "watch"),
        onSpectatorLeave: (_, why) => note(world.events, `unwatch ${why}`),
        handlers: {
          add: () => Effect.sync(() => room.state.count++),
          cheer: () => note(world.events, "cheer"),
          run: (script, member) => Effect.map(world.scripts[script](room, member), (result) => result ?? null)
        }
      })
  )

const logins = Authenticator.layer(Parlor.contract, (token) =>
  Effect.succeed({ principal: token ?? "guest", userId: token })
)

export const test = (name, body, options = {}) =>
  it.effect(name, () =>
    Effect.gen(function* () {
      const logs = captureLogs()
      const world = { events: [], rooms: [], scripts: {}, admit: () => Effect.void, logs }
      const scope = yield* Scope.fork(yield* Effect.scope)
      const server = TestServer.layer(Parlor.contract).pipe(
        Layer.provideMerge([parlors(world, options), logins, Pulse.layer({ limit: 1e6 })]),
        Layer.provideMerge(logs.layer)
      )
      const context = yield* Layer.buildWithScope(server, scope)
      const run = Effect.gen(function* () {
        const matchmaker = yield* RoomServer.matchmaker(Parlor)
        yield* body({ ...world, world, matchmaker, shutDown: Scope.close(scope, Exit.void) })
      })
      yield* Effect.provide(Effect.scoped(run), context)
    })
  )
