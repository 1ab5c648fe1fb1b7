/** The stage between a Protocol and the handlers. Replace it to watch, rewrite or answer payloads before routing. */
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Stream from "effect/Stream"
import type { CallError, Disconnected } from "../../wire/src/Errors.ts"
import type { Payload } from "../../wire/src/Payload.ts"

/** What a Commander can do with its session. */
export interface Exchange {
  /** The built-in routing: runs handlers, pairs responses with calls, and pulls no faster than it has room. */
  readonly dispatch: (incoming: Stream.Stream<Payload, Disconnected>) => Effect.Effect<void, Disconnected>
  /** Sends a payload as it is. */
  readonly send: (payload: Payload) => Effect.Effect<void, CallError | Disconnected>
}

/**
 * Runs in a connection's Fiber, and the connection ends with it. A payload counts as delivered once it is pulled, so
 * one that is still held when the connection is cut is not sent again.
 */
export type Commander = (
  incoming: Stream.Stream<Payload, Disconnected>,
  exchange: Exchange
) => Effect.Effect<void, Disconnected>

/** The Commander in use. By default it dispatches everything. */
export const Commander: Context.Reference<Commander> = Context.Reference<Commander>("fiberwire/Commander", {
  defaultValue: () => (incoming, exchange) => exchange.dispatch(incoming)
})

/**
 * Puts your code between the wire and the routing, on a server or a client, to watch, rewrite or drop raw messages. For
 * code around handlers, use `Middleware`.
 *
 * @example
 * ```ts
 * import { Effect, Stream } from "effect"
 * import { Commander } from "fiberwire"
 *
 * const LogRoutes = Commander.layer((incoming, exchange) =>
 *   exchange.dispatch(Stream.tap(incoming, (payload) => Effect.log(payload.name)))
 * )
 * ```
 */
export const layer = (commander: Commander): Layer.Layer<never> => Layer.succeed(Commander, commander)
