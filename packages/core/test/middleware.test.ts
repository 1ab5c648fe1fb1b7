import { describe, expect, it } from "@effect/vitest"
import { Context, Effect, Layer, Schema, Stream } from "effect"
import { CallError, Contract, Middleware, Route, Sessions } from "fiberwire"
import { TestNetwork, TestServer } from "fiberwire/testing"
import { gather, note, peers, withServer } from "../../project/support/harness.ts"

class Banned extends Schema.TaggedError<Banned>()("Banned", {}) {}
class User extends Context.Service<User, string>()("User") {}
class Auth extends Middleware.Service<Auth, User>()("Auth", { error: Banned }) {}

const text = { payload: Schema.String, success: Schema.String }
const Api = Contract.make("api", {
  server: {
    echo: Route.request(text),
    me: Route.request({ ...text, middleware: [Auth] }),
    mine: Route.stream({ payload: Schema.String, item: Schema.String, middleware: [Auth] })
  },
  client: { told: Route.command({ payload: Schema.String }), confirm: Route.request(text) }
})

const live = (events: Array<unknown> = []) => [
  Api.toLayer({
    echo: (value) => Effect.as(note(events, "handler"), value),
    me: () => Effect.andThen(note(events, "handler"), User),
    mine: () => Stream.fromEffect(User)
  }),
  Layer.succeed(Auth, (next, { payload }) =>
    payload === "eve"
      ? Effect.fail(new Banned())
      : Effect.andThen(note(events, "auth"), Effect.provideService(next, User, `user ${payload}`))
  )
]
const refuse = () => Effect.fail(new CallError({ reason: "unauthorized", message: "Not you" }))
const onlySession = Effect.flatMap(Sessions.make(Api), ({ list }) => Effect.map(list, ([session]) => session))

describe.each(peers)("with a $kind client", ({ plain }) => {
  it.effect("lets a route's middleware provide a service, or refuse with its own error", () => {
    const events = []
    return withServer(Api, live(events), function* () {
      const { client } = yield* TestNetwork.connect(Api, { plain })
      expect(yield* Effect.flip(client.me("eve"))).toBeInstanceOf(Banned)
      expect(events).toEqual([])
      expect(yield* client.me("ada")).toBe("user ada")
    })
  })

  it.effect("nests inbound Layers in the order given, outside a route's own", () => {
    const events = []
    const around = (name, options?) =>
      Middleware.layerInbound(
        (next, { route, kind }) =>
          Effect.ensuring(Effect.andThen(note(events, `${name} ${kind} ${route}`), next), note(events, `/${name}`)),
        options
      )
    return withServer(Api, [...live(events), around("all"), around("one", { routes: ["me"] })], function* () {
      const { client } = yield* TestNetwork.connect(Api, { plain })
      yield* client.me("ada")
      expect(events.splice(0)).toEqual(["all request me", "one request me", "auth", "handler", "/one", "/all"])
      yield* client.echo("")
      expect(events).toEqual(["all request echo", "handler", "/all"])
    })
  })

  it.effect("runs no handler behind an inbound refusal", () => {
    const events = []
    return withServer(Api, [...live(events), Middleware.layerInbound(refuse, { routes: ["echo"] })], function* () {
      const { client } = yield* TestNetwork.connect(Api, { plain })
      expect(yield* Effect.flip(client.echo(""))).toMatchObject({ reason: "unauthorized", message: "Not you" })
      expect(events).toEqual([])
    })
  })

  it.effect("passes results, pushes and asks through outbound Layers in the order given", () => {
    const layers = [
      Middleware.layerOutbound(({ kind, value }) => Effect.succeed(`${value} ${kind}`)),
      Middleware.layerOutbound(({ value }) => Effect.succeed(`${value}!`), { routes: ["told"] })
    ]
    return withServer(Api, [...live(), ...layers], function* () {
      const { client } = yield* TestNetwork.connect(Api, { plain, handlers: { confirm: Effect.succeed } })
      const told = yield* gather(client.on.told)
      const session = yield* onlySession
      yield* session.push.told("a")
      expect(yield* told).toEqual(["a push!"])
      expect(yield* client.echo("b")).toBe("b result")
      expect(yield* session.ask.confirm("c")).toBe("c ask")
      if (!plain) expect(yield* Stream.runCollect(client.mine("d"))).toEqual(["user d item"])
    })
  })

  it.effect("skips a refused push, and fails a refused result or ask", () =>
    withServer(Api, [...live(), Middleware.layerOutbound(refuse)], function* () {
      const { client } = yield* TestNetwork.connect(Api, { plain })
      const told = yield* gather(client.on.told)
      const session = yield* onlySession
      yield* session.push.told("a")
      expect(yield* told).toEqual([])
      expect((yield* Effect.flip(client.echo(""))).reason).toBe("unauthorized")
      expect((yield* Effect.flip(session.ask.confirm(""))).reason).toBe("unauthorized")
    })
  )
})

it.effect.each([
  Middleware.layerInbound(refuse, { routes: ["ecoh"] }),
  Middleware.layerOutbound(refuse, { routes: ["ecoh"] })
])("does not start when a middleware names a route that does not exist (%#)", (stray) =>
  Effect.gen(function* () {
    const error = yield* Effect.flip(Layer.build(Layer.provide(TestServer.layer(Api), [...live(), stray])))
    expect(error.message).toContain('"ecoh"')
  })
)
