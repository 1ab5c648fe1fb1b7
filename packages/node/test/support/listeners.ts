import { once } from "node:events"
import * as Fs from "node:fs"
import * as Net from "node:net"
import * as Os from "node:os"
import * as Path from "node:path"
import * as Tls from "node:tls"
import { Effect, Queue } from "effect"
import { Client } from "fiberwire/client"
import { NodeTransport } from "fiberwire/node"
import { listenAtUrl } from "../../src/internal/listen.ts"
import { Echo } from "./service.ts"

// Self-signed for localhost, and valid from 2020 to 2120.
const identity = (name) => ({
  key: Fs.readFileSync(new URL(`../fixtures/${name}.key.pem`, import.meta.url), "utf8"),
  cert: Fs.readFileSync(new URL(`../fixtures/${name}.cert.pem`, import.meta.url), "utf8")
})
export const pems = { server: identity("server"), client: identity("client"), stranger: identity("stranger") }

export const tlsFor = (url) => (/^(tls|wss)/.test(url) ? { tls: pems.server } : {})

export const dialerOf = (options = {}) =>
  NodeTransport.dialer({ ...options, tls: { ca: pems.server.cert, ...options.tls } })

export const clientOf = (url, options) => Client.make(Echo, { url, dialer: dialerOf(options) })

export const socketFile = Effect.acquireRelease(
  Effect.sync(() => Path.join(Fs.mkdtempSync(Path.join(Os.tmpdir(), "fw-")), "a b.sock")),
  (file) => Effect.sync(() => Fs.rmSync(Path.dirname(file), { recursive: true }))
)

/** A listener with no server behind it. `next` yields each socket that it hands over. */
export const listener = Effect.fnUntraced(function* (at, options = {}, bounds = {}) {
  const sockets = yield* Queue.unbounded()
  const refused = []
  const url = yield* listenAtUrl(at, { ...tlsFor(at), ...options }).listen({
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

/** The PEM that a new connection is shown. */
export const servedCertificate = (url) =>
  Effect.promise(async () => {
    const socket = Tls.connect({ port: Number(new URL(url).port), host: "127.0.0.1", rejectUnauthorized: false })
    await once(socket, "secureConnect")
    const pem = socket.getPeerX509Certificate().toString()
    socket.destroy()
    return pem
  })
