/** Hooks into the life of a server and its sessions. An extension is a Layer of hooks that runs before or after. */
import type * as Cause from "effect/Cause"
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { CallFailure, Disconnected, Refused } from "../../wire/src/Errors.ts"
import type { Payload } from "../../wire/src/Payload.ts"
import type * as Contract from "./Contract.ts"
import type { Hub } from "./Hub.ts"
import { hooksLayer } from "./internal/server/hooks.ts"
import type { Session } from "./Session.ts"
import type { Peer } from "./Transport.ts"

type Hook<Args extends ReadonlyArray<unknown>, E = CallFailure> = (...args: Args) => Effect.Effect<unknown, E, unknown>

/** A failure in `onConnect` or `onReady` closes that connection. In any other hook it is logged, and the rest run. */
export interface Hooks<C extends Contract.Any = Contract.Any> {
  /** A listener has started. */
  readonly onListening?: Hook<[url: string]>
  /** A socket was accepted, and has sent nothing yet. The `Scope` is the connection's. */
  readonly onConnect?: Hook<[peer: Peer], Refused>
  /** A session began. Its handlers wait until this ends. The `Scope` is the session's. */
  readonly onReady?: Hook<[session: Session<C>]>
  /** A session lost its connection, and waits for the client to resume. */
  readonly onCut?: Hook<[session: Session<C>]>
  /** A session that was cut has a connection again. */
  readonly onResume?: Hook<[session: Session<C>]>
  /** A session ended: once for each that began, after it has left its groups and its scope has closed. */
  readonly onDisconnect?: Hook<[session: Session<C>, why: Disconnected]>
  /** A connection was closed for a fault: a failed handshake, bad bytes, or a limit. */
  readonly onError?: Hook<[why: Disconnected, peer: Peer]>
  /** A message named a route that the contract lacks. A request has already been answered `unknown_route`. */
  readonly onUnknownRoute?: Hook<[payload: Payload, session: Session<C>]>
  /** A call failed, for any reason. A request has already been answered. */
  readonly onFailure?: Hook<[cause: Cause.Cause<unknown>, route: string, session: Session<C>]>
  /** The server has stopped, and its sessions have ended. */
  readonly onClose?: Hook<[]>
}

type Services<H> = Exclude<
  {
    [Name in keyof H]: H[Name] extends (...args: never) => Effect.Effect<unknown, unknown, infer R> ? R : never
  }[keyof H],
  undefined
>

// A misspelt hook would never run.
type Checked<H, C extends Contract.Any> = H &
  Hooks<C> & { readonly [_ in Exclude<keyof H & `on${string}`, keyof Hooks>]: never }

/**
 * Runs your code when the server starts or stops, and when a client comes or goes. Provide it to `Server.layer`.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Contract, Lifecycle, Route } from "fiberwire"
 *
 * const Game = Contract.make("game", { client: { welcome: Route.command() } })
 *
 * const Hooks = Lifecycle.layer(Game, {
 *   onReady: (session) => session.push.welcome(),
 *   onDisconnect: (session, why) => Effect.log(`${session.id} left: ${why.reason}`)
 * })
 * ```
 */
export const layer = <C extends Contract.Any, H extends Hooks<C>, E = never, R = never>(
  _contract: C,
  hooks: Checked<H, C> | Effect.Effect<Checked<H, C>, E, R>
): Layer.Layer<never, E, Exclude<R | Services<H>, Scope.Scope | Hub>> => hooksLayer("own", hooks)

/**
 * Hooks that fit any contract, for a plugin. They run before or after the service's own, in the order they are given.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Lifecycle } from "fiberwire"
 *
 * const Audit = Lifecycle.extension("before", { onReady: (session) => Effect.log(session.remoteAddress.host) })
 * ```
 */
export const extension = <H extends Hooks, E = never, R = never>(
  order: "before" | "after",
  hooks: Checked<H, Contract.Any> | Effect.Effect<Checked<H, Contract.Any>, E, R>
): Layer.Layer<never, E, Exclude<R | Services<H>, Scope.Scope | Hub>> => hooksLayer(order, hooks)
