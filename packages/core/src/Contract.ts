/** A service, described once: the routes its server answers, and the routes its clients answer. */
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type { CallFailure } from "../../wire/src/Errors.ts"
import type * as Route from "../../wire/src/Route.ts"
import type { Hub } from "./Hub.ts"
import * as internal from "./internal/routes/contract.ts"
import type { Session } from "./Session.ts"

export { ContractError } from "./internal/routes/contract.ts"

/** Routes by name. */
export type Routes = Readonly<Record<string, Route.Route>>

/** Any contract: the data without the methods. */
export interface Any<S extends Routes = Routes, C extends Routes = Routes, P = unknown, K extends string = string> {
  readonly name: string
  /** What clients may call. */
  readonly server: S
  /** What the server may send to a client, or ask of it. */
  readonly client: C
  /** The Schema of who a session is, if the contract has one. */
  readonly principal: Schema.Codec<P, unknown> | undefined
  /** The version of this contract, and of each one merged into it, by name. */
  readonly versions: ReadonlyMap<string, number>
  /** For each server route, the key under which a Layer provides its handler. */
  readonly handlerKeys: ReadonlyMap<string, K>
}

/**
 * A service's routes, as `Contract.make` returns them. A server implements them with `toLayer`.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Contract, Route } from "fiberwire"
 *
 * const Echo = Contract.make("echo", {
 *   server: { shout: Route.request({ payload: Schema.String, success: Schema.String }) }
 * })
 *
 * const EchoLive = Echo.toLayer({ shout: (text) => Effect.succeed(text.toUpperCase()) })
 * ```
 */
export interface Contract<S extends Routes, C extends Routes, P, K extends string> extends Any<S, C, P, K> {
  /** The same contract with `prefix.` before every route's name. */
  prefix<const Prefix extends string>(
    prefix: Prefix
  ): Contract<Prefixed<Prefix, S>, Prefixed<Prefix, C>, P, `${Prefix}.${K}`>

  /** Implements every server route. The `Scope` that a handler asks for is its session's. */
  toLayer<H extends Handlers<Any<S, C, P, K>>, E = never, R = never>(
    handlers: H | Effect.Effect<H, E, R>
  ): Layer.Layer<Handler<K>, E, Exclude<R | HandlerServices<S, H>, Scope.Scope | Hub>>
}

/** Stands in a Layer's type for a route's handler. If the compiler says that one is missing, provide its `toLayer`. */
export type Handler<K extends string> = K extends unknown ? { readonly "~fiberwire/Handler": K } : never

/** Who a session of this contract is: `undefined` if the contract has no `principal`. */
export type Principal<C extends Any> = NonNullable<C["principal"]>["Type"]

/** What a handler of a route returns. */
export type Result<R extends Route.Route, Services = unknown> = R["kind"] extends "stream"
  ? Stream.Stream<Route.Success<R>, Route.Error<R> | CallFailure, Services>
  : Effect.Effect<R["kind"] extends "command" ? unknown : Route.Success<R>, Route.Error<R> | CallFailure, Services>

/** A handler for each server route. */
export type Handlers<C extends Any> = {
  readonly [Name in keyof C["server"]]: (
    payload: Route.Payload<C["server"][Name]>,
    session: Session<C>
  ) => Result<C["server"][Name]>
}

type ServicesOf<Handler> = Handler extends (...args: never) => infer Returned
  ? Returned extends Effect.Effect<unknown, unknown, infer R>
    ? R
    : Returned extends Stream.Stream<unknown, unknown, infer R>
      ? R
      : never
  : never

type HandlerServices<S extends Routes, H> = {
  [Name in keyof S & keyof H]: Exclude<ServicesOf<H[Name]>, S[Name]["middleware"][number]["Provides"]>
}[keyof S & keyof H]

type Prefixed<Prefix extends string, R extends Routes> = {
  readonly [Name in keyof R & string as `${Prefix}.${Name}`]: R[Name]
}

type KeysOfEach<R> = R extends unknown ? keyof R & string : never

type Merged<R extends Routes> = {
  readonly [Name in KeysOfEach<R>]: R extends { readonly [_ in Name]: infer Found extends Route.Route } ? Found : never
}

type MergedPrincipal<P> = [Exclude<P, undefined>] extends [never] ? undefined : Exclude<P, undefined>

type NoRoutes = Readonly<Record<never, Route.Route>>

/**
 * Describes a service: the routes that clients may call (`server`), and those that the server may send them (`client`).
 * Both ends import it. Throws a ContractError if two routes share a number, or a name cannot go on the wire.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Contract, Route } from "fiberwire"
 *
 * const Chat = Contract.make("chat", {
 *   server: { say: Route.request({ payload: Schema.String }) },
 *   client: { said: Route.command({ payload: Schema.String }) }
 * })
 * ```
 */
export const make = <
  const Name extends string,
  S extends Routes = NoRoutes,
  C extends Routes = NoRoutes,
  P = undefined
>(
  name: Name,
  options: {
    readonly server?: S
    readonly client?: C
    /** Who a session is. The server then needs an `Authenticator.layer`. */
    readonly principal?: Schema.Codec<P, unknown>
    /** Native ends whose versions differ refuse each other. 1 by default. */
    readonly version?: number
  }
): Contract<S, C, P, `${Name}/${keyof S & string}`> => internal.make(name, options)

/**
 * Joins contracts into one, so that one connection serves them all. Implement the whole, or each part with its own
 * `toLayer`. Throws a ContractError that names any route two parts share.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Contract, Route } from "fiberwire"
 * import { Room } from "fiberwire/rooms"
 *
 * const Chat = Contract.make("chat", { server: { say: Route.command({ payload: Schema.String }) } })
 * const Table = Room.make("table", { capacity: 4 })
 *
 * const Game = Contract.merge("game", Chat, Table.contract)
 * ```
 */
export const merge = <const Parts extends ReadonlyArray<Any>>(
  name: string,
  ...parts: Parts
): Contract<
  Merged<Parts[number]["server"]>,
  Merged<Parts[number]["client"]>,
  MergedPrincipal<Principal<Parts[number]>>,
  Parts[number]["handlerKeys"] extends ReadonlyMap<string, infer K extends string> ? K : never
> => internal.merge(name, parts)
