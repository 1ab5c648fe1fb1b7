import { expect, it } from "@effect/vitest"
import { Effect, Exit, Schema } from "effect"
import { Contract, Groups, Middleware, Route, Sessions } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { gather, withServer } from "../../project/support/harness.ts"

let encodes = 0
const Counted = Route.withFormat(Schema.String, {
  name: "counted",
  encode: (text) => (encodes++, Buffer.from(text)),
  decode: (bytes) => Buffer.from(bytes).toString()
})
const Chat = Contract.make("chat", { client: { said: Route.command({ payload: Counted }) } })
const App = Contract.merge("app", Contract.make("more", { client: { other: Route.command() } }), Chat)
const AppLive = App.toLayer({})

// Members 0, 2, ... are native and 1, 3, ... plain. Each joins with its number.
const lobbyOf = Effect.fnUntraced(function* (size: number) {
  const lobby = yield* Groups.make(Chat, "lobby", { info: Schema.Int })
  const peers = yield* Effect.forEach(Array.from({ length: size }), (_, i) =>
    TestNetwork.connect(App, { plain: i % 2 === 1 })
  )
  const inboxes = yield* Effect.forEach(peers, ({ client }) => gather(client.on.said))
  const sessions = yield* (yield* Sessions.make(Chat)).list
  yield* Effect.forEach(sessions, (session, i) => lobby.join(session, i))
  return { lobby, peers, sessions, heard: Effect.all(inboxes) }
})

it.effect("joins, lists, counts and leaves", () =>
  withServer(App, AppLive, function* () {
    const { lobby, sessions } = yield* lobbyOf(2)
    const [a, b] = sessions
    yield* lobby.join(a, 9)
    expect(yield* lobby.members).toEqual([
      { id: a.id, userId: undefined, info: 9 },
      { id: b.id, userId: undefined, info: 1 }
    ])
    yield* Effect.andThen(lobby.leave(a), lobby.leave(a))
    expect(yield* (yield* Groups.make(Chat, "lobby")).count).toBe(1)
    expect(yield* (yield* Groups.make(Chat, "other")).count).toBe(0)
    yield* lobby.leave(b)
    yield* lobby.broadcast.said("to nobody")
    yield* lobby.join(b, 1)
    expect(yield* lobby.count).toBe(1)
  })
)

it.effect("broadcasts to all, to all but one, and by a filter", () =>
  withServer(App, AppLive, function* () {
    const { lobby, sessions, heard } = yield* lobbyOf(3)
    yield* lobby.broadcast.said("all")
    yield* lobby.except(sessions[0]).said("except")
    yield* lobby.where(({ info }) => info !== 1).said("where")
    yield* lobby.leave(sessions[2])
    yield* lobby.broadcast.said("rest")
    expect(yield* heard).toEqual([
      ["all", "where", "rest"],
      ["all", "except", "rest"],
      ["all", "except", "where"]
    ])
  })
)

it.effect("ends a membership with its session, for good", () =>
  withServer(App, AppLive, function* () {
    const { lobby, peers, sessions } = yield* lobbyOf(3)
    yield* sessions[0].kick()
    yield* Effect.andThen(peers[1].link.cut, TestNetwork.settle)
    yield* lobby.join(sessions[0], 0)
    expect((yield* lobby.members).map(({ info }) => info)).toEqual([2])
  })
)

it.effect.each([
  { how: "no middleware", layers: [] },
  { how: "middleware that keeps the value", layers: [Middleware.layerOutbound(({ value }) => Effect.succeed(value))] }
])("encodes once for each serializer in use, with $how", ({ layers }) =>
  withServer(App, [AppLive, ...layers], function* () {
    const { lobby, heard } = yield* lobbyOf(6)
    encodes = 0
    yield* lobby.broadcast.said("a")
    expect(encodes).toBe(2)
    yield* lobby.where(({ info }) => info % 2 === 0).said("b")
    expect(encodes).toBe(3)
    expect((yield* heard).flat()).toHaveLength(9)
  })
)

it.effect.each([
  { how: "dies", fault: Effect.die("boom") },
  { how: "yields a bad value", fault: Effect.succeed(7) }
])("reaches the other members when middleware $how for one", ({ fault }) => {
  const picky = Middleware.layerOutbound(({ value, session }) => (session.native ? Effect.succeed(value) : fault))
  return withServer(App, [AppLive, picky], function* () {
    const { lobby, heard } = yield* lobbyOf(3)
    expect(Exit.hasDies(yield* Effect.exit(lobby.broadcast.said("a")))).toBe(true)
    expect(yield* heard).toEqual([["a"], [], ["a"]])
  })
})
