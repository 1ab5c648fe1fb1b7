/** Listeners and a dialer for `tcp`, `tls`, `ws`, `wss` and `unix`, straight on `node:net`, `node:tls` and `ws`. */
import type * as Http from "node:http"
import * as Effect from "effect/Effect"
import type { HttpRouter } from "effect/http/HttpRouter"
import * as Layer from "effect/Layer"
import type { SocketServer } from "effect/socket/SocketServer"
import * as Transport from "../../core/src/Transport.ts"
import { attachTo } from "./internal/attach.ts"
import { makeDialer } from "./internal/dial.ts"
import { listenAt, listenAtUrl } from "./internal/listen.ts"
import type { DialOptions, Options } from "./internal/options.ts"

export type { DialOptions, Options, SocketOptions, TlsOptions } from "./internal/options.ts"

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

/**
 * Lets a server accept TCP connections, or TLS ones if `tls` is set. Browsers need `layerWebSocket`.
 *
 * @example
 * ```ts
 * import { NodeTransport } from "fiberwire/node"
 *
 * const Listener = NodeTransport.layerTcp({ host: "0.0.0.0", port: 3000 })
 * ```
 */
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

/**
 * Lets a server accept WebSocket connections, on a port of its own or on your HTTP server. It uses TLS if `tls` is set.
 *
 * @example
 * ```ts
 * import { createServer } from "node:http"
 * import { NodeTransport } from "fiberwire/node"
 *
 * const OwnPort = NodeTransport.layerWebSocket({ port: 4000 })
 * const SharedPort = NodeTransport.layerWebSocket({ server: createServer().listen(3000), path: "/ws" })
 * ```
 */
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

/**
 * Lets a client on Node connect to `tcp`, `tls`, `ws`, `wss` and `unix` URLs. Pass it as the client's `dialer`.
 *
 * @example
 * ```ts
 * import { Contract } from "fiberwire"
 * import { PromiseClient } from "fiberwire/client"
 * import { NodeTransport } from "fiberwire/node"
 *
 * declare const Game: Contract.Any
 *
 * const client = await PromiseClient.connect(Game, { url: "tcp://127.0.0.1:3000", dialer: NodeTransport.dialer() })
 * ```
 */
export const dialer = (options: DialOptions = {}): Transport.Dialer => makeDialer(options)

/** Gives `dialer` to each Effect client that it is provided to, in place of passing the option. */
export const layerDialer = (options?: DialOptions): Layer.Layer<never> =>
  Layer.succeed(Transport.Dialer, dialer(options))
