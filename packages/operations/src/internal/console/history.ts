// The charts' data: a sample of the servers' counters for each second.
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { Ring } from "../../../../base/src/ring.ts"
import { type HubState, RouteStats } from "../../../../core/src/seams.ts"
import type { Sample } from "./api.ts"

const kept = 120

const totalsOf = (hub: HubState) => {
  const buckets = Array<number>(RouteStats.edges.length + 1).fill(0)
  const totals = { connections: 0, calls: 0, errors: 0, received: 0, sent: 0, buckets }
  for (const { admission, engine, bindings } of hub.hosts) {
    totals.connections += admission.count
    totals.received += engine.stats.bytesIn
    totals.sent += engine.stats.bytesOut
    for (const { entry, stats } of bindings.values()) {
      totals.calls += stats?.count ?? 0
      totals.errors += stats?.errors ?? 0
      // How long a stream stays open is no latency.
      if (entry.route.kind !== "stream") stats?.buckets.forEach((count, at) => (buckets[at]! += count))
    }
  }
  return totals
}

/** Estimated as if the calls in a bucket were spread evenly over it. */
export const quantile = (counts: ReadonlyArray<number>, share: number): number | null => {
  let rank = share * counts.reduce((sum, count) => sum + count, 0)
  for (const [at, count] of counts.entries()) {
    const low = RouteStats.edges[at - 1] ?? 0
    if (count > 0 && rank <= count) return low + (((RouteStats.edges[at] ?? low) - low) * rank) / count
    rank -= count
  }
  return null
}

export const recordHistory = Effect.fnUntraced(function* (hub: HubState) {
  const samples = new Ring<Sample>(kept)
  const tick = Effect.gen(function* () {
    const before = totalsOf(hub)
    const start = yield* Clock.currentTimeMillis
    yield* Effect.sleep(1000)
    const after = totalsOf(hub)
    const time = yield* Clock.currentTimeMillis
    // A total falls when a server stops.
    const rate = (key: "calls" | "errors" | "received" | "sent") =>
      (Math.max(0, after[key] - before[key]) * 1000) / Math.max(1000, time - start)
    const counts = after.buckets.map((count, at) => Math.max(0, count - before.buckets[at]!))
    samples.push({
      time,
      connections: after.connections,
      sessions: hub.sessions.size,
      calls: rate("calls"),
      errors: rate("errors"),
      received: rate("received"),
      sent: rate("sent"),
      p50: quantile(counts, 0.5),
      p99: quantile(counts, 0.99)
    })
  })
  yield* Effect.forkScoped(Effect.forever(tick), { startImmediately: true })
  return samples
})
