// A WebSocket listener as a route of Effect's HttpRouter. It upgrades the connection itself, because Effect's
// WebSocket would queue without bound for a peer that does not read.
import * as Http from "node:http"
import * as NodeHttpServerRequest from "@effect/platform-node/NodeHttpServerRequest"
import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import { HttpServer } from "effect/http/HttpServer"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as NetAddress from "effect/net/NetAddress"
import * as Option from "effect/Option"
import type { Transport } from "../../../../core/src/Transport.ts"
import type { Options } from "../options.ts"
import { type OnUpgrade, takeFromEffect } from "../httpServer.ts"
import { checked, makePolicy } from "../socketPolicy.ts"
import { peerOfAccepted } from "../tls.ts"
import { asksForWebSocket, makeUpgrade } from "../upgrades.ts"

export const routerTransport = Effect.fnUntraced(function* (path: `/${string}`, options: Options) {
  const at = Option.getOrUndefined(yield* Effect.serviceOption(HttpServer))?.address
  const file = NetAddress.isUnixPathAddress(at) ? at.path : undefined
  const host = NetAddress.isInetAddress(at) ? NetAddress.formatInet(at) : "localhost:0"
  const url = file === undefined ? `ws://${host}${path}` : `ws+unix://${file}:${path}`
  let upgrade: OnUpgrade | undefined

  const answer = (request: HttpServerRequest) => {
    const { source } = request
    if (!(source instanceof Http.IncomingMessage && Reflect.get(source, "upgrade") && asksForWebSocket(source))) {
      return HttpServerResponse.text("Upgrade Required", { status: 426, headers: { upgrade: "websocket" } })
    }
    if (upgrade === undefined) return HttpServerResponse.empty({ status: 503 })
    takeFromEffect(source.socket, NodeHttpServerRequest.toServerResponse(request) as Http.ServerResponse)
    upgrade(source, source.socket, Buffer.alloc(0))
    return HttpServerResponse.empty({ status: 101 })
  }
  // A route cannot be removed, so it is added once, and answers 503 while no server listens.
  yield* (yield* HttpRouter.HttpRouter).add("GET", path, (request) => Effect.sync(() => answer(request)))

  const listen: Transport["listen"] = Effect.fnUntraced(function* (acceptor) {
    const policy = yield* checked(url, () => makePolicy(options))
    upgrade = makeUpgrade(acceptor, policy, (stream) => peerOfAccepted(stream, file))
    yield* Effect.addFinalizer(() => Effect.sync(() => (upgrade = undefined)))
    return url
  })
  return { listen }
})
