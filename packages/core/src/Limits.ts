/** The bounds that keep one peer from harming a server. `docs/reference/settings.md` says what happens at each. */
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Layer from "effect/Layer"
import { defaultLimits, overrideLimits } from "./internal/limits.ts"

/** Every bound. Sizes are in bytes; `Infinity` lifts a bound. */
export interface Limits {
  /** The largest message a peer may send. The wire itself ends at 16 MiB. */
  readonly maxMessageSize: number
  /** How deeply a message's data may nest. */
  readonly maxDepth: number
  /** Connections in all. */
  readonly maxConnections: number
  /** Connections from one address. If it is not set, 256, and loopback has no bound. */
  readonly maxConnectionsPerAddress: number | undefined
  /** Requests of one session that run at once, and also streams it has open. */
  readonly maxInFlight: number
  /** Requests and commands of one session in a second. A burst may take two seconds' worth. */
  readonly maxMessageRate: number
  /** Bytes that wait for a peer that does not read. */
  readonly maxUnsent: number
  /** Calls to one peer that wait for their answer. */
  readonly maxPendingCalls: number
  /** Groups that one session is in. */
  readonly maxGroups: number
  /**
   * What all the sessions of the process may hold. Past it the heaviest are ended. If it is not set, a third of the
   * heap, or a quarter of the container if that is less.
   */
  readonly maxMemory?: number | undefined
  /** Bytes kept for a session to resume. */
  readonly resumeBuffer: number
  /** How long a native session outlives a cut connection. Zero turns resume off. */
  readonly resumeGrace: Duration.Input
  /** From accepting a connection to the end of its handshake. */
  readonly handshakeTimeout: Duration.Input
  /** How long a request to the peer waits for its answer. */
  readonly requestTimeout: Duration.Input
  /** For each step of a close: the last commands, the last bytes, the finalizers. */
  readonly closeTimeout: Duration.Input
  /** How long a server that is to stop goes on accepting while it reports that it is not ready. Zero by default. */
  readonly shutdownDelay?: Duration.Input | undefined
  /** How long a shutdown lets calls in flight answer. */
  readonly drainTimeout: Duration.Input
  /** The whole of a shutdown, draining included. */
  readonly shutdownTimeout: Duration.Input
}

/** The limits to change. Any that is left out keeps its value. */
export type Options = { readonly [Name in keyof Limits]?: Limits[Name] | undefined }

/** The bounds in force. */
export const Limits: Context.Reference<Limits> = Context.Reference("fiberwire/Limits", {
  defaultValue: () => defaultLimits
})

/**
 * Changes how much a client may send, hold or wait for. Limits that you leave out keep their values.
 *
 * @example
 * ```ts
 * import { Limits } from "fiberwire"
 *
 * const Strict = Limits.layer({ maxMessageSize: 4096, maxMessageRate: 30, resumeGrace: "1 minute" })
 * ```
 */
export const layer = (options: Options): Layer.Layer<never> =>
  Layer.effect(
    Limits,
    Limits.useSync((limits) => overrideLimits(limits, options))
  )
