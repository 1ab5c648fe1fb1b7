/**
 * A wire: how bytes are cut into frames, how a connection begins, and how frames become payloads. Everything above
 * it, from limits to handlers, is the same on every wire. The default is Shardy's.
 */
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import type { Disconnected } from "../../wire/src/Errors.ts"
import type { Format } from "../../wire/src/Format.ts"
import type { Payload } from "../../wire/src/Payload.ts"
import { formatOf as ownFormatOf, type Framing } from "../../wire/src/seams.ts"
import type * as Contract from "./Contract.ts"
import { protocolKey, shardyProtocol } from "./internal/shardy/protocol.ts"
import type { Peer, Socket } from "./Transport.ts"

export type { Framing }

/** Frames to payloads and back. Connections that share a Codec share the bytes of a broadcast. */
export interface Codec {
  /** The format of routes whose Schemas fix none. */
  readonly format: Format
  /** For a wire with no request ids: a session's requests run one at a time, so that replies keep their order. */
  readonly ordered?: boolean | undefined
  /** Undefined if this wire cannot say it, as some cannot say an error. A throw fails that one message. */
  readonly encode: (payload: Payload) => Uint8Array | undefined
  /** Undefined skips the frame. A Disconnected, or a throw, closes the connection. */
  readonly decode: (frame: Uint8Array) => Payload | "heartbeat" | Disconnected | undefined
}

/** How a wire keeps connections alive. Times are counted on the ticks of the Pulse. */
export interface Heartbeat {
  /** What this end sends. */
  readonly frame?: Uint8Array | undefined
  /** Whether to send it in answer to the peer's. */
  readonly answer?: boolean | undefined
  /** How often to send it unasked. */
  readonly interval?: Duration.Input | undefined
  /** The silence after which the peer is dead: a time, or the Pulse's limit. None by default. */
  readonly timeout?: Duration.Input | "pulse" | undefined
}

/** What a handshake settles. */
export interface Agreement {
  readonly codec: Codec
  readonly heartbeat?: Heartbeat | undefined
}

/** A connection during its handshake. */
export interface Link {
  readonly peer: Peer
  readonly kind: Socket["kind"]
  /** The next frame. */
  readonly receive: Effect.Effect<Uint8Array, Disconnected>
  /** Sends a frame at once. */
  readonly send: (frame: Uint8Array) => Effect.Effect<void>
}

/** A server's Link. */
export interface ServerLink extends Link {
  /** Asks the Authenticator. If a handshake does not, it is asked afterwards, with no token. */
  readonly authenticate: (token: string | undefined) => Effect.Effect<void, Disconnected>
}

/** A client's Link. */
export interface ClientLink extends Link {
  /** The client's option of that name. */
  readonly token: string | undefined
}

/** A Protocol, set up for one contract. */
export interface Wire {
  /** How to find frames on this kind of socket. Undefined takes each message as one frame. */
  readonly framing: (kind: Socket["kind"]) => Framing | undefined
  /** The server's half of the handshake. A wire that has none succeeds at once. */
  readonly accept: (link: ServerLink) => Effect.Effect<Agreement, Disconnected>
  /** The client's half, if this wire has a client. */
  readonly connect?: ((link: ClientLink) => Effect.Effect<Agreement, Disconnected>) | undefined
  /** The last frame to a peer that the server is closing on, if this wire has one. */
  readonly kick?: ((why: Disconnected, stage: "handshake" | "ready") => Uint8Array | undefined) | undefined
}

/** Sets a wire up, once for each server or client, with that one's services. */
export type Protocol = (contract: Contract.Any) => Effect.Effect<Wire, Contract.ContractError>

/** The options of Shardy's wire. */
export interface ShardyOptions {
  /** False behaves as a plain Shardy end would, even to a native one. */
  readonly native?: boolean | undefined
  /** False keeps the Serializer's envelope and format between native ends, which makes a capture easy to read. */
  readonly binary?: boolean | undefined
}

/** The format that a route's Schema fixes for itself, as `Route.Text` does. Undefined if it takes the Codec's. */
export const formatOf = (schema: Schema.Top): Format | undefined => ownFormatOf(schema)

/** The Protocol in use. */
export const Protocol: Context.Reference<Protocol> = /* @__PURE__ */ Context.Reference(protocolKey, {
  defaultValue: () => shardyProtocol({})
})

/** Chooses the wire of whatever it is provided to: one listener, a whole server, or a client. */
export const layer = (protocol: Protocol): Layer.Layer<never> => Layer.succeed(Protocol, protocol)

/**
 * Sets options of the default wire, which is Shardy's. Provide it to a listener, a whole server or a client.
 *
 * @example
 * ```ts
 * import { Protocol } from "fiberwire"
 *
 * // Sends JSON in place of binary data, to read it in a browser's network tab.
 * const Readable = Protocol.layerShardy({ binary: false })
 * ```
 */
export const layerShardy = (options: ShardyOptions = {}): Layer.Layer<never> => layer(shardyProtocol(options))
