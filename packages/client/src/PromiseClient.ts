/** The same client with Promises, callbacks and AbortSignal, for front ends that write no Effect. */
import type * as Layer from "effect/Layer"
import type * as Contract from "../../core/src/Contract.ts"
import type * as Session from "../../core/src/Session.ts"
import type * as Route from "../../wire/src/Route.ts"
import type * as Client from "./Client.ts"
import type { Reserved } from "./internal/effectFacade.ts"
import { connectPromise } from "./internal/promiseFacade.ts"

/** Aborting cancels the call, on a native server too, and rejects with the signal's reason. */
export interface Abortable {
  readonly signal?: AbortSignal | undefined
}

/** The function that calls a route. It rejects with the route's errors, a CallError, a Timeout or a Disconnected. */
export type Caller<R extends Route.Route> = R["kind"] extends "stream"
  ? (payload: Route.Payload<R>, options?: Abortable) => AsyncIterable<Route.Success<R>>
  : R["kind"] extends "command"
    ? (payload: Route.Payload<R>, options?: Abortable) => Promise<void>
    : (payload: Route.Payload<R>, options?: Abortable & Session.CallOptions) => Promise<Route.Success<R>>

/** Adds a listener, until the signal aborts or the function it returns is called. */
export type Subscribe<A> = (listener: (value: A) => void, options?: Abortable) => () => void

/** Tells whether the client is connected, and lets you replace its token or close it. */
export interface Connection {
  readonly state: Client.State
  /** Is told each change of state. */
  readonly onChange: Subscribe<Client.State>
  readonly traffic: Client.Traffic
  /** Replaces the token on the live connection, and for later ones. */
  readonly refresh: (token: string) => Promise<void>
  readonly close: () => Promise<void>
}

/** A connected client: an async method for each server route, `on` for the server's pushes, and `connection`. */
export type PromiseClient<C extends Contract.Any> = {
  readonly [Name in Exclude<keyof C["server"], Reserved>]: Caller<C["server"][Name]>
} & {
  /** Listens to a client command, across reconnects. While a route has no listener, its last 256 wait for the next. */
  readonly on: {
    readonly [Name in keyof C["client"] as C["client"][Name]["kind"] extends "command" ? Name : never]: Subscribe<
      Route.Payload<C["client"][Name]>
    >
  }
  readonly connection: Connection
}

/** Answers the server. Throw one of the route's errors to fail with it. The signal aborts if the server cancels. */
export type Handlers<C extends Contract.Any> = {
  readonly [Name in keyof C["client"]]?: (
    payload: Route.Payload<C["client"][Name]>,
    options: { readonly signal: AbortSignal }
  ) => C["client"][Name]["kind"] extends "stream"
    ? AsyncIterable<Route.Success<C["client"][Name]>>
    : Route.Success<C["client"][Name]> | PromiseLike<Route.Success<C["client"][Name]>>
}

/** The options of a client. Aborting `signal` closes it. */
export interface Options<C extends Contract.Any> extends Client.ConnectOptions, Abortable {
  /** Goes in the handshake. A function is called again for each connection, and when the token is about to expire. */
  readonly token?: string | (() => string | PromiseLike<string>) | undefined
  readonly handlers?: Handlers<C> | undefined
  /** Replaces services, as `Serializer.layer` and `Validator.layer` do. */
  readonly layer?: Layer.Layer<never, unknown> | undefined
}

/**
 * Connects to a server, and gives an async method for each of its routes. It reconnects by itself until
 * `connection.close()`, but rejects with a Disconnected if the first connection fails.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Contract, Route } from "fiberwire"
 * import { PromiseClient } from "fiberwire/client"
 *
 * const Chat = Contract.make("chat", {
 *   server: { say: Route.request({ payload: Schema.String }) },
 *   client: { said: Route.command({ payload: Schema.String }) }
 * })
 *
 * const client = await PromiseClient.connect(Chat, { url: "ws://127.0.0.1:4000" })
 * client.on.said((text) => console.log(text))
 * await client.say("Hello")
 * ```
 */
export const connect = <C extends Contract.Any>(contract: C, options: Options<NoInfer<C>>): Promise<PromiseClient<C>> =>
  connectPromise<C>(contract, options)
