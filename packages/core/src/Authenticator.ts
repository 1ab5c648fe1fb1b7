/** Turns a handshake's token into the contract's principal, on every wire. */
import type * as DateTime from "effect/DateTime"
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { Refused } from "../../wire/src/Errors.ts"
import type * as Contract from "./Contract.ts"
import type { Hub } from "./Hub.ts"
import { authenticatorLayer } from "./internal/server/authenticator.ts"
import type { Peer } from "./Transport.ts"

/** Who a token stands for. */
export interface Identity<Principal> {
  readonly principal: Principal
  /** Binds the session to this user. */
  readonly userId?: string | undefined
  /** The session is kicked with `Expired` at this time, unless the client has a new token by then. */
  readonly expiresAt?: DateTime.Utc | undefined
}

/** Is asked at each handshake, each resume and each refresh. A `Refused` with `retry`, or a defect, means "later". */
export type Authenticate<Principal, R = never> = (
  token: string | undefined,
  peer: Peer
) => Effect.Effect<Identity<Principal>, Refused, R>

/** What a server needs when its contract has a principal. */
export interface Authenticator<out Principal> {
  readonly "~fiberwire/Authenticator": Principal
}

/**
 * Decides who each client is from its token, or refuses it. A server needs one if its contract has a `principal`, and
 * handlers then read `session.principal`. The services that it uses come from this Layer's own requirements.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Authenticator, Contract, Refused } from "fiberwire"
 *
 * const Game = Contract.make("game", { principal: Schema.Struct({ name: Schema.String }) })
 * declare const namesByToken: Map<string | undefined, string>
 *
 * const Login = Authenticator.layer(Game, (token) => {
 *   const name = namesByToken.get(token)
 *   return name === undefined
 *     ? Effect.fail(new Refused({ message: "Unknown token" }))
 *     : Effect.succeed({ principal: { name }, userId: name })
 * })
 * ```
 */
export const layer = <C extends Contract.Any, R = never>(
  contract: C,
  authenticate: Authenticate<NoInfer<Contract.Principal<C>>, R>
): Layer.Layer<Authenticator<Contract.Principal<C>>, never, Exclude<R, Hub | Scope.Scope>> =>
  authenticatorLayer(contract, authenticate)
