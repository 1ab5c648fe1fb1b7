import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { system } from "../../../../base/src/logging.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import type { Host } from "./host.ts"
import { hosts } from "./shedding.ts"

type Deadline = "drainTimeout" | "shutdownTimeout"

const drain = (host: Host) =>
  Effect.forEach([...host.sessions, ...host.leaving], ({ endpoint }) => endpoint.awaitIdle(), {
    discard: true
  })

const awaitFibers = Effect.fnUntraced(function* (host: Host) {
  while (host.fibers.size > 0) yield* Fiber.awaitAll([...host.fibers])
})

/**
 * Ends a server within `shutdownTimeout` of `shutdownDelay` and `beforeShutdown`. Whatever has not finished by then is left behind rather
 * than interrupted, because interrupting a finalizer would mean waiting for it.
 */
export const shutDown = Effect.fnUntraced(function* (host: Host, stopListening: Effect.Effect<void>) {
  const { engine } = host
  const { timers, bounds, stats } = engine
  const wasReady = host.phase === "ready"
  host.enter("stopping")
  // A balancer takes a while to notice that this server is not ready, and sends it clients until then.
  if (bounds.shutdownDelay > 0 && wasReady) yield* Effect.sleep(bounds.shutdownDelay)
  if (bounds.drainTimeout > 0) yield* Effect.all(host.hub.beforeShutdown.all, { discard: true })
  const deadline = timers.now() + bounds.shutdownTimeout
  // Every step after the deadline meets it again, but a server shuts down once.
  const missed = (limit: Deadline) => () => stats.limitHits.has(limit) || stats.hit(limit)
  const inTime = (limit: Deadline, wait: Effect.Effect<unknown>) =>
    timers.within(Math.min(bounds[limit], deadline - timers.now()), wait, missed(limit))
  const why = new Disconnected({ reason: "ServerDown", message: "The server is shutting down" })

  host.enter("draining")
  yield* inTime("shutdownTimeout", stopListening)
  if (bounds.drainTimeout > 0) yield* inTime("drainTimeout", drain(host))

  host.enter("closed")
  for (const session of host.sessions) session.end(why)
  for (const session of host.leaving) session.letGo()
  for (const connection of engine.connections) connection.close(why)
  yield* inTime("shutdownTimeout", awaitFibers(host))
  if (host.fibers.size > 0)
    yield* system(Effect.logWarning("The shutdown ran out of time before every finalizer had ended"))
  yield* inTime("shutdownTimeout", host.hooks.notify("onClose") ?? Effect.void)
  yield* inTime("shutdownTimeout", engine.awaitReleased())
  engine.stop()
  host.hub.hosts.delete(host)
  hosts.delete(host)
})
