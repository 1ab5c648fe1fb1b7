import { it } from "@effect/vitest"
import { Effect, Latch, Layer, Schema } from "effect"
import { TestClock } from "effect/testing"
import { Pulse, Route } from "fiberwire"
import { Room, RoomServer } from "fiberwire/rooms"
import { TestNetwork } from "fiberwire/testing"
import { captureLogs, gather, note, withServer } from "../../../project/support/harness.ts"

class Banned extends Schema.TaggedError<Banned>()("Banned", {}) {}

export const Table = Room.make("table", {
  state: Schema.Struct({ count: Schema.Int }),
  settings: Schema.Struct({ mode: Schema.optionalKey(Schema.String), seats: Schema.optionalKey(Schema.Int) }),
  join: Schema.Struct({ name: Schema.optionalKey(Schema.String) }),
  error: Banned,
  server: {
    add: Route.command(),
    run: Route.request({ payload: Schema.String, success: Schema.Unknown, error: Banned })
  },
  client: {
    said: Route.command({ payload: Schema.String }),
    confirm: Route.request({ success: Schema.Boolean })
  },
  capacity: ({ seats = 4 }) => seats
})

export const fork = Effect.forkChild({ startImmediately: true })
export const settle = TestNetwork.settle
export const pass = (time) => Effect.andThen(settle, Effect.andThen(TestClock.adjust(time), settle))
export const reasonOf = (call) => Effect.map(Effect.flip(call), (error) => error.reason ?? error._tag)

/** A client whose routes have no prefix. `left`, `said` and `states` take what has been pushed. */
export const connect = Effect.fnUntraced(function* (options = {}) {
  const { client, link } = yield* TestNetwork.connect(Table.contract, { pulse: { limit: 1e6 }, ...options })
  const calls = Object.keys(Table.contract.server).map((name) => [name.slice("table.".length), client[name]])
  return {
    ...Object.fromEntries(calls),
    link,
    left: yield* gather(client.on["table.left"]),
    said: yield* gather(client.on["table.said"]),
    states: yield* gather(client.on.table)
  }
})

/** A client in a room. */
export const seated = (options = {}) =>
  Effect.flatMap(connect(options), (client) => Effect.map(client.joinOrCreate({}), (seat) => ({ ...client, ...seat })))

/**
 * Tests a server of tables. The request `run` calls the function of that name in `world.scripts`. A guest called
 * `banned` is refused, `slow` waits in the admission check for `world.gate`, and `late` waits for it in `onJoin`.
 */
export const test = (name, body, options = {}) =>
  it.effect(name, () => {
    const logs = captureLogs()
    const world = { events: [], rooms: [], scripts: {}, gate: Latch.makeUnsafe(), setup: () => Effect.void, logs }
    world.onLeave = () => Effect.void
    const live = RoomServer.layer(
      Table,
      { state: () => ({ count: 0 }), ...options },
      Effect.fnUntraced(function* (room) {
        world.rooms.push(room)
        yield* Effect.addFinalizer(() => note(world.events, "disposed"))
        yield* world.setup(room)
        const waitIf = (is) => (is ? room.outside(world.gate.await) : Effect.void)
        return {
          admit: ({ join }) => (join.name === "banned" ? Effect.fail(new Banned()) : waitIf(join.name === "slow")),
          onJoin: (_, join) => Effect.andThen(waitIf(join.name === "late"), note(world.events, "join")),
          onLeave: (_, why) => Effect.andThen(note(world.events, `leave ${why}`), () => world.onLeave(room)),
          onCut: (member) => note(world.events, `cut ${member.connected}`),
          onResume: (member) => note(world.events, `resume ${member.connected}`),
          handlers: {
            add: () => Effect.sync(() => room.state.count++),
            run: (script, member) => Effect.map(world.scripts[script](room, member), (result) => result ?? null)
          }
        }
      })
    )
    const run = function* () {
      yield* body({ ...world, world, matchmaker: yield* RoomServer.matchmaker(Table) })
    }
    return withServer(Table.contract, Pulse.layer({ limit: 1e6 }), run).pipe(
      Effect.provide(Layer.provideMerge(live, logs.layer))
    )
  })
