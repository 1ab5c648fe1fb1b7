import { once } from "node:events"
import * as Fs from "node:fs"
import * as Net from "node:net"
import * as Os from "node:os"
import * as Path from "node:path"
import { Effect, Queue } from "effect"
import { Client } from "fiberwire/client"
import { listenTcp } from "../../../bun/src/internal/listenTcp.ts"
import { serveWebSocket } from "../../../bun/src/internal/serveWebSocket.ts"
import { isBun } from "../../../project/support/platform.ts"
import { dialerOf, pems } from "../../../project/support/tls.ts"
import { listenAtUrl } from "../../src/internal/listen.ts"
import { parseSocketUrl } from "../../src/internal/socketUrl.ts"
import { Echo } from "./service.ts"

export const tlsFor = (url) => (/^(tls|wss)/.test(url) ? { tls: pems.server } : {})

export const clientOf = (url, options) => Client.make(Echo, { url, dialer: dialerOf(options) })

export const socketFile = Effect.acquireRelease(
  Effect.sync(() => Path.join(Fs.mkdtempSync(Path.join(Os.tmpdir(), "fw-")), "a b.sock")),
  (file) => Effect.sync(() => Fs.rmSync(Path.dirname(file), { recursive: true }))
)

/** Under Bun it is Bun's own listener, but for what only NodeTransport does, which must work there too. */
const transportAt = (url, options) => {
  const { scheme, host, port, path } = parseSocketUrl(url).success
  const { wrap, tls, proxyProtocol } = options
  const isWebSocket = scheme.startsWith("ws")
  const needsNode = scheme === "unix" || wrap || (isWebSocket ? proxyProtocol || tls?.clientCa : proxyProtocol && tls)
  if (!isBun || needsNode) return listenAtUrl(url, options)
  return (isWebSocket ? serveWebSocket : listenTcp)({ host, port, path, ...options })
}

/** A listener with no server behind it. `next` yields each socket that it hands over. */
export const listener = Effect.fnUntraced(function* (at, options = {}, bounds = {}) {
  const sockets = yield* Queue.unbounded()
  const refused = []
  const url = yield* transportAt(at, { ...tlsFor(at), ...options }).listen({
    accept: (socket) => void Queue.offerUnsafe(sockets, socket),
    maxMessageSize: 1024,
    handshakeTimeout: 10_000,
    maxConnections: 100,
    maxConnectionsPerAddress: () => 100,
    refused: (limit) => refused.push(limit),
    ...bounds
  })
  return { url, refused, next: Effect.acquireRelease(Queue.take(sockets), destroy, { interruptible: true }) }
})

const destroy = (socket) => Effect.sync(() => socket.destroy())

export const dial = (url, options) => Effect.acquireRelease(dialerOf(options)(url), destroy)

/** A TCP connection that says nothing by itself. */
export const rawTo = Effect.fnUntraced(function* (url) {
  const socket = yield* Effect.acquireRelease(
    Effect.sync(() => Net.connect({ port: Number(new URL(url).port), host: "127.0.0.1", noDelay: true })),
    destroy
  )
  const closed = new Promise((resolve) => socket.on("error", () => {}).on("close", resolve))
  yield* Effect.promise(() => once(socket, "connect"))
  return { socket, closed: Effect.promise(() => (socket.resume(), closed)) }
})
