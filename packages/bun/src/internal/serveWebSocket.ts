import * as Effect from "effect/Effect"
import type { Peer, Transport } from "../../../core/src/Transport.ts"
import type { Options, TlsOptions } from "../../../node/src/NodeTransport.ts"
import {
  addressOf,
  checked,
  errorLine,
  formatSocketUrl,
  forwardedFor,
  makePolicy,
  maxHeaders,
  wsOptions
} from "../../../node/src/seams.ts"
import { prepare } from "./binding.ts"
import type { NativeServer } from "./native.ts"
import type { WebSocketOptions } from "./options.ts"
import { BunWebSocket } from "./webSocket.ts"

const refuse = (status: number, headers?: Record<string, string>) =>
  new Response(null, { status, headers: { connection: "close", ...headers } })

// A request with no Host header has a bare path for its URL.
const pathOf = ({ url }: Request) => url.replace(/^\w+:\/\/[^/]*|\?.*/gs, "")

// Bun's timer moves in steps of 4 seconds, so without one step more it could fire at once. It takes 255 at most.
const idleSeconds = (millis: number) => Math.min(Math.ceil(millis / 1000) + 4, 255)

export const serveWebSocket = (options: WebSocketOptions): Transport => ({
  listen: Effect.fnUntraced(function* (acceptor) {
    const { path, fetch } = options
    const { wrap, proxyProtocol, keepAlive, noDelay, server: attached } = options as Options & { server?: unknown }
    const { bun, place, binding, bind } = yield* prepare(options, {
      server: attached,
      wrap,
      proxyProtocol,
      keepAlive,
      noDelay: noDelay === false,
      "tls.clientCa": (options.tls as TlsOptions | undefined)?.clientCa
    })
    const policy = yield* checked(place, () => makePolicy(options))
    const run = Effect.runForkWith(yield* Effect.context<never>())
    // Bun does not tell a connection's own address, so all share the listener's. It is unset once the listener stops.
    let localAddress: Peer["localAddress"] | undefined

    const answer = (request: Request, server: NativeServer) => {
      if (localAddress === undefined) return refuse(503)
      if (request.headers.get("upgrade")?.toLowerCase() !== "websocket") {
        return fetch === undefined ? refuse(426, { upgrade: "websocket" }) : fetch(request)
      }
      if (path !== undefined && pathOf(request) !== path) return refuse(404)
      const entries = [...request.headers]
      if (entries.length > maxHeaders) return refuse(431)
      const headers = Object.fromEntries(entries)
      if (!policy.allowsOrigin(headers["origin"] ?? headers["sec-websocket-origin"])) return refuse(403)
      const from = server.requestIP(request)
      const remoteAddress = forwardedFor(
        addressOf(from?.address, from?.port),
        headers["x-forwarded-for"],
        policy.isProxy
      )
      const peer: Peer = { remoteAddress, localAddress, headers }
      return server.upgrade(request, { data: peer }) ? undefined : refuse(400)
    }

    const { address } = yield* bind(() =>
      bun.serve({
        ...binding,
        id: null,
        development: false,
        idleTimeout: idleSeconds(acceptor.handshakeTimeout),
        fetch: answer,
        error: (error) => {
          run(Effect.logError(`A request to ${place} failed: ${errorLine(error)}`))
          return refuse(500)
        },
        websocket: {
          ...BunWebSocket.handlers,
          open: (ws) => acceptor.accept(new BunWebSocket(ws, ws.data as Peer)),
          maxPayloadLength: wsOptions(acceptor.maxMessageSize).maxPayload,
          perMessageDeflate: false,
          // The server's pulse and `maxUnsent` do these jobs. Past a limit of its own, Bun would drop messages.
          backpressureLimit: 0,
          idleTimeout: 0,
          sendPings: false
        }
      })
    )
    localAddress = addressOf(address.address, address.port)
    yield* Effect.addFinalizer(() => Effect.sync(() => (localAddress = undefined)))
    return formatSocketUrl({ scheme: binding.tls === undefined ? "ws" : "wss", ...localAddress, path })
  })
})
