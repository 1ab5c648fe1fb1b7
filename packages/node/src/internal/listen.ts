// Listeners that have a port or a socket file of their own.
import * as Http from "node:http"
import type { Duplex } from "node:stream"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import type { Acceptor, Transport } from "../../../core/src/Transport.ts"
import type { Options } from "./options.ts"
import { acceptStreams, type AcceptedStream } from "./acceptStreams.ts"
import { type SocketUrl, formatSocketUrl, isWebSocket, parseBareSocketUrl, placeOf, quoteUrl } from "./socketUrl.ts"
import { cannotListen, checked, makePolicy, type SocketPolicy } from "./socketPolicy.ts"
import { StreamSocket } from "./streamSocket.ts"
import { maxHeaders, takeUpgrades } from "./upgrades.ts"

const asBytes =
  (acceptor: Acceptor) =>
  ({ stream, peer, release }: AcceptedStream) => {
    release()
    acceptor.accept(new StreamSocket(stream, peer))
  }

const asWebSocket = Effect.fnUntraced(function* (path: string | undefined, acceptor: Acceptor, policy: SocketPolicy) {
  const upgrading = new WeakMap<Duplex, AcceptedStream>()
  // It only parses: it is given its streams, and never listens.
  const server = Http.createServer((_, response) =>
    response.writeHead(426, { connection: "close", upgrade: "websocket" }).end("Upgrade Required")
  )
  // One more than is allowed, so that too many still show.
  server.maxHeadersCount = maxHeaders + 1
  yield* takeUpgrades(server, { path }, acceptor, policy, (stream) => {
    const { peer, release } = upgrading.get(stream)!
    upgrading.delete(stream)
    release()
    return peer
  })
  return (arrival: AcceptedStream) => {
    upgrading.set(arrival.stream, arrival)
    server.emit("connection", arrival.stream)
  }
})

export const listenAt = (endpoint: SocketUrl, options: Options): Transport => ({
  listen: Effect.fnUntraced(function* (acceptor) {
    const policy = yield* checked(placeOf(endpoint), () => makePolicy(options))
    const onStream =
      endpoint.scheme !== "unix" && isWebSocket(endpoint)
        ? yield* asWebSocket(endpoint.path, acceptor, policy)
        : asBytes(acceptor)
    return formatSocketUrl(yield* acceptStreams(endpoint, options, policy, acceptor, onStream))
  })
})

export const listenAtUrl = (url: string, options: Options): Transport =>
  Result.match(parseBareSocketUrl(url), {
    onSuccess: (endpoint) => listenAt(endpoint, options),
    onFailure: (why) => ({ listen: () => Effect.fail(cannotListen("BadAddress", quoteUrl(url), why)) })
  })
