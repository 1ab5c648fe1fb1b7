/** Lets people play without an account: a login route that knows each browser again by a cookie. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type { HttpRouter } from "effect/http/HttpRouter"
import * as Layer from "effect/Layer"
import type { Authenticator } from "../../core/src/Authenticator.ts"
import type * as Contract from "../../core/src/Contract.ts"
import * as Jwt from "../../core/src/Jwt.ts"

/** How guests log in. `principal` is required if the contract has one. */
export type Options<Principal, R = never> = {
  /** Signs the tokens: 32 bytes or more. Guests keep their ids when it changes. */
  readonly secret: Jwt.Secret["secret"]
  /** The tokens' `aud`. The contract's name by default. */
  readonly audience?: string | undefined
  /** Where a page posts to. `/login` by default. */
  readonly path?: `/${string}` | undefined
  /** How long a token is good for. One hour by default. */
  readonly expiresIn?: Duration.Input | undefined
  /** Other origins of the same site whose pages may log in, such as `https://play.example.com`. */
  readonly origins?: ReadonlyArray<string> | undefined
  /** Says who a guest is. It is called for each new token. */
  readonly principal?: ((userId: string) => Principal | Effect.Effect<Principal, never, R>) | undefined
} & (undefined extends Principal ? unknown : { readonly principal: object })

// Only a program that uses it pays for loading Effect's HTTP server modules.
const route = Effect.promise(() => import("./internal/platform/guestRoute.ts"))

/**
 * Adds a login route to Effect's `HttpRouter`, and provides the Authenticator for its tokens. A POST answers
 * `{ token, userId }`, and a browser keeps its user id through reloads and restarts of the server. A page logs in with
 * `GuestLogin.token` from `fiberwire/client`.
 *
 * @example
 * ```ts
 * import { Config, Effect, Layer, Schema } from "effect"
 * import { Contract } from "fiberwire"
 * import { GuestLogin } from "fiberwire/node"
 *
 * const Game = Contract.make("game", { principal: Schema.Struct({ name: Schema.String }) })
 *
 * export const Guests = Layer.unwrap(
 *   Effect.map(Config.Redacted("JWT_SECRET"), (secret) =>
 *     GuestLogin.layer(Game, { secret, principal: (userId) => ({ name: `Guest ${userId.slice(-4)}` }) })
 *   )
 * )
 * ```
 */
export const layer = <C extends Contract.Any, R = never>(
  contract: C,
  options: Options<NoInfer<Contract.Principal<C>>, R>
): Layer.Layer<Authenticator<Contract.Principal<C>>, Jwt.JwtError, HttpRouter | R> => {
  const { secret, expiresIn, audience = contract.name } = options
  const addRoute = Effect.gen(function* () {
    const sign = yield* Jwt.signer(contract, { secret, audience, expiresIn })
    yield* (yield* route).addGuestRoute(contract, sign, options)
  })
  return Layer.merge(Jwt.layer(contract, { secret, audience }), Layer.effectDiscard(addRoute))
}
