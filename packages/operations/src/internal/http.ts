import * as Http from "node:http"
import type * as Net from "node:net"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import { authority } from "../../../base/src/addresses.ts"
import { TransportError } from "../../../core/src/Transport.ts"
import { WorkerIndex } from "../../../node/src/seams.ts"
import type { Options } from "../Operations.ts"

const maxConnections = 128
const timeout = 10_000

export const reply = (response: Http.ServerResponse, status: number, text: string, type = "text/plain"): void =>
  void response
    .writeHead(status, {
      "content-type": `${type}; charset=utf-8`,
      "content-length": Buffer.byteLength(text),
      "cache-control": "no-store",
      "x-content-type-options": "nosniff"
    })
    .end(text)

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
  return server.on("connection", (socket) => {
    open.add(socket.once("close", () => open.delete(socket)))
    const [oldest] = open
    if (open.size > maxConnections) open.delete(oldest!.destroy())
  })
}

const cannotListen = (where: string, cause: NodeJS.ErrnoException) => {
  const inUse = cause.code === "EADDRINUSE"
  const message = `Cannot serve operations on ${where}: ${inUse ? "the port is in use" : cause.message}`
  return new TransportError({ reason: inUse ? "AddressInUse" : "Listen", message, cause })
}

/** Serves until the scope closes, and yields the URL. A request's work is interrupted when its socket closes. */
export const serveHttp = Effect.fnUntraced(function* (
  options: Options,
  respond: (request: Http.IncomingMessage, response: Http.ServerResponse) => Effect.Effect<void>
) {
  const run = yield* FiberSet.makeRuntime<never>()
  const serve = (request: Http.IncomingMessage, response: Http.ServerResponse) => {
    if (request.socket.destroyed) return
    const fiber = run(
      Effect.catchDefect(
        Effect.suspend(() => respond(request, response)),
        (defect) => {
          if (response.headersSent) response.destroy()
          else reply(response, 500, "internal error\n")
          return Effect.logError("An operations request failed", defect)
        }
      )
    )
    response.once("close", () => fiber.interruptUnsafe())
  }
  // A pipelined request waits until the answer before it has left, so a connection holds one answer and one turn.
  const server = makeServer().on("request", (request, response) => {
    if (response.socket === null) response.once("socket", () => setImmediate(serve, request, response))
    else serve(request, response)
  })
  // To Node, an empty host means every interface.
  const host = options.host || "127.0.0.1"
  // Each worker has a port of its own: on a shared one, a probe or a scrape would reach any of them.
  const port = options.port === 0 ? 0 : options.port + ((yield* WorkerIndex) ?? 0)
  yield* Effect.acquireRelease(
    Effect.callback<void, TransportError>((resume) => {
      const fail = (error: Error) => resume(Effect.fail(cannotListen(authority(host, port), error)))
      // The listener stays: an error while accepting must not end the process.
      server.on("error", fail)
      try {
        server.listen({ host, port, exclusive: true }, () => resume(Effect.void))
      } catch (error) {
        fail(error as Error)
      }
    }),
    () => Effect.callback<void>((resume) => server.close(() => resume(Effect.void)).closeAllConnections())
  )
  const bound = server.address() as Net.AddressInfo
  return `http://${authority(bound.address, bound.port)}`
})
