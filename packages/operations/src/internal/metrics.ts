import type { Limits } from "../../../core/src/Limits.ts"
import { defaultLimits, type Host, type HubState, RouteStats } from "../../../core/src/seams.ts"
import { roomsOf } from "../../../rooms/src/seams.ts"
import { disconnectReasons } from "../../../wire/src/seams.ts"
import { memoryOf } from "./memory.ts"
import type { Series } from "./series.ts"

type Stats = Host["engine"]["stats"]

const limits = Object.keys(defaultLimits) as Array<keyof Limits>
export const edgesInSeconds = RouteStats.edges.map((millis) => millis / 1000)

export const sum = <A>(items: Iterable<A>, read: (item: A) => number | undefined): number => {
  let total = 0
  for (const item of items) total += read(item) ?? 0
  return total
}

/** The runtime's metrics, summed over a Hub's servers. Every series exists from the start, so `rate` sees its first hit. */
export class ServerMetrics {
  private readonly series: Series
  // Counters outlive their server, so that no sum ever falls.
  private readonly stats = new Set<Stats>()
  private readonly routes = new Map<string, Set<RouteStats>>()

  constructor(series: Series, hub: HubState) {
    this.series = series
    const gauge = (name: string, description: string, read: (host: Host) => number) =>
      series.gauge(name, description, () => sum(hub.hosts, read))
    gauge("connections", "Open connections, those in their handshake too", (host) => host.admission.count)
    gauge("sessions", "Sessions, connected or waiting to resume", (host) => host.sessions.size)
    gauge("sessions_waiting", "Sessions that wait for their client to resume", (host) => host.resumes.waitingCount)
    series.gauge("groups", "Groups with a member on this node", () => hub.groups.byName.size)
    series.gauge("rooms", "Rooms on this node", () => roomsOf(hub).length)
    series.gauge("memory_held_bytes", "What the process holds for its peers", () => memoryOf(hub).held)
    series.gauge("memory_budget_bytes", "How much it may hold before sessions are shed", () => memoryOf(hub).budget)

    const counter = (name: string, help: string, read: (stats: Stats) => number | undefined, labels = {}) =>
      series.counter(name, help, () => sum(this.stats, read), labels)
    counter("connections_accepted", "Connections let in", (stats) => stats.accepted)
    counter("resumes", "Sessions resumed after a cut", (stats) => stats.resumed)
    counter("received_bytes", "Bytes read from peers", (stats) => stats.bytesIn)
    counter("sent_bytes", "Bytes written to peers", (stats) => stats.bytesOut)
    counter("unknown_routes", "Messages for a route that the contract lacks", (stats) => stats.unknownRoutes)
    counter("dropped_values", "Values of droppable routes that a later one replaced", (stats) => stats.dropped)
    for (const reason of disconnectReasons) {
      counter("disconnects", "Kicks and other ends, by reason", (stats) => stats.disconnects.get(reason), { reason })
    }
    for (const limit of limits) {
      counter("limit_hits", "Times a limit was reached", (stats) => stats.limitHits.get(limit), { limit })
    }
  }

  /** Labels come from the contract alone, never from what a peer sends. */
  include(host: Host): void {
    this.stats.add(host.engine.stats)
    for (const [route, { stats }] of host.bindings) {
      if (stats !== undefined) (this.routes.get(route) ?? this.addRoute(route)).add(stats)
    }
  }

  private addRoute(route: string): Set<RouteStats> {
    const { series } = this
    const all = new Set<RouteStats>()
    this.routes.set(route, all)
    series.counter("calls", "Calls that ended", () => sum(all, ({ count }) => count), { route })
    series.counter("call_errors", "Calls that failed", () => sum(all, ({ errors }) => errors), { route })
    const latency = () => ({
      counts: Array.from({ length: RouteStats.edges.length + 1 }, (_, at) => sum(all, ({ buckets }) => buckets[at])),
      sum: sum(all, ({ totalMillis }) => totalMillis) / 1000
    })
    series.histogram("call_duration_seconds", "From a call's arrival to its end", edgesInSeconds, latency, { route })
    return all
  }
}
