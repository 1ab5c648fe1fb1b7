import type { Duplex } from "node:stream"
import type * as Duration from "effect/Duration"

/** What both ends of a connection can set. */
export interface SocketOptions {
  /** Sends small writes at once. On by default. */
  readonly noDelay?: boolean | undefined
  /** The idle time before TCP probes the peer: a minute by default. */
  readonly keepAlive?: Duration.Input | false | undefined
  /** Makes one connection's pair of transforms, such as a cipher. They run inside TLS and under WebSocket. */
  readonly wrap?: ((side: "server" | "client") => { readonly inbound: Duplex; readonly outbound: Duplex }) | undefined
}

/** A listener's keys and certificates, as PEM. */
export interface TlsOptions {
  readonly key: string | Uint8Array
  readonly cert: string | Uint8Array
  readonly passphrase?: string | undefined
  /** Asks for client certificates, and verifies them against these authorities. */
  readonly clientCa?: string | Uint8Array | undefined
  /** With `optional`, a client with no valid certificate gets in, without `Peer.certificate`. */
  readonly clientCertificate?: "required" | "optional" | undefined
}

/** How a listener treats those who connect. */
export interface Options extends SocketOptions {
  /** For `tls` and `wss`. A function is called again at each SIGHUP and once a minute, so that a renewal needs no restart. */
  readonly tls?: TlsOptions | (() => TlsOptions) | undefined
  /** The pages that may open a WebSocket, such as `https://example.com`. Any by default. */
  readonly origins?: ReadonlyArray<string> | undefined
  /** Addresses, CIDR ranges or `unix`: the peers that are believed when they name a client. None by default. */
  readonly trustedProxies?: ReadonlyArray<string> | undefined
  /** Requires a PROXY protocol header, version 1 or 2, from the trusted proxies. */
  readonly proxyProtocol?: boolean | undefined
}

/** How a dialer connects. */
export interface DialOptions extends SocketOptions {
  /** For `tls` and `wss` URLs. Keys and certificates are PEM. */
  readonly tls?:
    | {
        /** The authorities to trust, in place of Node's. */
        readonly ca?: string | Uint8Array | undefined
        /** The name that the server's certificate must have. The URL's host by default. */
        readonly servername?: string | undefined
        readonly key?: string | Uint8Array | undefined
        readonly cert?: string | Uint8Array | undefined
        readonly passphrase?: string | undefined
      }
    | undefined
}
