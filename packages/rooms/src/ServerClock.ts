/** The server's time and the round trip to it, measured in the background and read at no cost in a frame loop. */
import * as Clock from "effect/Clock"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Client from "../../client/src/Client.ts"
import type * as PromiseClient from "../../client/src/PromiseClient.ts"
import { supervisorOf } from "../../client/src/seams.ts"
import { ClockEstimate, keepMeasuring } from "./internal/client/clock.ts"

/** What is known of the server's Clock, in milliseconds. */
export interface ServerClock {
  /** The server's time now. Until the first answer it is the client's own. */
  readonly now: () => number
  /** How far the server's time is ahead of the client's. */
  readonly offset: number
  /** The median of the recent round trips. Undefined until the first answer. */
  readonly roundTrip: number | undefined
}

/** The options of a clock. */
export interface Options {
  /** The wait between measurements. 2 seconds by default. */
  readonly interval?: Duration.Input | undefined
}

/**
 * Estimates the server's time and the round trip, for an Effect client. It measures until the scope or the client
 * closes.
 */
export const make = (
  client: { readonly connection: Client.Connection },
  options?: Options
): Effect.Effect<ServerClock, never, Scope.Scope> =>
  Clock.clockWith((clock) => {
    const estimate = new ClockEstimate(clock)
    return Effect.as(Effect.forkScoped(keepMeasuring(supervisorOf(client), estimate, options?.interval)), estimate)
  })

/**
 * Estimates the server's time and the round trip, for a `PromiseClient`. It measures until the signal aborts or the
 * client closes.
 *
 * @example
 * ```ts
 * import { PromiseClient } from "fiberwire/client"
 * import { ServerClock } from "fiberwire/rooms"
 *
 * declare const client: { connection: PromiseClient.Connection }
 *
 * const clock = ServerClock.start(client)
 * const secondsLeft = (endsAt: number) => (endsAt - clock.now()) / 1000
 * ```
 */
export const start = (
  client: { readonly connection: PromiseClient.Connection },
  options?: Options & PromiseClient.Abortable
): ServerClock => {
  const supervisor = supervisorOf(client)
  const estimate = new ClockEstimate(Effect.runSyncWith(supervisor.context)(Clock.clockWith(Effect.succeed)))
  Effect.runForkWith(supervisor.context)(keepMeasuring(supervisor, estimate, options?.interval), {
    signal: options?.signal
  })
  return estimate
}
