/** Listeners for `tcp`, `tls`, `ws` and `wss` on Bun's own sockets. Anywhere but on Bun they fail as they start. */
import type * as Layer from "effect/Layer"
import * as Transport from "../../core/src/Transport.ts"
import { listenTcp } from "./internal/listenTcp.ts"
import type { TcpOptions, WebSocketOptions } from "./internal/options.ts"
import { serveWebSocket } from "./internal/serveWebSocket.ts"

export type { TcpOptions, WebSocketOptions } from "./internal/options.ts"

/** Listens on TCP with `Bun.listen`, or on TLS if `tls` is set. */
export const layerTcp = (options: TcpOptions): Layer.Layer<Transport.Transport> => Transport.layer(listenTcp(options))

/**
 * Lets a server on Bun accept WebSocket connections, with `Bun.serve`. It uses TLS if `tls` is set.
 *
 * @example
 * ```ts
 * import { BunTransport } from "fiberwire/bun"
 *
 * const Listener = BunTransport.layerWebSocket({ port: 4000 })
 * ```
 */
export const layerWebSocket = (options: WebSocketOptions): Layer.Layer<Transport.Transport> =>
  Transport.layer(serveWebSocket(options))
