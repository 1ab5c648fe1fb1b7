// Listeners that have a port or a socket file of their own.
import * as Http from "node:http"
import type { Duplex } from "node:stream"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import type { Acceptor, Transport } from "../../../core/src/Transport.ts"
import type { Options } from "../NodeTransport.ts"
import { acceptStreams, type Arrival } from "./acceptStreams.ts"
import { type Endpoint, formatEndpoint, isWebSocket, parseBareEndpoint, placeOf, quoteUrl } from "./endpoint.ts"
import { cannotListen, checked, makePolicy, type Policy } from "./socketPolicy.ts"
import { StreamSocket } from "./streamSocket.ts"
import { maxHeaders, takeUpgrades } from "./upgrades.ts"

const asBytes =
  (acceptor: Acceptor) =>
  ({ stream, peer, release }: Arrival) => {
    release()
    acceptor.accept(new StreamSocket(stream, peer))
  }

const asWebSocket = Effect.fnUntraced(function* (path: string | undefined, acceptor: Acceptor, policy: Policy) {
  const upgrading = new WeakMap<Duplex, Arrival>()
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
  return (arrival: Arrival) => {
    upgrading.set(arrival.stream, arrival)
    server.emit("connection", arrival.stream)
  }
})

export const listenAt = (endpoint: Endpoint, options: Options): Transport => ({
  listen: Effect.fnUntraced(function* (acceptor) {
    const policy = yield* checked(placeOf(endpoint), () => makePolicy(options))
    const onArrival =
      endpoint.scheme !== "unix" && isWebSocket(endpoint)
        ? yield* asWebSocket(endpoint.path, acceptor, policy)
        : asBytes(acceptor)
    return formatEndpoint(yield* acceptStreams(endpoint, options, policy, acceptor, onArrival))
  })
})

export const listenAtUrl = (url: string, options: Options): Transport =>
  Result.match(parseBareEndpoint(url), {
    onSuccess: (endpoint) => listenAt(endpoint, options),
    onFailure: (why) => ({ listen: () => Effect.fail(cannotListen("BadAddress", quoteUrl(url), why)) })
  })
