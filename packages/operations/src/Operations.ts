/** What an operator sees of a server: `/health`, `/ready`, Prometheus `/metrics` and a console, on a port of their own. */
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Redacted from "effect/Redacted"
import type { Hub } from "../../core/src/Hub.ts"
import * as Lifecycle from "../../core/src/Lifecycle.ts"
import { hubState } from "../../core/src/seams.ts"
import type { TransportError } from "../../core/src/Transport.ts"
import { ConsoleUrl } from "./internal/extensions.ts"

/** Where to serve. */
export interface Options {
  /** 0 picks a free port, which the log then tells. A worker adds its index to any other. */
  readonly port: number
  /** Loopback by default. Probes and metrics ask for no credentials, so open them to a private network only. */
  readonly host?: string | undefined
  /** Serves the console at `/console/`. Off by default. Off loopback it needs a token of 16 characters or more. */
  readonly console?: boolean | { readonly token?: string | Redacted.Redacted | undefined } | undefined
}

// A service with no operations port does not pay for loading HTTP.
const load = Effect.promise(() => import("./internal/start.ts"))

/**
 * Serves `/health`, `/ready`, `/metrics` and, if you ask, a console, on a port of their own. Provide it to
 * `Server.layer`: it then starts before the server, and stops after it.
 *
 * @example
 * ```ts
 * import { Operations } from "fiberwire/node"
 *
 * const Probes = Operations.layer({ port: 9000, console: true })
 * ```
 */
export const layer = (options: Options): Layer.Layer<never, TransportError> =>
  Lifecycle.extension(
    "before",
    Effect.flatMap(load, ({ startOperations }) => startOperations(options))
  )

/** The address of this node's console, with the port that was really bound. Undefined if it has none. */
export const consoleUrl: Effect.Effect<string | undefined, never, Hub> = Effect.map(
  hubState,
  (hub) => hub.part(ConsoleUrl).current
)
