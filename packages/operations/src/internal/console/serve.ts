// The console's paths on the operations port.
import type * as Http from "node:http"
import * as Effect from "effect/Effect"
import { hubState } from "../../../../core/src/seams.ts"
import { Responders } from "../extensions.ts"
import { reply } from "../http.ts"
import { makeActions } from "./actions.ts"
import { assetAt } from "./assets.ts"
import { makeGuard, type Refusal, refusal, securityHeaders } from "./guard.ts"

const maxBody = 256 * 1024

const readBody = (request: Http.IncomingMessage) =>
  Effect.callback<Uint8Array, Refusal>((resume) => {
    // One buffer, since a list of tiny chunks would take far more than its bytes.
    const body = Buffer.allocUnsafe(maxBody)
    let size = 0
    request.on("data", (chunk: Buffer) => {
      if ((size += chunk.length) <= maxBody) chunk.copy(body, size - chunk.length)
      else resume(Effect.fail(refusal(413, `A request may have ${maxBody} bytes`)))
    })
    request.once("end", () => resume(Effect.succeed(body.subarray(0, size))))
  })

/** Serves under `/console/` until the scope closes. */
export const serveConsole = Effect.fnUntraced(function* (token: string | undefined) {
  const guard = makeGuard(token)
  const actions = yield* makeActions

  const respond = Effect.fnUntraced(function* (path: string, request: Http.IncomingMessage, to: Http.ServerResponse) {
    for (const [name, value] of Object.entries(securityHeaders)) to.setHeader(name, value)
    const isApi = path.startsWith("/console/api/")
    const refused = guard.page(request) ?? (isApi ? guard.api(request) : undefined)
    if (refused !== undefined) return yield* refused
    const methods = isApi ? ["POST"] : ["GET", "HEAD"]
    if (!methods.includes(request.method ?? "")) {
      to.setHeader("allow", methods.join(", "))
      return yield* refusal(405, "method not allowed")
    }
    if (isApi) {
      const action = actions.get(path.slice("/console/api/".length))
      if (action === undefined) return yield* refusal(404, "not found")
      const result = yield* Effect.flatMap(readBody(request), action)
      return reply(to, 200, JSON.stringify(result ?? null), "application/json")
    }
    // The page's links are relative, so that a proxy may serve it under any path.
    if (!path.startsWith("/console/")) return reply(to.setHeader("location", "console/"), 302, "")
    const asset = yield* assetAt(path.slice("/console/".length))
    return asset === undefined ? yield* refusal(404, "not found") : reply(to, 200, asset.text, asset.type)
  })

  yield* (yield* hubState)
    .part(Responders)
    .extend((path, request, response) =>
      path === "/" || path === "/console" || path.startsWith("/console/")
        ? Effect.catch(respond(path, request, response), ({ status, message }) =>
            Effect.sync(() => reply(response, status, `${message}\n`))
          )
        : undefined
    )
})
