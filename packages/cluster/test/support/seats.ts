// Nodes whose rooms hold seats, and clients that use them by routes.
import { Effect, Layer, Schema, Stream } from "effect"
import { Authenticator, Contract, Pulse, Route, Users } from "fiberwire"
import { Room, RoomClient, RoomServer } from "fiberwire/rooms"
import { TestNetwork, TestServer } from "fiberwire/testing"

export class Unwanted extends Schema.TaggedError<Unwanted>()("Unwanted", { by: Schema.String }) {}

const Table = Room.make("table", {
  state: Schema.Struct({ count: Schema.Int, text: Schema.String }),
  settings: Schema.Struct({ mode: Schema.optionalKey(Schema.String), party: Schema.optionalKey(Schema.String) }),
  metadata: Schema.Struct({ phase: Schema.String }),
  // Required, so that a rejoin, which has none, cannot pass for a join.
  join: Schema.Struct({ name: Schema.String }),
  server: {
    run: Route.request({ payload: Schema.String, success: Schema.Unknown }),
    note: Route.command({ payload: Schema.Int })
  },
  capacity: 20
})

const Match = Room.make("match", { join: Schema.Struct({ team: Schema.BigInt }), error: Unwanted })

const Game = Contract.merge("game", Table.contract, Match.contract)

export const fork = Effect.forkScoped({ startImmediately: true })
export const reasonOf = (call) => Effect.map(Effect.flip(call), (error) => error.reason ?? error._tag)

export const collect = (stream) => {
  const items = []
  return Effect.as(fork(Stream.runForEach(stream, (item) => Effect.sync(() => items.push(item)))), items)
}

/** Wraps a backplane. A message for which `onPublish` is true is dropped. */
export const watching = (onPublish) => (backplane) =>
  new Proxy(backplane, {
    get: (target, key) =>
      key === "publish"
        ? (subject, data) => onPublish(subject, data) || target.publish(subject, data)
        : (target[key]?.bind?.(target) ?? target[key])
  })

/** Runs an Effect that may need the clock to move. */
export const outcome = (cluster, effect) =>
  Effect.flatMap(fork(effect), (fiber) => Effect.flatten(cluster.until(() => fiber.pollUnsafe())))

/** A token is a user's id, and with none a client is anonymous. `run` calls the function of that name in `scripts`. */
export const startNode = Effect.fnUntraced(function* (cluster, { wrap = undefined, limits = {}, ...own } = {}) {
  const [events, rooms, teams, scripts] = [[], [], [], {}]
  const note = (member, event) => Effect.sync(() => events.push(`${member.join.name} ${event}`))
  const options = {
    state: () => ({ count: 0, text: "" }),
    metadata: () => ({ phase: "waiting" }),
    holdSeats: "5 minutes",
    spectators: { max: 1 },
    queue: { rating: () => Effect.succeed(0), size: 2 },
    ...own
  }
  const tables = RoomServer.layer(Table, options, (room) =>
    Effect.as(
      Effect.sync(() => rooms.push(room)),
      {
        admit: () => scripts.admit?.(room) ?? Effect.void,
        onLeave: note,
        onCut: (member) => note(member, "cut"),
        onResume: (member) => note(member, "resumed"),
        handlers: {
          run: (name, member) => Effect.map(scripts[name](room, member), (result) => result ?? null),
          note: (number) => scripts.note(room, number)
        }
      }
    )
  )
  const matches = RoomServer.layer(Match, {}, () =>
    Effect.succeed({
      admit: ({ join }) => (join.team < 0n ? Effect.fail(new Unwanted({ by: "match" })) : Effect.void),
      onJoin: ({ join }) => Effect.sync(() => teams.push(join.team))
    })
  )
  const login = Authenticator.layer(Game, (userId) => Effect.succeed({ principal: undefined, userId }))
  const parts = [tables, matches, login, Pulse.layer({ limit: 1e6 })]
  const node = yield* cluster.start(Layer.provideMerge(TestServer.layer(Game, { limits }), parts), { wrap })
  const knowsIt = (other) => other.nodes().some((it) => it.node === node.id && it.facts.rooms.length === 2)
  const running = (cluster.tables ??= new Set()).add(node.node)
  yield* cluster.until(() => [...running].every(knowsIt))
  const connect = Effect.fnUntraced(function* (token = undefined, more = {}) {
    const { client, link } = yield* node.run(TestNetwork.connect(Game, { token, pulse: { limit: 1e6 }, ...more }))
    const calls = Object.keys(Table.contract.server).map((name) => [name.slice("table.".length), client[name]])
    const [left, states] = [yield* collect(client.on["table.left"]), yield* collect(client.on.table)]
    return { ...Object.fromEntries(calls), client, link, left, states }
  })
  /** Joins with the room client, which keeps the state. */
  const sit = (id) =>
    Effect.flatMap(node.run(TestNetwork.connect(Game)), ({ client }) =>
      RoomClient.make(client, Table).joinById({ id, join: { name: "bob" } })
    )
  const { kick } = yield* node.run(Users.make(Game))
  const [matchmaker, matcher] = yield* node.run(Effect.all([Table, Match].map(RoomServer.matchmaker)))
  return { ...node, events, rooms, teams, scripts, matchmaker, matcher, connect, sit, kick }
})
