/** Datagrams for routes marked `unreliable`, between a server and Node clients. The stream stays the fallback. */
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Layer from "effect/Layer"
import { type Extension, extensionKey } from "../../client/src/seams.ts"
import * as Transport from "../../core/src/Transport.ts"
import { keepBound } from "./internal/udp/client.ts"
import { listenOnUdp } from "./internal/udp/server.ts"

/** Where a server takes datagrams. */
export interface Options {
  /** 0 takes a free port. Each worker adds its index to any other. */
  readonly port: number
  /** Loopback by default. */
  readonly host?: string | undefined
  /** How often clients prove their path, from 10 ms to a minute. A proof holds three times as long. 1 second by default. */
  readonly probeInterval?: Duration.Input | undefined
}

/**
 * Adds a UDP port to a server, for commands marked `unreliable`. Clients still connect by TCP or WebSocket first.
 *
 * @example
 * ```ts
 * import { Layer } from "effect"
 * import { NodeTransport, Udp } from "fiberwire/node"
 *
 * const Listeners = Layer.merge(NodeTransport.layerTcp({ port: 3000 }), Udp.layer({ port: 3001 }))
 * ```
 */
export const layer = (options: Options): Layer.Layer<Transport.Transport> =>
  Transport.layer({ listen: (acceptor) => listenOnUdp(acceptor, options) })

/** Where a client sends datagrams, if a proxy or a port mapping stands in between. */
export interface ClientOptions {
  /** By default the address that the stream is connected to. */
  readonly host?: string | undefined
  /** By default the port that the server names. */
  readonly port?: number | undefined
}

/** Makes the Node clients that it is provided to use UDP for `unreliable` commands, if the server offers it. */
export const layerClient = (options: ClientOptions = {}): Layer.Layer<never> => {
  const extension: Extension = (supervisor) => keepBound(supervisor, options)
  return Layer.succeedContext(Context.makeUnsafe<never>(new Map([[extensionKey, extension]])))
}
