// What sharing an HTTP server takes that Node has no public way to do.
import type * as Http from "node:http"
import type * as Net from "node:net"
import type { Duplex } from "node:stream"

export type OnUpgrade<A = void> = (request: Http.IncomingMessage, stream: Duplex, head: Buffer) => A

type Test = (request: Http.IncomingMessage) => boolean

/**
 * Node takes every request with an `Upgrade` header from the app once a server has an `upgrade` listener. After this,
 * one that fails the test stays an ordinary request.
 */
export const upgradeOnlyIf = (server: Http.Server, test: Test): void => {
  const earlier: unknown = Reflect.get(server, "shouldUpgradeCallback")
  if (typeof earlier === "function") {
    const shouldUpgradeCallback: Test = (request) => earlier.call(server, request) && test(request)
    return void Object.assign(server, { shouldUpgradeCallback })
  }
  // Releases without that callback go by the request's own flag, which they read once its headers are in.
  const key = Object.getOwnPropertySymbols(server).find(({ description }) => description === "IncomingMessage")
  if (key === undefined) return
  const Base: typeof Http.IncomingMessage = Reflect.get(server, key)
  const flagged = new WeakSet<object>()
  class Request extends Base {
    get upgrade(): boolean {
      if (flagged.has(this) && this.method !== "CONNECT" && !test(this)) flagged.delete(this)
      return flagged.has(this)
    }

    set upgrade(flag: boolean) {
      if (flag) flagged.add(this)
      else flagged.delete(this)
    }
  }
  Reflect.set(server, key, Request)
}

/** Shows `take` each upgrade ahead of the server's listeners, which do not hear of it if that returns true. */
export const interceptUpgrades = (server: Http.Server, take: OnUpgrade<boolean>): void => {
  const emit: (event: string, ...args: Array<unknown>) => boolean = server.emit.bind(server)
  Object.assign(server, {
    emit: (event: string, ...args: Parameters<OnUpgrade>) =>
      (event === "upgrade" && take(...args)) || emit(event, ...args)
  })
}

/** Effect's `NodeHttpServer` has its app answer every upgrade, and so would write a 404 into ours. */
export const isEffects = (server: Http.Server): boolean =>
  server.listeners("upgrade").some(({ name }) => name === "trackedUpgrade")

interface Counted {
  /** The socket under a TLS one. */
  readonly _parent?: Counted | null
  _server?: (Net.Server & { _connections: number; _emitCloseIfDrained(): void }) | null
}

/** Takes a connection off its server's count, so that `server.close` does not wait for it. */
export const disown = (stream: Duplex): void => {
  const socket = (stream as Counted)._parent ?? (stream as Counted)
  const server = socket._server
  if (typeof server?._emitCloseIfDrained !== "function") return
  socket._server = null
  server._connections--
  server._emitCloseIfDrained()
}

/**
 * Takes an upgraded connection from Effect's server, which would write its answer into it, and close it before the
 * session has had its kick. Effect forgets a connection in the last listener that it gave `close`.
 */
export const takeFromEffect = (stream: Net.Socket, response: Http.ServerResponse): void => {
  response.detachSocket(stream)
  response.end()
  stream
    .listeners("close")
    .findLast((listener) => String(listener).includes(".delete("))
    ?.call(stream)
  disown(stream)
}
