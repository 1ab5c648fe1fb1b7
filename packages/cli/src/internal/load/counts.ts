import { createHistogram } from "node:perf_hooks"

const maxErrorNames = 32
const maxErrorLength = 120

/** The counts of a load run, in memory that does not grow with it. */
export class LoadCounts {
  failures = 0
  private readonly counts = { connected: 0, requests: 0, commands: 0, pushes: 0 }
  private readonly errors = new Map<string, number>()
  private readonly micros = createHistogram()

  count(what: "connected" | "commands" | "pushes"): void {
    this.counts[what]++
  }

  answered(nanos: bigint): void {
    this.counts.requests++
    this.micros.record(Math.max(1, Math.round(Number(nanos) / 1000)))
  }

  failed(error: string): void {
    const short = error.slice(0, maxErrorLength)
    const name = this.errors.has(short) || this.errors.size < maxErrorNames ? short : "(others)"
    this.errors.set(name, (this.errors.get(name) ?? 0) + 1)
    this.failures++
  }

  report(seconds: number) {
    const { counts, micros } = this
    const { requests, commands } = counts
    const at = (percentile: number) => micros.percentile(percentile) / 1000
    return {
      seconds: Number(seconds.toFixed(3)),
      ...counts,
      perSecond: seconds > 0 ? Math.round((requests + commands) / seconds) : 0,
      latencyMs: requests === 0 ? null : { p50: at(50), p90: at(90), p99: at(99), p999: at(99.9), max: at(100) },
      errors: Object.fromEntries([...this.errors].sort(([, a], [, b]) => b - a))
    }
  }
}

export type Report = ReturnType<LoadCounts["report"]>
