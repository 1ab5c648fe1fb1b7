/** Code around handlers and before sends. It can refuse, rewrite, or give handlers a service. */
import type * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type { CallError, CallFailure } from "../../wire/src/Errors.ts"
import type * as Route from "../../wire/src/Route.ts"
import type { Hub } from "./Hub.ts"
import { inboundLayer, makeMiddlewareKey, outboundLayer } from "./internal/server/middleware.ts"
import type { Session } from "./Session.ts"

/** An inbound call. */
export interface Call {
  readonly route: string
  readonly kind: Route.Kind
  /** Already checked against its Schema. */
  readonly payload: unknown
  readonly session: Session
}

/** Runs around a handler, which is `next`. It refuses by failing without running it. */
export type Inbound<Provides = never, E = never> = <A, HandlerError>(
  next: Effect.Effect<A, HandlerError, Provides>,
  call: Call
) => Effect.Effect<A, HandlerError | E | CallFailure, Scope.Scope>

/** A value on its way to a client. */
export interface Message {
  readonly route: string
  /** A push or broadcast, the payload of an ask, a request's result, or a stream's item. */
  readonly kind: "push" | "ask" | "result" | "item"
  readonly value: unknown
  readonly session: Session
}

/** Yields the value to send, which is then checked as any other. A refused push is skipped; anything else fails. */
export type Outbound = (message: Message) => Effect.Effect<unknown, CallError>

/** The key of a middleware that routes name. Implement it with `Layer.succeed` or `Layer.effect`. */
export interface ServiceClass<Self, Name extends string, Provides, E extends Route.Tagged> extends Context.ServiceClass<
  Self,
  Name,
  Inbound<Provides, E>
> {
  readonly Provides: Provides
  readonly error: Schema.Codec<E, unknown>
}

/**
 * Declares a middleware for the `middleware` option of routes. Their handlers may use the services in `Provides`, their
 * callers may get `error`, and the server does not compile without a Layer for it.
 *
 * @example
 * ```ts
 * import { Effect, Layer } from "effect"
 * import { CallError, Middleware, Route } from "fiberwire"
 *
 * class AdminOnly extends Middleware.Service<AdminOnly>()("AdminOnly") {}
 *
 * const reset = Route.request({ middleware: [AdminOnly] })
 *
 * const AdminOnlyLive = Layer.succeed(AdminOnly, (next, { session }) =>
 *   session.userId === "admin" ? next : Effect.fail(new CallError({ reason: "unauthorized" }))
 * )
 * ```
 */
export const Service =
  <Self, Provides = never>() =>
  <const Name extends string, E extends Route.Tagged = never>(
    name: Name,
    options?: { readonly error?: Schema.Codec<E, unknown> }
  ): ServiceClass<Self, Name, Provides, NoInfer<E>> =>
    makeMiddlewareKey(name, options?.error)

/** Which routes a middleware applies to. */
export interface Options {
  /** All by default. A name that the contract lacks stops the server's start. */
  readonly routes?: ReadonlyArray<string> | undefined
}

/**
 * Runs your code around every handler, or those of some `routes`. It runs outside the middleware that a route names,
 * and the first Layer given is outermost.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Middleware } from "fiberwire"
 *
 * const LogCalls = Middleware.layerInbound((next, call) => Effect.andThen(Effect.log(call.route), next))
 * ```
 */
export const layerInbound = <E = never, R = never>(
  middleware: Inbound | Effect.Effect<Inbound, E, R>,
  options?: Options
): Layer.Layer<never, E, Exclude<R, Scope.Scope | Hub>> => inboundLayer(middleware, options)

/**
 * Lets you change or refuse each value before it is sent to a client. Several run in the order they are given.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Middleware } from "fiberwire"
 *
 * const Censor = Middleware.layerOutbound(
 *   ({ value }) => Effect.succeed(typeof value === "string" ? value.replaceAll("darn", "----") : value),
 *   { routes: ["said"] }
 * )
 * ```
 */
export const layerOutbound = <E = never, R = never>(
  middleware: Outbound | Effect.Effect<Outbound, E, R>,
  options?: Options
): Layer.Layer<never, E, Exclude<R, Scope.Scope | Hub>> => outboundLayer(middleware, options)
