import * as Effect from "effect/Effect"
import type { Peer, Transport } from "../../../core/src/Transport.ts"
import type { Options } from "../../../node/src/NodeTransport.ts"
import {
  certificateOf,
  checked,
  formatSocketUrl,
  keepAliveMillis,
  makePolicy,
  peerOf,
  PendingSockets
} from "../../../node/src/seams.ts"
import { Arrival } from "./arrival.ts"
import { prepare } from "./binding.ts"
import type { NativeSocket, SocketHandlers } from "./native.ts"
import type { TcpOptions } from "./options.ts"
import { type Holder, TcpSocket } from "./tcpSocket.ts"

export const listenTcp = (options: TcpOptions): Transport => ({
  listen: Effect.fnUntraced(function* (acceptor) {
    const { wrap, proxyProtocol } = options as Options
    const { bun, place, binding, bind } = yield* prepare(options, {
      wrap,
      "proxyProtocol with tls": options.tls && proxyProtocol
    })
    const { noDelay = true } = options
    const idle = yield* checked(place, () => keepAliveMillis(options))
    const { tls } = binding
    const { isProxy } = yield* checked(place, () => makePolicy(options))
    const pending = yield* PendingSockets.make(acceptor, isProxy)

    const accept = (native: NativeSocket<Holder | undefined>, peer: Peer) => {
      const socket = new TcpSocket(native, peer)
      native.data = socket
      acceptor.accept(socket)
      return socket
    }

    const fromProxy = (native: NativeSocket<Holder | undefined>, proxy: Peer): Arrival => {
      const arrival = new Arrival(native, ({ peer = proxy }, rest) => {
        if (!pending.charge(arrival, peer.remoteAddress.host)) return
        pending.release(arrival)
        const socket = accept(native, peer)
        if (rest.length > 0) socket.onData(rest)
      })
      return arrival
    }

    const socket: SocketHandlers<Holder | undefined> = {
      open(native) {
        native.setNoDelay(noDelay)
        native.setKeepAlive(idle !== undefined, idle ?? 0)
        const peer = peerOf(native)
        const { host } = peer.remoteAddress
        // haproxy's health check sends its header and resets. The address is gone by now, so it would pass for a client.
        if (proxyProtocol && host === "") return native.terminate()
        const owesHeader = proxyProtocol && isProxy(host)
        if (tls === undefined && !owesHeader) return void accept(native, peer)
        const arrival = owesHeader ? fromProxy(native, peer) : new Arrival(native)
        native.data = arrival
        pending.hold(arrival, host)
      },
      handshake(native, succeeded, unverified) {
        const arrival = native.data
        if (tls === undefined || !(arrival instanceof Arrival)) return
        const found = tls.requestCert && !unverified ? native.getPeerX509Certificate() : undefined
        if (!succeeded || (tls.requestCert && tls.rejectUnauthorized && !found)) return arrival.destroy()
        pending.release(arrival)
        native.disableRenegotiation()
        accept(native, found ? { ...peerOf(native), certificate: certificateOf(found) } : peerOf(native))
      },
      data: (native, chunk) => native.data?.onData(chunk),
      drain: (native) => native.data?.onDrain(),
      end: (native) => native.data?.onEnd(),
      error: (native) => native.terminate(),
      close: (native, error) => native.data?.onClose(error ?? undefined)
    }

    const listener = yield* bind(() => bun.listen({ ...binding, allowHalfOpen: true, socket }))
    const got = { address: binding.hostname, port: binding.port }
    listener.getsockname(got)
    return formatSocketUrl({ scheme: tls === undefined ? "tcp" : "tls", host: got.address, port: got.port })
  })
})
