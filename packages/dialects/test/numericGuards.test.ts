import { describe, expect, it } from "@effect/vitest"
import { Context, Effect, Layer, Schema } from "effect"
import { Authenticator, CallError, Contract, Middleware, Refused, Route } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { withServer } from "../../project/support/harness.ts"
import { wires } from "../../project/support/numeric.ts"

class User extends Context.Service<User, string>()("User") {}
class LoggedIn extends Middleware.Service<LoggedIn, User>()("LoggedIn") {}

const Vault = Contract.make("vault", {
  principal: Schema.String,
  server: {
    login: Route.request({ id: 1, payload: Route.Text }),
    open: Route.request({ id: 2, success: Route.Text, middleware: [LoggedIn] })
  }
})

const guarded = (authenticate, ran) => [
  Vault.toLayer({
    login: (name, session) => (ran.push("login"), session.bind(name)),
    open: (_, { principal }) => User.useSync((user) => (ran.push("open"), `${principal} ${user}`))
  }),
  Layer.succeed(LoggedIn, (next, { session: { userId } }) =>
    userId === undefined
      ? Effect.fail(new CallError({ reason: "unauthorized" }))
      : Effect.provideService(next, User, userId)
  ),
  Authenticator.layer(Vault, authenticate)
]

describe.each(wires)("$name, $kind", ({ kind, layer, pack }) => {
  const answersTo = Effect.fnUntraced(function* (...messages) {
    const peer = yield* TestNetwork.connectBytes({ kind })
    for (const message of messages) yield* peer.send(message)
    return Buffer.concat(yield* peer.take)
  })

  it.effect("holds early messages for the Authenticator, and runs a route's middleware", () => {
    const ran = []
    const admit = (token) => Effect.as(Effect.yieldNow, { principal: token ?? "guest" })
    return withServer(Vault, [...guarded(admit, ran), layer], function* () {
      const answers = yield* answersTo(pack(2), pack(1, "ada"), pack(2))
      expect(answers).toEqual(Buffer.concat([pack(1), pack(2, "guest ada")]))
      expect(ran).toEqual(["login", "open"])
    })
  })

  it.effect("runs nothing for a client that the Authenticator refuses", () => {
    const ran = []
    const refuse = () => Effect.andThen(Effect.yieldNow, Effect.fail(new Refused({ message: "No" })))
    return withServer(Vault, [...guarded(refuse, ran), layer], function* () {
      expect([(yield* answersTo(pack(1, "ada"))).length, ran]).toEqual([0, []])
    })
  })
})
