/** Where bytes come from: listeners for a server, a dialer for a client, and the Socket that both yield. */
import * as Context from "effect/Context"
import * as Data from "effect/Data"
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import * as Runtime from "effect/Runtime"
import type * as Scope from "effect/Scope"
import type { Disconnected } from "../../wire/src/Errors.ts"
import type { Hub } from "./Hub.ts"
import { transportLayer } from "./internal/transport/listeners.ts"
import type { Socket } from "./internal/transport/socket.ts"

export { Socket } from "./internal/transport/socket.ts"

/** One end of a connection. A Unix socket has its path as the host, and port 0. */
export interface Address {
  readonly host: string
  readonly port: number
}

/** What is known of the other end before any message. */
export interface Peer {
  readonly remoteAddress: Address
  readonly localAddress: Address
  /** The headers of a WebSocket's upgrade request, in lower case. They are dropped once the session is ready. */
  readonly headers?: Readonly<Record<string, string | ReadonlyArray<string> | undefined>> | undefined
  /** The client certificate that TLS verified. */
  readonly certificate?: { readonly subject: string; readonly fingerprint: string } | undefined
}

/** A listener could not start. The server logs its message as one line. */
export class TransportError extends Data.TaggedError("TransportError")<{
  readonly reason: "AddressInUse" | "BadAddress" | "Listen"
  readonly message: string
  readonly cause?: unknown
}> {
  override readonly [Runtime.errorReported] = false
}

/** What a server tells its listeners. */
export interface Acceptor {
  /** Takes over a socket, and closes it in the end. */
  readonly accept: (socket: Socket) => void
  /** The largest message to take, for a transport that has messages of its own. */
  readonly maxMessageSize: number
  /** Bounds what a listener holds before it calls `accept`: for how many milliseconds, and how many. */
  readonly handshakeTimeout: number
  readonly maxConnections: number
  readonly maxConnectionsPerAddress: (host: string) => number
  /** Counts a socket that the listener dropped for one of those bounds. */
  readonly refused: (limit: "handshakeTimeout" | "maxConnections" | "maxConnectionsPerAddress") => void
}

/** A source of sockets. */
export interface Transport {
  /** Listens until the scope closes, and yields its URL. The sockets it gave away must outlive the scope. */
  readonly listen: (acceptor: Acceptor) => Effect.Effect<string, TransportError, Scope.Scope>
}

/**
 * Adds a listener of your own making to a server. For TCP and WebSocket, use `NodeTransport`. A Protocol, Serializer or
 * Validator provided to it is for this listener alone.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Transport } from "fiberwire"
 *
 * declare const onSocket: (accept: (socket: Transport.Socket) => void) => { close(): void }
 *
 * const Listener = Transport.layer({
 *   listen: ({ accept }) =>
 *     Effect.acquireRelease(
 *       Effect.sync(() => onSocket(accept)),
 *       (source) => Effect.sync(() => source.close())
 *     ).pipe(Effect.as("custom://game"))
 * })
 * ```
 */
export const layer = <E = never, R = never>(
  transport: Transport | Effect.Effect<Transport, E, R>
): Layer.Layer<Transport, E, Exclude<R, Scope.Scope | Hub>> => transportLayer(transport)

/** Opens a socket to a URL. If it is interrupted, it leaves nothing open. */
export type Dialer = (url: string) => Effect.Effect<Socket, Disconnected>

/** How clients connect. If it is not set, they use the platform's own WebSocket. */
export const Dialer: Context.Reference<Dialer | undefined> = Context.Reference<Dialer | undefined>("fiberwire/Dialer", {
  defaultValue: () => undefined
})
