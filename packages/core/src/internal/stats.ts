import type { DisconnectReason } from "../../../wire/src/Errors.ts"
import type { Limits } from "../Limits.ts"

const latencyEdges: ReadonlyArray<number> = [0.1, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 10_000]

const increment = <K>(counts: Map<K, number>, key: K) => void counts.set(key, (counts.get(key) ?? 0) + 1)

export class RouteStats {
  /** Upper edges of the latency buckets, in milliseconds. One more bucket takes the rest. */
  static readonly edges = latencyEdges
  count = 0
  errors = 0
  totalMillis = 0
  readonly buckets = new Float64Array(latencyEdges.length + 1)

  record(millis: number, failed: boolean): void {
    this.count++
    if (failed) this.errors++
    this.totalMillis += millis
    let bucket = 0
    while (bucket < latencyEdges.length && millis > latencyEdges[bucket]!) bucket++
    this.buckets[bucket]!++
  }
}

/** Plain counters, cheap enough for every message. They are read when someone asks for metrics. */
export class Stats {
  accepted = 0
  resumed = 0
  bytesIn = 0
  bytesOut = 0
  unknownRoutes = 0
  /** Values of droppable routes that a later one replaced. */
  dropped = 0
  readonly disconnects = new Map<DisconnectReason, number>()
  readonly limitHits = new Map<keyof Limits, number>()

  count(event: "accepted" | "resumed" | "unknownRoutes" | "dropped"): void {
    this[event]++
  }

  read(bytes: number): void {
    this.bytesIn += bytes
  }

  wrote(bytes: number): void {
    this.bytesOut += bytes
  }

  disconnected(reason: DisconnectReason): void {
    increment(this.disconnects, reason)
  }

  hit(limit: keyof Limits): void {
    increment(this.limitHits, limit)
  }
}
