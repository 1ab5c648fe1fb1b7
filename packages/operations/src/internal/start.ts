import * as Effect from "effect/Effect"
import { system } from "../../../base/src/logging.ts"
import { type Host, hubState } from "../../../core/src/seams.ts"
import { TransportError } from "../../../core/src/Transport.ts"
import { Vaults } from "../../../rooms/src/seams.ts"
import type { Options } from "../Operations.ts"
import { consoleTokenOf, whyUnsafe } from "./console/guard.ts"
import { watchEventLoop } from "./eventLoop.ts"
import { ConsoleUrl, Readiness } from "./extensions.ts"
import { serveHttp } from "./http.ts"
import { ServerMetrics } from "./metrics.ts"
import { Series } from "./series.ts"
import { watchStores } from "./storeMetrics.ts"

const startConsole = Effect.fnUntraced(function* (options: Options) {
  const message = whyUnsafe(options)
  if (message !== undefined) {
    yield* Effect.logError(message)
    return yield* new TransportError({ reason: "Listen", message })
  }
  // A service with no console does not pay for loading it.
  const { serveConsole } = yield* Effect.promise(() => import("./console/serve.ts"))
  yield* serveConsole(consoleTokenOf(options))
})

export const startOperations = Effect.fnUntraced(function* (options: Options) {
  const hub = yield* hubState
  const series = yield* Series.make
  const metrics = new ServerMetrics(series, hub)
  const includeStores = yield* watchStores(series, hub)
  yield* watchEventLoop(series)

  const listening = new WeakSet<Host>()
  let everListened = false
  yield* hub.part(Readiness).extend(() => {
    const hosts = [...hub.hosts]
    if (hosts.some(({ phase }) => phase !== "starting" && phase !== "ready")) return "shutting down"
    if (hosts.length === 0) return everListened ? "shutting down" : "starting"
    return hosts.every((host) => listening.has(host)) ? undefined : "starting"
  })
  yield* hub.part(Readiness).extend(() => {
    const troubles = hub.part(Vaults).open.all.flatMap(({ trouble }) => trouble ?? [])
    return troubles.length === 0 ? undefined : troubles.join("\n")
  })

  if (options.console) yield* startConsole(options)
  const url = yield* Effect.tapError(serveHttp(options, hub), ({ message }) => Effect.logError(message))
  yield* system(Effect.logInfo(`Operations on ${url}`))
  if (options.console) {
    yield* hub.part(ConsoleUrl).extend(`${url}/console/`)
    yield* system(Effect.logInfo(`Console on ${url}/console/`))
  }

  return {
    // A server calls this only once all of its listeners are up.
    onListening: (listener: string) =>
      Effect.sync(() => {
        includeStores()
        for (const host of hub.hosts) {
          if (!host.urls.includes(listener)) continue
          everListened = true
          listening.add(host)
          metrics.include(host)
        }
      })
  }
})
