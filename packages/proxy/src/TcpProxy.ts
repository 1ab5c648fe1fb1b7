/** Spreads TCP, TLS or Unix connections over targets. It passes bytes on unread, so it serves any wire. */
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Layer from "effect/Layer"
import type { TransportError } from "../../core/src/Transport.ts"
import { startProxy } from "./internal/start.ts"
import type * as NodeTransport from "../../node/src/NodeTransport.ts"

/** A running proxy. */
export class TcpProxy extends Context.Service<
  TcpProxy,
  {
    /** Where it listens, with the port that was really bound. */
    readonly url: string
  }
>()("fiberwire/TcpProxy") {}

/** Where connections go. A listener's options apply to the clients' side, `noDelay` and `keepAlive` to both. */
export interface Options extends Omit<NodeTransport.Options, "origins"> {
  /** `tcp` or `unix` URLs. */
  readonly targets: ReadonlyArray<string>
  /** `round-robin` by default. */
  readonly balance?: "round-robin" | "least-connections" | "source-hash" | undefined
  /** Names the client to the target, in a PROXY header of version 1. */
  readonly sendProxyHeader?: boolean | undefined
  /** Clients at once: 16,384 by default. */
  readonly maxConnections?: number | undefined
  /** Clients from one address. If it is not set, 256, and loopback has no bound. */
  readonly maxConnectionsPerAddress?: number | undefined
  /** For a client's PROXY header and TLS handshake: 10 seconds by default. */
  readonly handshakeTimeout?: Duration.Input | undefined
  /** For each target that is tried: 2 seconds by default. */
  readonly connectTimeout?: Duration.Input | undefined
  /** How long a target is skipped after a failed connect: 2 seconds by default. */
  readonly retryAfter?: Duration.Input | undefined
  /** How often a half-closed connection must move a byte to stay open: a minute by default. */
  readonly halfCloseTimeout?: Duration.Input | undefined
  /** How long open connections may go on once the Layer is released: 5 seconds by default. */
  readonly shutdownTimeout?: Duration.Input | undefined
}

/**
 * Runs a load balancer that spreads connections over several servers. It listens at a URL, such as `tcp://:3001`,
 * `tls://0.0.0.0:443` or `unix:///run/game.sock`.
 *
 * @example
 * ```ts
 * import { NodeMain, TcpProxy } from "fiberwire/node"
 *
 * NodeMain.run(TcpProxy.layer("tcp://:3000", { targets: ["tcp://127.0.0.1:3001", "tcp://127.0.0.1:3002"] }))
 * ```
 */
export const layer = (url: string, options: Options): Layer.Layer<TcpProxy, TransportError> =>
  Layer.effect(TcpProxy, startProxy(url, options))
