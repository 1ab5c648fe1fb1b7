import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import * as PrometheusMetrics from "effect/observability/PrometheusMetrics"
import type { HubState } from "../../../core/src/seams.ts"
import { Readiness, Responders } from "./extensions.ts"
import { onlyFor, reply } from "./reply.ts"

const exactPaths = { caseSensitive: true, ignoreTrailingSlash: false, ignoreDuplicateSlashes: false }
const reading = ["GET", "HEAD"]
const notFound = reply(404, "not found\n")

export const makeApp = Effect.fnUntraced(function* (hub: HubState) {
  const router = yield* Effect.provideService(HttpRouter.make, HttpRouter.RouterConfig, exactPaths)
  const get = (path: HttpRouter.PathInput, answer: Effect.Effect<typeof notFound>) =>
    router.add("*", path, ({ method }) => (reading.includes(method) ? answer : Effect.succeed(onlyFor(reading))))
  const ready = Effect.sync(() => {
    const reasons = hub.part(Readiness).all.flatMap((check) => check() ?? [])
    return reasons.length === 0 ? reply(200, "ready\n") : reply(503, `${reasons.join("\n")}\n`)
  })
  const metrics = Effect.map(PrometheusMetrics.format(), (text) => reply(200, text, "text/plain; version=0.0.4"))

  yield* get("/health", Effect.succeed(reply(200, "ok\n")))
  yield* get("/ready", ready)
  yield* get("/metrics", metrics)
  yield* router.add("*", "*", (request) => {
    const [path = ""] = request.url.split("?", 1)
    for (const responder of hub.part(Responders).all) {
      const answer = responder(path, request)
      if (answer !== undefined) return answer
    }
    return Effect.succeed(notFound)
  })
  return router.asHttpEffect().pipe(
    Effect.orElseSucceed(() => notFound),
    Effect.catchDefect((defect) =>
      Effect.as(Effect.logError("An operations request failed", defect), reply(500, "internal error\n"))
    )
  )
})
