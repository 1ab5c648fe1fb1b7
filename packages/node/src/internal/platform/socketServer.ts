// A listener over any SocketServer of Effect's.
import { NetSocket } from "@effect/platform-node/NodeSocket"
import { IncomingMessage } from "@effect/platform-node/NodeSocketServer"
import * as Effect from "effect/Effect"
import * as NetAddress from "effect/net/NetAddress"
import * as Option from "effect/Option"
import { type Socket, WebSocket } from "effect/socket/Socket"
import { SocketServer } from "effect/socket/SocketServer"
import type { Acceptor, Transport } from "../../../../core/src/Transport.ts"
import { shortenReadQueue } from "../streamQueues.ts"
import { peerOfAccepted } from "../tls.ts"
import { PlatformSocket } from "./socket.ts"

const unknown = { host: "unknown", port: 0 }

export const socketServerTransport = Effect.fnUntraced(function* (scheme: string) {
  const { address, run } = yield* SocketServer
  const file = NetAddress.isUnixPathAddress(address) ? address.path : undefined
  // The Layer's and not the listener's, since the connections end with `run` and must outlive the listener.
  const scope = yield* Effect.scope
  let acceptor: Acceptor | undefined

  const serve = Effect.fnUntraced(function* (given: Socket) {
    // Effect's Socket says nothing of its peer, but Node's servers put what lies under it into the context.
    const request = Option.getOrUndefined(yield* Effect.serviceOption(IncomingMessage))
    const stream = request?.socket ?? Option.getOrUndefined(yield* Effect.serviceOption(NetSocket))
    const kind = Option.isSome(yield* Effect.serviceOption(WebSocket)) ? "messages" : "bytes"
    const peer = stream ? peerOfAccepted(stream, file) : { remoteAddress: unknown, localAddress: unknown }
    if (stream) shortenReadQueue(stream.setNoDelay())
    const socket = new PlatformSocket({ ...peer, headers: request?.headers }, kind, stream)
    if (acceptor === undefined) socket.destroy()
    else acceptor.accept(socket)
    yield* socket.run(given)
  })

  const listen: Transport["listen"] = Effect.fnUntraced(function* (given) {
    acceptor = given
    yield* Effect.addFinalizer(() => Effect.sync(() => (acceptor = undefined)))
    yield* Effect.forkIn(
      Effect.catch(run(serve), (error) => Effect.logError("The SocketServer failed", error)),
      scope
    )
    return NetAddress.isUnixPathAddress(address) ? `unix://${file}` : `${scheme}://${NetAddress.formatInet(address)}`
  })
  return { listen }
})
