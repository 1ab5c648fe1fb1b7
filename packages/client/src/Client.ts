/** A client in Effect: a method for each server route, and a Stream for each push. */
import type * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Redacted from "effect/Redacted"
import type * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type * as Contract from "../../core/src/Contract.ts"
import type * as Limits from "../../core/src/Limits.ts"
import type { Pulse } from "../../core/src/Pulse.ts"
import type { Caller } from "../../core/src/Session.ts"
import type { Dialer } from "../../core/src/Transport.ts"
import type { CallFailure, Disconnected } from "../../wire/src/Errors.ts"
import type * as Route from "../../wire/src/Route.ts"
import { effectFacade, type Reserved } from "./internal/effectFacade.ts"
import { Supervisor } from "./internal/supervisor.ts"

/** Whether a client is connected, is trying to reconnect, or has closed for good. */
export type State =
  | {
      readonly _tag: "Connected"
      /** The session's id. A plain Shardy server tells none. */
      readonly sessionId: string | undefined
      readonly native: boolean
      /** True if the session is the one from before a cut, and nothing was lost. */
      readonly resumed: boolean
    }
  | {
      readonly _tag: "Reconnecting"
      readonly why: Disconnected
      /** True while the session may yet be resumed. Calls then wait; otherwise they fail at once. */
      readonly resumable: boolean
    }
  | { readonly _tag: "Closed"; readonly why: Disconnected }

/** The bytes of a client's messages so far, over all its connections. What TCP, TLS or WebSocket add is not counted. */
export interface Traffic {
  readonly sent: number
  readonly received: number
}

/** Tells whether the client is connected, and lets you replace its token. */
export interface Connection {
  readonly state: Effect.Effect<State>
  /** The state now, and each change until `Closed`. A slow reader keeps the last 256. */
  readonly changes: Stream.Stream<State>
  /** Waits until the client has closed for good, and says why. */
  readonly closed: Effect.Effect<Disconnected>
  readonly traffic: Effect.Effect<Traffic>
  /** Replaces the token on the live connection, and for later ones. */
  readonly refresh: (token: string | Redacted.Redacted) => Effect.Effect<void, CallFailure>
}

/**
 * A connected client: a method for each server route, `on` for the server's pushes, and `connection`. Server routes
 * named `on`, `connection` or `then` get no method.
 */
export type Client<C extends Contract.Any> = {
  readonly [Name in Exclude<keyof C["server"], Reserved>]: Caller<C["server"][Name]>
} & {
  /**
   * The pushes of each client command. While a route has no subscriber, its last 256 wait for the next. The Stream
   * ends when the client is closed, and fails when its session is lost.
   */
  readonly on: {
    readonly [Name in keyof C["client"] as C["client"][Name]["kind"] extends "command" ? Name : never]: Stream.Stream<
      Route.Payload<C["client"][Name]>,
      Disconnected
    >
  }
  readonly connection: Connection
}

/** Answers the server. A request with no handler gets `unknown_route`; a command with one is not in `on`. */
export type Handlers<C extends Contract.Any, R = never> = {
  readonly [Name in keyof C["client"]]?: (
    payload: Route.Payload<C["client"][Name]>
  ) => Contract.Result<C["client"][Name], R>
}

/** The options that the Effect and Promise clients share. */
export interface ConnectOptions {
  readonly url: string
  /** Replaces the `Transport.Dialer` in use. Any scheme but `ws` and `wss` needs one. */
  readonly dialer?: Dialer | undefined
  /** How long a request waits for its answer. 10 seconds by default. */
  readonly timeout?: Duration.Input | undefined
  /** The waits before each try after a cut, or false for no tries. By default from 0.1 to 10 seconds, with jitter. */
  readonly reconnect?: Schedule.Schedule<unknown, Disconnected> | false | undefined
  /** Whether to come back, with a fresh session, after a kick with `ServerDown`. Other kicks are final. */
  readonly reconnectAfterShutdown?: boolean | undefined
  /** False makes every reconnect a fresh session. */
  readonly resume?: boolean | undefined
  /** How the client notices a dead server. By default after 8 quiet ticks of a second. */
  readonly pulse?: Partial<Pulse> | undefined
  /** The client's own bounds. Unlike a server, by default it takes messages of any size and at any rate. */
  readonly limits?: Limits.Options | undefined
}

/** The options of a client. */
export interface Options<C extends Contract.Any, R = never> extends ConnectOptions {
  /** Goes in the handshake. An Effect is run again for each connection, and when the token is about to expire. */
  readonly token?: string | Redacted.Redacted | Effect.Effect<string | Redacted.Redacted, Disconnected, R> | undefined
  readonly handlers?: Handlers<C, R> | undefined
}

/**
 * Connects to a server, and gives a method for each of its routes. It reconnects by itself until the scope closes, but
 * fails if the first connection does. For Promises in place of Effects, use `PromiseClient.connect`.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Contract, Route } from "fiberwire"
 * import { Client } from "fiberwire/client"
 *
 * const Game = Contract.make("game", { server: { roll: Route.request({ success: Schema.Int }) } })
 *
 * const roll = Effect.gen(function* () {
 *   const client = yield* Client.make(Game, { url: "ws://127.0.0.1:4000" })
 *   return yield* client.roll()
 * }).pipe(Effect.scoped)
 * ```
 */
export const make = <C extends Contract.Any, R = never>(
  contract: C,
  options: Options<NoInfer<C>, R>
): Effect.Effect<Client<C>, Disconnected, R | Scope.Scope> =>
  Effect.map(Supervisor.start(contract, options), (supervisor) => effectFacade<C>(supervisor))

/**
 * Provides a client as a service, for one server to call another. Unlike `make`, it reconnects after the other's
 * shutdown.
 *
 * @example
 * ```ts
 * import { Context, Schema } from "effect"
 * import { Contract, Route } from "fiberwire"
 * import { Client } from "fiberwire/client"
 *
 * const Bank = Contract.make("bank", { server: { balance: Route.request({ success: Schema.Int }) } })
 *
 * class BankClient extends Context.Service<BankClient, Client.Client<typeof Bank>>()("BankClient") {}
 *
 * const BankClientLive = Client.layer(BankClient, Bank, { url: "ws://127.0.0.1:4001" })
 * ```
 */
export const layer = <Id, C extends Contract.Any, R = never>(
  key: Context.Key<Id, NoInfer<Client<C>>>,
  contract: C,
  options: Options<NoInfer<C>, R>
): Layer.Layer<Id, Disconnected, Exclude<R, Scope.Scope>> =>
  Layer.effect(key, make<C, R>(contract, { reconnectAfterShutdown: true, ...options }))
