/** Reaches a user, on whichever sessions are bound to it. */
import * as Effect from "effect/Effect"
import type { CallError } from "../../wire/src/Errors.ts"
import type * as Contract from "./Contract.ts"
import type { Hub } from "./Hub.ts"
import { hubState } from "./internal/server/hubState.ts"
import { openUsers } from "./internal/server/openUsers.ts"
import type { SecondLogin } from "./internal/server/userTable.ts"
import type { KickReason, Push } from "./Session.ts"

export type { SecondLogin }

/** The users that have a session. */
export interface Users<C extends Contract.Any> {
  /** Pushes to each of the user's sessions. */
  readonly push: (userId: string) => Push<C>
  /** Kicks each of the user's sessions. Fails only in a cluster, with `unavailable`, if a node cannot be told. */
  readonly kick: (userId: string, reason?: KickReason, message?: string) => Effect.Effect<void, CallError>
  /** Fails only in a cluster, with `unavailable`, if the other nodes cannot be asked. */
  readonly isOnline: (userId: string) => Effect.Effect<boolean, CallError>
}

/**
 * Lets you push to a user, or kick one, by user id. It reaches each of the user's sessions, on any node of a cluster.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Contract, Route, Users } from "fiberwire"
 *
 * const Game = Contract.make("game", { client: { invited: Route.command({ payload: Schema.String }) } })
 *
 * const invite = Effect.fn(function* (userId: string, code: string) {
 *   const users = yield* Users.make(Game)
 *   yield* users.push(userId).invited(code)
 * })
 * ```
 */
export const make = <C extends Contract.Any>(contract: C): Effect.Effect<Users<C>, never, Hub> =>
  Effect.map(hubState, (hub) => openUsers(hub, contract))
