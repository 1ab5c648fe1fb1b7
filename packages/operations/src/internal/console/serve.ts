// The console's paths on the operations port.
import * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Stream from "effect/Stream"
import { hubState } from "../../../../core/src/seams.ts"
import { Responders } from "../extensions.ts"
import { onlyFor, reply } from "../reply.ts"
import { makeActions } from "./actions.ts"
import { assetAt } from "./assets.ts"
import { makeGuard, consoleError, securityHeaders } from "./guard.ts"

const maxBody = 256 * 1024

const readBody = Effect.fnUntraced(function* (request: HttpServerRequest) {
  // One buffer, since a list of tiny chunks would take far more than its bytes.
  const body = Buffer.allocUnsafe(maxBody)
  let size = 0
  const chunks = Stream.mapError(request.stream, () => consoleError(400, "The request was cut short"))
  yield* Stream.runForEach(chunks, (chunk) =>
    (size += chunk.length) <= maxBody
      ? Effect.sync(() => body.set(chunk, size - chunk.length))
      : Effect.fail(consoleError(413, `A request may have ${maxBody} bytes`))
  )
  return body.subarray(0, size)
})

/** Serves under `/console/` until the scope closes. */
export const serveConsole = Effect.fnUntraced(function* (token: string | undefined) {
  const guard = makeGuard(token)
  const actions = yield* makeActions

  const respond = Effect.fnUntraced(function* (path: string, request: HttpServerRequest) {
    const isApi = path.startsWith("/console/api/")
    const refused = guard.page(request) ?? (isApi ? guard.api(request) : undefined)
    if (refused !== undefined) return yield* refused
    const methods = isApi ? ["POST"] : ["GET", "HEAD"]
    if (!methods.includes(request.method)) return onlyFor(methods)
    if (isApi) {
      const action = actions.get(path.slice("/console/api/".length))
      if (action === undefined) return yield* consoleError(404, "not found")
      const result = yield* Effect.flatMap(readBody(request), action)
      return reply(200, JSON.stringify(result ?? null), "application/json")
    }
    // The page's links are relative, so that a proxy may serve it under any path.
    if (!path.startsWith("/console/")) return reply(302, "", "text/plain", { location: "console/" })
    const asset = yield* assetAt(path.slice("/console/".length))
    return asset === undefined ? yield* consoleError(404, "not found") : reply(200, asset.text, asset.type)
  })

  const answer = (path: string, request: HttpServerRequest) =>
    respond(path, request).pipe(
      Effect.catch(({ status, message }) => Effect.succeed(reply(status, `${message}\n`))),
      Effect.map(HttpServerResponse.setHeaders(securityHeaders))
    )
  const hub = yield* hubState
  yield* hub
    .part(Responders)
    .extend((path, request) => (/^\/(?:$|console(?:$|\/))/.test(path) ? answer(path, request) : undefined))
})
