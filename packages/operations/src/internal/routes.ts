import type * as Http from "node:http"
import * as Effect from "effect/Effect"
import * as PrometheusMetrics from "effect/observability/PrometheusMetrics"
import type { HubState } from "../../../core/src/seams.ts"
import { Readiness, Responders } from "./extensions.ts"
import { reply } from "./http.ts"

type Endpoint = (response: Http.ServerResponse) => Effect.Effect<void>

export const router = (hub: HubState) => {
  const endpoints = new Map<string, Endpoint>([
    ["/health", (response) => Effect.sync(() => reply(response, 200, "ok\n"))],
    [
      "/ready",
      (response) =>
        Effect.sync(() => {
          const reasons = hub.part(Readiness).all.flatMap((check) => check() ?? [])
          if (reasons.length === 0) reply(response, 200, "ready\n")
          else reply(response, 503, `${reasons.join("\n")}\n`)
        })
    ],
    [
      "/metrics",
      (response) =>
        Effect.map(PrometheusMetrics.format(), (text) => reply(response, 200, text, "text/plain; version=0.0.4"))
    ]
  ])

  return (request: Http.IncomingMessage, response: Http.ServerResponse): Effect.Effect<void> => {
    const [path = ""] = (request.url ?? "").split("?", 1)
    const endpoint = endpoints.get(path)
    if (endpoint !== undefined) {
      if (request.method === "GET" || request.method === "HEAD") return endpoint(response)
      return Effect.sync(() => reply(response.setHeader("allow", "GET, HEAD"), 405, "method not allowed\n"))
    }
    for (const responder of hub.part(Responders).all) {
      const work = responder(path, request, response)
      if (work !== undefined) return work
    }
    return Effect.sync(() => reply(response, 404, "not found\n"))
  }
}
