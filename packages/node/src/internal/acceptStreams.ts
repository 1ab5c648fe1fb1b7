// Takes each new socket through the PROXY header, TLS and the user's wrapper, and yields a plain byte stream.
import * as Net from "node:net"
import type { Duplex } from "node:stream"
import * as Effect from "effect/Effect"
import type { Peer } from "../../../core/src/Transport.ts"
import type { Options } from "./options.ts"
import { peerOf } from "./address.ts"
import { type PendingBounds, PendingSockets } from "./pendingSockets.ts"
import { bind } from "./bind.ts"
import { type SocketUrl, isSecure, isWebSocket, placeOf } from "./socketUrl.ts"
import { readProxyHeader } from "./proxyProtocol.ts"
import { renewingAcceptor } from "./renewal.ts"
import { checked, ignoreError, errorLine, type SocketPolicy } from "./socketPolicy.ts"
import { shortenReadQueue } from "./streamQueues.ts"
import { tlsAcceptor, withCertificate } from "./tls.ts"
import { WrappedStream } from "./wrappedStream.ts"

export interface AcceptedStream {
  readonly stream: Duplex
  readonly peer: Peer
  /** Until this is called, the listener's bounds hold for the stream, and it closes with the listener. */
  readonly release: () => void
}

/** Listens until the scope closes, and yields the endpoint that it got. */
export const acceptStreams = Effect.fnUntraced(function* (
  endpoint: SocketUrl,
  { tls, wrap, proxyProtocol }: Options,
  policy: SocketPolicy,
  bounds: PendingBounds,
  onStream: (arrival: AcceptedStream) => void
) {
  const fixed = yield* checked(placeOf(endpoint), () => {
    if (isSecure(endpoint) && tls === undefined) throw new Error(`${endpoint.scheme} needs tls.key and tls.cert`)
    if (!isSecure(endpoint) && tls !== undefined) throw new Error(`tls is set, but ${endpoint.scheme} is not encrypted`)
    return typeof tls === "object" ? tlsAcceptor(tls) : undefined
  })
  const secure = typeof tls === "function" ? yield* renewingAcceptor(placeOf(endpoint), tls) : fixed
  const pending = yield* PendingSockets.make(bounds, policy.isProxy)
  const run = Effect.runForkWith(yield* Effect.context<never>())
  const file = endpoint.scheme === "unix" ? endpoint.file : undefined
  const immediate = secure === undefined && !proxyProtocol && !isWebSocket(endpoint)

  const deliver = (socket: Net.Socket, plain: Duplex, peer: Peer) => {
    shortenReadQueue(plain)
    let stream = plain
    try {
      if (wrap !== undefined) stream = new WrappedStream(plain, wrap("server"))
    } catch (error) {
      run(Effect.logError(`The wrap hook of ${placeOf(endpoint)} threw: ${errorLine(error)}`))
      return void plain.destroy()
    }
    onStream({ stream, peer, release: () => pending.release(socket) })
  }

  const decrypt = (socket: Net.Socket, peer: Peer) =>
    secure === undefined
      ? deliver(socket, socket, peer)
      : secure(socket, (secured) => deliver(socket, secured, withCertificate(peer, secured)))

  const server = Net.createServer({ allowHalfOpen: true }, (socket) => {
    socket.on("error", ignoreError)
    if (file === undefined) policy.tune(socket)
    const peer = peerOf(socket, file)
    const { host } = peer.remoteAddress
    // haproxy's health check sends its header and resets. The address is gone by now, so it would pass for a client.
    if (proxyProtocol && host === "") return void socket.destroy()
    if (!immediate && !pending.hold(socket, host)) return
    if (!proxyProtocol || !policy.isProxy(host)) return decrypt(socket, peer)
    readProxyHeader(socket, ({ peer: client = peer }) => {
      if (pending.charge(socket, client.remoteAddress.host)) decrypt(socket, client)
    })
  })
  return yield* bind(server, endpoint)
})
