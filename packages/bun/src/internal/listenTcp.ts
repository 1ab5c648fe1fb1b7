import { EventEmitter } from "node:events"
import * as Effect from "effect/Effect"
import type { Peer, Transport } from "../../../core/src/Transport.ts"
import type { Options } from "../../../node/src/NodeTransport.ts"
import {
  certificateOf,
  checked,
  formatSocketUrl,
  keepAliveMillis,
  peerOf,
  PendingSockets
} from "../../../node/src/seams.ts"
import { prepare } from "./binding.ts"
import type { NativeSocket, SocketHandlers } from "./native.ts"
import type { TcpOptions } from "./options.ts"
import { type Holder, TcpSocket } from "./tcpSocket.ts"

/** A socket in its TLS handshake, in the form that PendingSockets holds. */
class Handshaking extends EventEmitter implements Holder {
  private readonly native: NativeSocket<unknown>

  constructor(native: NativeSocket<unknown>) {
    super()
    this.native = native
  }

  onData(): void {}

  onDrain(): void {}

  onEnd(): void {
    this.destroy()
  }

  onClose(): void {
    this.emit("close")
  }

  destroy(): void {
    this.native.terminate()
  }
}

export const listenTcp = (options: TcpOptions): Transport => ({
  listen: Effect.fnUntraced(function* (acceptor) {
    const { wrap, proxyProtocol } = options as Options
    const { bun, place, binding, bind } = yield* prepare(options, { wrap, proxyProtocol })
    const { noDelay = true } = options
    const idle = yield* checked(place, () => keepAliveMillis(options))
    const { tls } = binding
    const pending = yield* PendingSockets.make(acceptor, () => false)

    const accept = (native: NativeSocket<Holder | undefined>, peer: Peer) => {
      const socket = new TcpSocket(native, peer)
      native.data = socket
      acceptor.accept(socket)
    }

    const socket: SocketHandlers<Holder | undefined> = {
      open(native) {
        native.setNoDelay(noDelay)
        native.setKeepAlive(idle !== undefined, idle ?? 0)
        const peer = peerOf(native)
        if (tls === undefined) return accept(native, peer)
        const handshaking = new Handshaking(native)
        native.data = handshaking
        pending.hold(handshaking, peer.remoteAddress.host)
      },
      handshake(native, succeeded, unverified) {
        const handshaking = native.data
        if (!(handshaking instanceof Handshaking)) return
        const found = tls?.requestCert && !unverified ? native.getPeerX509Certificate() : undefined
        if (!succeeded || (tls?.requestCert && tls.rejectUnauthorized && !found)) return handshaking.destroy()
        pending.release(handshaking)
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
