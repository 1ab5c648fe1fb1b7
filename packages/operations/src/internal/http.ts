import * as Http from "node:http"
import type * as Net from "node:net"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import * as Effect from "effect/Effect"
import * as HttpMiddleware from "effect/http/HttpMiddleware"
import { authority } from "../../../base/src/addresses.ts"
import type { HubState } from "../../../core/src/seams.ts"
import { TransportError } from "../../../core/src/Transport.ts"
import { ignoreError, ownPort } from "../../../node/src/seams.ts"
import type { Options } from "../Operations.ts"
import { makeApp } from "./routes.ts"

const maxConnections = 128
const timeout = 10_000

const makeServer = (): Http.Server => {
  const server = Http.createServer({
    maxHeaderSize: 16_384,
    headersTimeout: timeout,
    requestTimeout: timeout,
    connectionsCheckingInterval: 1000
  })
  server.timeout = timeout
  server.maxRequestsPerSocket = 100
  // The oldest makes room, so that sockets held open cannot lock a probe out and get the process restarted.
  const open = new Set<Net.Socket>()
  // An error while accepting must not end the process.
  return server.on("error", ignoreError).on("connection", (socket) => {
    open.add(socket.once("close", () => open.delete(socket)))
    const [oldest] = open
    if (open.size > maxConnections) open.delete(oldest!.destroy())
  })
}

const cannotListen = (where: string, error: unknown) => {
  const cause = error as NodeJS.ErrnoException
  const inUse = cause.code === "EADDRINUSE"
  const message = `Cannot serve operations on ${where}: ${inUse ? "the port is in use" : cause.message}`
  return new TransportError({ reason: inUse ? "AddressInUse" : "Listen", message, cause })
}

/** Serves until the scope closes, and yields the URL. A request's work is interrupted when its socket closes. */
export const serveHttp = Effect.fnUntraced(function* (options: Options, hub: HubState) {
  // Probes and scrapes would drown the service's own traces.
  const serve = yield* NodeHttpServer.makeHandler(yield* makeApp(hub), { scope: yield* Effect.scope }).pipe(
    Effect.provideService(HttpMiddleware.TracerDisabledWhen, () => true)
  )
  // A pipelined request waits until the answer before it has left, so a connection holds one answer and one turn.
  const server = makeServer().on("request", (request, response) => {
    const start = () => request.socket.destroyed || serve(request, response)
    if (response.socket === null) response.once("socket", () => setImmediate(start))
    else start()
  })
  // To Node, an empty host means every interface.
  const host = options.host || "127.0.0.1"
  const port = yield* ownPort(options.port)
  yield* NodeHttpServer.make(() => server, { host, port, exclusive: true }).pipe(
    Effect.mapError(({ cause }) => cannotListen(authority(host, port), cause)),
    Effect.catchDefect((badPort) => Effect.fail(cannotListen(authority(host, port), badPort)))
  )
  // Effect would wait for whoever holds a request open.
  yield* Effect.addFinalizer(() =>
    Effect.callback<void>((resume) => server.close(() => resume(Effect.void)).closeAllConnections())
  )
  const bound = server.address() as Net.AddressInfo
  return `http://${authority(bound.address, bound.port)}`
})
