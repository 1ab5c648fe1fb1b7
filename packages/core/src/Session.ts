/** A client, as its handlers see it. A native client's session outlives a cut connection for a grace time. */
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type { CallFailure, DisconnectReason } from "../../wire/src/Errors.ts"
import type * as Route from "../../wire/src/Route.ts"
import type * as Contract from "./Contract.ts"
import type { Address } from "./Transport.ts"

/** A function for each client command. It never waits for the peer, and does nothing once the session has ended. */
export type Push<C extends Contract.Any> = {
  readonly [Name in keyof C["client"] as C["client"][Name]["kind"] extends "command" ? Name : never]: (
    payload: Route.Payload<C["client"][Name]>
  ) => Effect.Effect<void>
}

/** The options of one request. */
export interface CallOptions {
  /** Replaces the default request timeout. */
  readonly timeout?: Duration.Input | undefined
}

/** The function that calls a route. */
export type Caller<R extends Route.Route> = R["kind"] extends "stream"
  ? (payload: Route.Payload<R>) => Stream.Stream<Route.Success<R>, Route.Error<R> | CallFailure>
  : R["kind"] extends "command"
    ? (payload: Route.Payload<R>) => Effect.Effect<void, CallFailure>
    : (
        payload: Route.Payload<R>,
        options?: CallOptions
      ) => Effect.Effect<Route.Success<R>, Route.Error<R> | CallFailure>

/** A function for each client request and stream. */
export type Ask<C extends Contract.Any> = {
  readonly [Name in keyof C["client"] as C["client"][Name]["kind"] extends "request" | "stream" ? Name : never]: Caller<
    C["client"][Name]
  >
}

/** Names a piece of state that each session has for itself. */
export interface Key<in out A> {
  readonly initial: () => A
  readonly "~fiberwire/Session/Key"?: (value: A) => A
}

/** The reasons a service can give for a kick. A plain Shardy client is sent the nearest of its own five. */
export type KickReason = Extract<
  DisconnectReason,
  "Normal" | "Timeout" | "Handshake" | "ServerDown" | "Unknown" | "Overloaded" | "Expired" | "Replaced"
>

/**
 * One client, as the server sees it: who it is, and how to push to it, ask it or kick it. Each handler is given the
 * caller's. With Fiberwire's own clients it outlasts a dropped connection.
 */
export interface Session<C extends Contract.Any = Contract.Any> {
  /** Unique across nodes, and no secret. */
  readonly id: string
  readonly remoteAddress: Address
  readonly localAddress: Address
  /** Whether the client is Fiberwire's own, and so has streams, cancellation and resume. */
  readonly native: boolean
  /** Who the Authenticator said this is. */
  readonly principal: Contract.Principal<C>
  /** The user this session is bound to. */
  readonly userId: string | undefined
  /** Closes when the session ends. It is also the `Scope` of its handlers. */
  readonly scope: Scope.Scope
  readonly push: Push<C>
  readonly ask: Ask<C>
  /** Reads this session's state. */
  get<A>(key: Key<A>): A
  /** Writes this session's state. */
  set<A>(key: Key<A>, value: NoInfer<A>): Effect.Effect<void>
  /** Starts work that is interrupted when the session ends. */
  fork<A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<Fiber.Fiber<A, E>, never, R>
  /** Binds the session to a user. If the second-login policy refuses, it fails, and the session stays as it was. */
  bind(userId: string): Effect.Effect<void, CallFailure>
  /** Ends the session for good, after what was already sent. A native client is shown the message. */
  kick(reason?: KickReason, message?: string): Effect.Effect<void>
}

/**
 * Declares a value that each session has for itself, and what it is until it is set.
 *
 * @example
 * ```ts
 * import { Session } from "fiberwire"
 *
 * const Clicks = Session.key(() => 0)
 *
 * const click = (session: Session.Session) => session.set(Clicks, session.get(Clicks) + 1)
 * ```
 */
export const key = <A>(initial: () => A): Key<A> => ({ initial })
