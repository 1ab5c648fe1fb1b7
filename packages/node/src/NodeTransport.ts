/** Listeners and a dialer for `tcp`, `tls`, `ws`, `wss` and `unix`, straight on `node:net`, `node:tls` and `ws`. */
import type * as Http from "node:http"
import type { Duplex } from "node:stream"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type { HttpRouter } from "effect/http/HttpRouter"
import * as Layer from "effect/Layer"
import type { SocketServer } from "effect/socket/SocketServer"
import * as Transport from "../../core/src/Transport.ts"
import { attachTo } from "./internal/attach.ts"
import { makeDialer } from "./internal/dial.ts"
import { listenAt, listenAtUrl } from "./internal/listen.ts"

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

/** Listens at a URL, such as `tcp://:3001`, `wss://[::]:443/live` or `unix:///run/game.sock`. */
export const layer = (url: string, options: Options = {}): Layer.Layer<Transport.Transport> =>
  Transport.layer(listenAtUrl(url, options))

/** Where to listen, and how. */
export interface ListenOptions extends Options {
  /** 0 picks a free port; `Server.urls` then tells which. */
  readonly port: number
  /** Loopback by default. Use `0.0.0.0` or `::` to be reachable from other machines. */
  readonly host?: string | undefined
}

/** Listens on TCP, or on TLS if `tls` is set. */
export const layerTcp = (options: ListenOptions): Layer.Layer<Transport.Transport> =>
  Transport.layer(
    listenAt({ scheme: options.tls === undefined ? "tcp" : "tls", host: options.host, port: options.port }, options)
  )

/** A WebSocket listener on a port of its own, or on an HTTP server of yours, which you start and stop. */
export type WebSocketOptions = (
  | ListenOptions
  | ({
      readonly server: Http.Server
      /**
       * Hides this listener's connections from that server: its `upgrade` listeners do not see them, and its `close`
       * does not wait for them. By default only with Effect's `NodeHttpServer`, which needs it.
       */
      readonly exclusive?: boolean | undefined
    } & Omit<Options, "tls" | "wrap" | "proxyProtocol">)
) & {
  /** Any path by default. */
  readonly path?: string | undefined
}

/** Listens on WebSocket, over TLS if `tls` is set. */
export const layerWebSocket = (options: WebSocketOptions): Layer.Layer<Transport.Transport> => {
  if ("server" in options) return Transport.layer(attachTo(options.server, options))
  const { host, port, path, tls } = options
  return Transport.layer(listenAt({ scheme: tls === undefined ? "ws" : "wss", host, port, path }, options))
}

// Only a program that uses these pays for loading Effect's HTTP and socket modules.
const router = Effect.promise(() => import("./internal/platform/router.ts"))
const socketServer = Effect.promise(() => import("./internal/platform/socketServer.ts"))

/** Listens on WebSocket at a path of Effect's `HttpRouter`, behind its middleware. `NodeHttpServer` must serve it. */
export const layerRouter = (
  path: `/${string}`,
  options: Omit<Options, "tls" | "wrap" | "proxyProtocol"> = {}
): Layer.Layer<Transport.Transport, never, HttpRouter> =>
  Transport.layer(Effect.flatMap(router, ({ routerTransport }) => routerTransport(path, options)))

/** Takes the connections of Effect's `SocketServer`. It does not tell what it speaks, so name that for `Server.urls`. */
export const layerSocketServer = (scheme = "tcp"): Layer.Layer<Transport.Transport, never, SocketServer> =>
  Transport.layer(Effect.flatMap(socketServer, ({ socketServerTransport }) => socketServerTransport(scheme)))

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

/** A dialer for the URLs that `layer` takes. */
export const dialer = (options: DialOptions = {}): Transport.Dialer => makeDialer(options)

/** Makes clients use `dialer`. */
export const layerDialer = (options?: DialOptions): Layer.Layer<never> =>
  Layer.succeed(Transport.Dialer, dialer(options))
