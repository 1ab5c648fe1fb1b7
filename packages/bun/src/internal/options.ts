import type { ListenOptions, TlsOptions } from "../../../node/src/NodeTransport.ts"

/** Where to listen on TCP, and how. Each option means what it does for `NodeTransport`. */
export type TcpOptions = Pick<ListenOptions, "port" | "host" | "noDelay" | "keepAlive" | "trustedProxies"> &
  (
    | { readonly tls?: TlsOptions | undefined; readonly proxyProtocol?: false | undefined }
    | { readonly tls?: undefined; readonly proxyProtocol?: boolean | undefined }
  )

/** Where to listen on WebSocket, and how. Each option but `fetch` means what it does for `NodeTransport`. */
export interface WebSocketOptions extends Pick<ListenOptions, "port" | "host" | "origins" | "trustedProxies"> {
  /** Any path by default. */
  readonly path?: string | undefined
  readonly tls?: Pick<TlsOptions, "key" | "cert" | "passphrase"> | undefined
  /** Answers the requests that are not WebSocket upgrades. Without it they get 426. */
  readonly fetch?: ((request: Request) => Response | Promise<Response>) | undefined
}
