import * as Effect from "effect/Effect"
import { hubState } from "../../../../core/src/internal/hub.ts"
import type { Host } from "../../../../core/src/internal/server/host.ts"
import * as Lifecycle from "../../../../core/src/Lifecycle.ts"
import { TransportError } from "../../../../core/src/Transport.ts"
import type { Options } from "../../Operations.ts"
import { tokenOf, whyUnsafe } from "../console/guard.ts"
import { watchEventLoop } from "./eventLoop.ts"
import { addReadinessCheck, extensions } from "./extensions.ts"
import { serveHttp } from "./http.ts"
import { ServerMetrics } from "./metrics.ts"
import { router } from "./routes.ts"
import { Series } from "./series.ts"

const startConsole = Effect.fnUntraced(function* (options: Options) {
  const message = whyUnsafe(options)
  if (message !== undefined) {
    yield* Effect.logError(message)
    return yield* new TransportError({ reason: "Listen", message })
  }
  // A service with no console does not pay for loading it.
  const { serveConsole } = yield* Effect.promise(() => import("../console/serve.ts"))
  yield* serveConsole(tokenOf(options))
})

const start = Effect.fnUntraced(function* (options: Options) {
  const hub = yield* hubState
  const series = yield* Series.make
  const metrics = new ServerMetrics(series, hub)
  yield* watchEventLoop(series)

  const listening = new WeakSet<Host>()
  let everListened = false
  yield* addReadinessCheck(() => {
    const hosts = [...hub.hosts]
    if (hosts.some(({ phase, stopping }) => stopping || phase !== "ready")) return "shutting down"
    if (hosts.length === 0) return everListened ? "shutting down" : "starting"
    return hosts.every((host) => listening.has(host)) ? undefined : "starting"
  })

  if (options.console) yield* startConsole(options)
  const added = yield* extensions
  const url = yield* Effect.tapError(serveHttp(options, router(added)), ({ message }) => Effect.logError(message))
  yield* Effect.annotateLogs(Effect.logInfo(`Operations on ${url}`), "scope", "System")
  if (options.console) {
    added.consoleUrl = `${url}/console/`
    yield* Effect.addFinalizer(() => Effect.sync(() => (added.consoleUrl = undefined)))
    yield* Effect.annotateLogs(Effect.logInfo(`Console on ${added.consoleUrl}`), "scope", "System")
  }

  return {
    // A server calls this only once all of its listeners are up.
    onListening: (listener: string) =>
      Effect.sync(() => {
        for (const host of hub.hosts) {
          if (!host.urls.includes(listener)) continue
          everListened = true
          listening.add(host)
          metrics.include(host)
        }
      })
  }
})

export const operationsLayer = (options: Options) => Lifecycle.extension("before", start(options))
