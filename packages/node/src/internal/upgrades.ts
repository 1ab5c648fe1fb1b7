// All the WebSocket listeners on one HTTP server share one `upgrade` listener, which knows when no path matches.
import type * as Http from "node:http"
import type { Duplex } from "node:stream"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import { WebSocketServer } from "ws"
import { type Acceptor, type Peer, TransportError } from "../../../core/src/Transport.ts"
import { disown, interceptUpgrades, isEffects, type OnUpgrade, upgradeOnlyIf } from "./httpServer.ts"
import { ignoreError, type SocketPolicy } from "./socketPolicy.ts"
import { shortenReadQueue } from "./streamQueues.ts"
import { closeOf } from "./streamSocket.ts"
import { forwardedFor } from "./trustedProxies.ts"
import { wsOptions, WsSocket } from "./webSocket.ts"

/** Which upgrades a listener takes, and whether the HTTP server's own listeners are kept from them. */
export interface UpgradeFilter {
  readonly path?: string | undefined
  readonly exclusive?: boolean | undefined
}

interface Listener extends UpgradeFilter {
  readonly upgrade: OnUpgrade
  /** Runs `task` after the handshake timeout, or sooner if the stream closes or this listener stops. */
  readonly afterTimeout: (stream: Duplex, task: () => void) => void
}

/**
 * A connection keeps its headers, and each costs far more than its bytes. Node would also drop the last of very many
 * without a word, and a proxy's `X-Forwarded-For` is among those.
 */
export const maxHeaders = 128

const refuse = (stream: Duplex, status = "404 Not Found") =>
  void stream.end(`HTTP/1.1 ${status}\r\nConnection: close\r\n\r\n`, () => stream.destroy())

export const asksForWebSocket = ({ headers }: Http.IncomingMessage) => headers.upgrade?.toLowerCase() === "websocket"

class UpgradeRouter {
  private static readonly all = new WeakMap<Http.Server, UpgradeRouter>()
  /** By path. The one under `undefined` takes whatever no other does. */
  private readonly listeners = new Map<string | undefined, Listener>()
  private readonly server: Http.Server

  static of(server: Http.Server): UpgradeRouter {
    const router = UpgradeRouter.all.get(server) ?? new UpgradeRouter(server)
    UpgradeRouter.all.set(server, router)
    return router
  }

  private constructor(server: Http.Server) {
    this.server = server
    // Both stay for the server's life, and change nothing while there is no listener.
    upgradeOnlyIf(server, (request) => asksForWebSocket(request) || this.othersListen)
    interceptUpgrades(server, this.takeAlone)
  }

  /** False if the path is taken. */
  add(path: string | undefined, listener: Listener): boolean {
    if (this.listeners.has(path)) return false
    if (this.listeners.size === 0) this.server.on("upgrade", this.route)
    this.listeners.set(path, listener)
    return true
  }

  remove(path: string | undefined): void {
    this.listeners.delete(path)
    if (this.listeners.size === 0) this.server.off("upgrade", this.route)
  }

  private get othersListen(): boolean {
    return this.listeners.size === 0 || this.server.listenerCount("upgrade") > 1
  }

  private listenerFor(request: Http.IncomingMessage): Listener | undefined {
    if (!asksForWebSocket(request)) return undefined
    return this.listeners.get(request.url?.split("?", 1)[0]) ?? this.listeners.get(undefined)
  }

  // Not the rule for every server, since an owner's listener may be a guard that must go on seeing each upgrade.
  private readonly takeAlone: OnUpgrade<boolean> = (request, stream, head) => {
    const listener = this.listenerFor(request)
    if (listener === undefined || !(listener.exclusive ?? isEffects(this.server))) return false
    // An HTTP server that stops first would wait for sessions that only the later shutdown ends.
    disown(stream)
    listener.upgrade(request, stream, head)
    return true
  }

  private readonly route: OnUpgrade = (request, stream, head) => {
    const listener = this.listenerFor(request)
    if (listener !== undefined) return listener.upgrade(request, stream, head)
    // Node has taken its own listeners off the socket, so a reset would end the process.
    stream.on("error", ignoreError)
    if (!this.othersListen) return refuse(stream)
    if (isEffects(this.server)) return
    // The server's owner has a listener too, which may want this one. Taking it means reading from it.
    const [first] = this.listeners.values()
    first?.afterTimeout(stream, () => {
      if (stream.writable && stream.readableFlowing === null) refuse(stream)
    })
  }
}

/** Checks an upgrade, and hands its WebSocket to a server. `claim` is called as each one succeeds. */
export const makeUpgrade = (acceptor: Acceptor, policy: SocketPolicy, claim: (stream: Duplex) => Peer): OnUpgrade => {
  const upgrader = new WebSocketServer({ noServer: true, clientTracking: false, ...wsOptions(acceptor.maxMessageSize) })
  return (request, stream, head) => {
    const { headers } = request
    if (request.rawHeaders.length > 2 * maxHeaders) {
      return refuse(stream.on("error", ignoreError), "431 Request Header Fields Too Large")
    }
    // Version 8 of the protocol, which `ws` takes, has another name for the header.
    if (!policy.allowsOrigin(headers.origin ?? headers["sec-websocket-origin"]?.toString())) {
      return refuse(stream.on("error", ignoreError), "403 Forbidden")
    }
    upgrader.handleUpgrade(request, stream, head, (ws) => {
      const peer = claim(stream)
      const remoteAddress = forwardedFor(peer.remoteAddress, headers["x-forwarded-for"], policy.isProxy)
      // After the upgrade, since `ws` turns no-delay on.
      policy.tune(stream)
      shortenReadQueue(stream)
      acceptor.accept(new WsSocket(ws, stream, { ...peer, remoteAddress, headers }, "server"))
    })
  }
}

/** Hands the upgrades of a path to a server, until the scope closes. */
export const takeUpgrades = Effect.fnUntraced(function* (
  server: Http.Server,
  { path, exclusive }: UpgradeFilter,
  acceptor: Acceptor,
  policy: SocketPolicy,
  claim: (stream: Duplex) => Peer
) {
  const fork = yield* FiberSet.makeRuntime()
  const listener: Listener = {
    exclusive,
    upgrade: makeUpgrade(acceptor, policy, claim),
    afterTimeout: (stream, task) =>
      void fork(Effect.ensuring(Effect.timeoutOption(closeOf(stream), acceptor.handshakeTimeout), Effect.sync(task)))
  }
  const router = UpgradeRouter.of(server)
  const message = `Cannot listen on ${path ?? "every path"}: another listener on this HTTP server does`
  yield* Effect.acquireRelease(
    Effect.suspend(() =>
      router.add(path, listener) ? Effect.void : Effect.fail(new TransportError({ reason: "AddressInUse", message }))
    ),
    () => Effect.sync(() => router.remove(path))
  )
})
