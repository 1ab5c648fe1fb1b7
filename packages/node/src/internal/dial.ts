import * as Net from "node:net"
import type { Duplex } from "node:stream"
import * as Tls from "node:tls"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { WebSocket } from "ws"
import { isRelative, relativeNeedsPage } from "../../../base/src/addresses.ts"
import type { Dialer, Peer, Socket } from "../../../core/src/Transport.ts"
import { Disconnected } from "../../../wire/src/Errors.ts"
import { block } from "../../../wire/src/seams.ts"
import type { DialOptions } from "./options.ts"
import { peerOf } from "./address.ts"
import { type SocketUrl, isSecure, isWebSocket, loopback, parseSocketUrl, placeOf } from "./socketUrl.ts"
import { ignoreError, tuner, whyUnreachable } from "./socketPolicy.ts"
import { StreamSocket } from "./streamSocket.ts"
import { clientContext, withCertificate } from "./tls.ts"
import { wsOptions, WsSocket } from "./webSocket.ts"
import { WrappedStream } from "./wrappedStream.ts"

type Fail = (error: unknown) => void

const unreachable = (message: string) => Effect.fail(new Disconnected({ reason: "Unreachable", message }))

/** Makes a function that opens plain byte streams, through TLS and the user's wrapper. It throws on a bad option. */
export const streamOpener = (options: DialOptions) => {
  let secureContext: Tls.SecureContext | undefined
  const connect = (endpoint: SocketUrl): Net.Socket => {
    if (endpoint.scheme === "unix") return Net.connect({ path: endpoint.file, allowHalfOpen: true })
    const { host = loopback, port } = endpoint
    const at = { host, port, allowHalfOpen: true }
    if (!isSecure(endpoint)) return Net.connect(at)
    secureContext ??= clientContext(options.tls)
    return Tls.connect({ ...at, secureContext, servername: options.tls?.servername ?? (Net.isIP(host) ? "" : host) })
  }
  return (endpoint: SocketUrl, fail: Fail, onOpen: (stream: Duplex, peer: Peer) => void): Net.Socket => {
    const tune = tuner(options)
    const socket = connect(endpoint).on("error", ignoreError).on("error", fail)
    return socket.once(isSecure(endpoint) ? "secureConnect" : "connect", () => {
      tune(socket.off("error", fail))
      const peer = withCertificate(peerOf(socket, endpoint.scheme === "unix" ? endpoint.file : undefined), socket)
      try {
        onOpen(options.wrap === undefined ? socket : new WrappedStream(socket, options.wrap("client")), peer)
      } catch (error) {
        fail(error)
      }
    })
  }
}

const upgrade = (url: URL, stream: Duplex, peer: Peer, fail: Fail, onOpen: (socket: Socket) => void) => {
  const ws = new WebSocket(url, { ...wsOptions(block.maxBodySize), createConnection: () => stream as Net.Socket })
  ws.once("unexpected-response", (_, { statusCode }) => {
    const advice =
      statusCode === 404 || statusCode === 200 ? `: it takes no WebSockets at the path ${url.pathname}` : ""
    fail(new Error(`Unexpected server response: ${statusCode}${advice}`))
    ws.terminate()
  })
  ws.on("error", fail).once("open", () => {
    const socket = new WsSocket(ws, stream, peer, "client")
    ws.off("error", fail)
    onOpen(socket)
  })
}

export const makeDialer = (options: DialOptions): Dialer => {
  const open = streamOpener(options)
  const dial = (endpoint: SocketUrl) =>
    Effect.callback<Socket, Disconnected>((resume) => {
      let raw: Net.Socket | undefined
      const fail: Fail = (error) => {
        raw?.destroy()
        resume(unreachable(`Could not connect to ${placeOf(endpoint)}: ${whyUnreachable(error)}`))
      }
      try {
        raw = open(endpoint, fail, (stream, peer) => {
          const url = endpoint.scheme !== "unix" && isWebSocket(endpoint) ? endpoint.url : undefined
          if (url === undefined) return resume(Effect.succeed(new StreamSocket(stream, peer)))
          upgrade(url, stream, peer, fail, (socket) => {
            // `ws` has just turned no-delay on.
            tuner(options)(stream)
            resume(Effect.succeed(socket))
          })
        })
      } catch (error) {
        fail(error)
      }
      return Effect.sync(() => raw?.destroy())
    })
  return (url) =>
    isRelative(url)
      ? unreachable(relativeNeedsPage)
      : Result.match(parseSocketUrl(url.replace(/^http(?=s?:)/i, "ws")), {
          onSuccess: dial,
          onFailure: (why) => unreachable(`Could not connect: ${why}`)
        })
}
