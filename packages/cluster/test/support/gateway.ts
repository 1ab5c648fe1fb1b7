// A front and back ends for one small service.
import { Context, Effect, Layer, Schema, Stream } from "effect"
import {
  Authenticator,
  CallError,
  Contract,
  Groups,
  Lifecycle,
  Middleware,
  Route,
  Server,
  Session,
  Users
} from "fiberwire"
import { Gateway } from "fiberwire/cluster"
import { TestNetwork, TestServer } from "fiberwire/testing"
import { note } from "../../../project/support/harness.ts"

export class Nope extends Schema.TaggedError<Nope>()("Nope", { code: Schema.Int }) {}
class Seal extends Context.Service<Seal, string>()("Seal") {}
class Sealed extends Middleware.Service<Sealed, Seal>()("Sealed") {}

export class Player extends Schema.Class<Player>("Player")({ token: Schema.String, gold: Schema.BigInt }) {}

export const Game = Contract.make("game", {
  principal: Player,
  server: {
    who: Route.request({ success: Schema.Json }),
    count: Route.request({ success: Schema.Int }),
    sealed: Route.request({ success: Schema.String, middleware: [Sealed] }),
    fail: Route.request({ payload: Schema.String, error: Nope }),
    hang: Route.request(),
    numbers: Route.stream({ item: Schema.Int }),
    say: Route.command({ payload: Schema.String }),
    refuse: Route.command(),
    swallow: Route.command({ payload: Route.Bytes }),
    burst: Route.request({ payload: Schema.Int }),
    quiz: Route.request({ success: Schema.String }),
    survey: Route.request({ success: Schema.Json }),
    leave: Route.command(),
    login: Route.request({ payload: Schema.String, success: Schema.String }),
    whisper: Route.request({ payload: Schema.String }),
    join: Route.request(),
    shout: Route.request({ payload: Schema.String })
  },
  client: {
    said: Route.command({ payload: Schema.String }),
    question: Route.request({ success: Schema.String, error: Nope }),
    opinions: Route.stream({ item: Schema.Int })
  }
})
const Door = Contract.make("door", { server: { local: Route.request({ success: Schema.Json }) } })
export const Whole = Contract.merge("whole", Door, Game)

const counter = Session.key(() => 0)

const backLayer = (name: string, events: Array<unknown>, seen: { made: number; swallowing }) => {
  const handlers = Game.toLayer(
    Effect.gen(function* () {
      const users = yield* Users.make(Game)
      const hall = yield* Groups.make(Game, "hall")
      return {
        who: (_, { id, native, remoteAddress, principal, userId }) =>
          Effect.succeed({
            name,
            id,
            native,
            remoteAddress: { ...remoteAddress },
            userId: userId ?? null,
            principal: principal instanceof Player && `${principal.token} ${principal.gold + 1n}`
          }),
        count: (_, session) => Effect.map(session.set(counter, session.get(counter) + 1), () => session.get(counter)),
        sealed: () => Seal.useSync((seal) => seal),
        fail: (how) =>
          how === "declared"
            ? Effect.fail(new Nope({ code: 7 }))
            : how === "runtime"
              ? Effect.fail(new CallError({ reason: "unauthorized", message: "Not you" }))
              : Effect.die("a secret"),
        hang: () =>
          Effect.onInterrupt(Effect.andThen(note(events, "hanging"), Effect.never), () => note(events, "cancelled")),
        numbers: () =>
          Stream.iterate(0, (n) => n + 1).pipe(
            Stream.tap(() => Effect.sync(() => seen.made++)),
            Stream.ensuring(note(events, "stream ended"))
          ),
        say: (text) => Effect.andThen(Effect.yieldNow, note(events, text)),
        refuse: () => Effect.fail(new CallError({ reason: "unauthorized" })),
        swallow: (bytes) => Effect.andThen(seen.swallowing, note(events, bytes[0])),
        burst: (count, session) =>
          Effect.forEach(Array.from({ length: count }), (_, n) => session.push.said(`${n}`), { discard: true }),
        quiz: (_, session) => Effect.catch(session.ask.question(), (error) => Effect.succeed(`${error._tag}`)),
        survey: (_, session) =>
          Effect.catch(Stream.runCollect(session.ask.opinions()), ({ reason }) => Effect.succeed(reason)),
        leave: (_, session) => Effect.andThen(session.push.said("bye"), session.kick("Overloaded", "Go away")),
        login: (user, session) => Effect.map(session.bind(user), () => session.userId),
        whisper: (user) => users.push(user).said("psst"),
        join: (_, session) =>
          Effect.andThen(
            hall.join(session),
            Effect.addFinalizer(() => note(events, "released"))
          ),
        shout: (text) => hall.broadcast.said(text)
      }
    })
  )
  return Server.layer(Game).pipe(
    Layer.provide([
      handlers,
      Gateway.layerBackend(Game),
      Layer.succeed(Sealed, (next) => Effect.provideService(next, Seal, name)),
      Lifecycle.layer(Game, { onDisconnect: (_, why) => note(events, `ended: ${why.reason}`) })
    ])
  )
}

export const makeBack = (name = "back") => {
  const events: Array<unknown> = []
  const seen = { made: 0, swallowing: Effect.void }
  return { events, seen, layer: backLayer(name, events, seen) }
}

export const startBack = Effect.fnUntraced(function* (cluster, name = "back") {
  const { layer, ...rest } = makeBack(name)
  return { ...(yield* cluster.start(layer)), ...rest }
})

/** A token is a user's name, or "-" for none, and then anything after a colon. */
export const frontLayer = ({ server = {}, forward = {}, extra = Layer.empty } = {}) =>
  TestServer.layer(Whole, server).pipe(
    Layer.provide([
      Door.toLayer({
        local: (_, { id, remoteAddress, userId }) =>
          Effect.succeed({ id, remoteAddress: { ...remoteAddress }, userId: userId ?? null })
      }),
      Gateway.layerForward(Game, forward),
      Authenticator.layer(Whole, (token = "-") =>
        Effect.succeed({
          principal: new Player({ token, gold: 41n }),
          userId: token.startsWith("-") ? undefined : token.split(":")[0]
        })
      ),
      extra
    ])
  )

export const connect = Effect.fnUntraced(function* (front, options = {}) {
  const { client, link } = yield* front.run(TestNetwork.connect(Whole, { reconnect: false, ...options }))
  const heard: Array<string> = []
  const listening = Stream.runForEach(client.on.said, (text) => note(heard, text))
  yield* Effect.forkScoped(Effect.ignore(listening), { startImmediately: true })
  return { client, link, heard }
})
