import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import * as Metric from "effect/Metric"

type Labels = Readonly<Record<string, string>>

/** Series in Effect's registry whose values are computed when they are read. */
export class Series {
  private readonly context: Context.Context<never>
  private readonly registrations: Array<Metric.Registration> = []

  /** They leave the registry when the scope closes. */
  static readonly make = Effect.acquireRelease(
    Effect.map(Effect.context<never>(), (context) => new Series(context)),
    ({ registrations }) => Effect.sync(() => registrations.forEach((registration) => registration.remove()))
  )

  private constructor(context: Context.Context<never>) {
    this.context = context
  }

  counter(name: string, description: string, read: () => number, attributes?: Labels): void {
    const metric = Metric.counter(`fiberwire_${name}_total`, { description, attributes, incremental: true })
    this.add(metric, () => ({ count: read(), incremental: true }))
  }

  gauge(name: string, description: string, read: () => number, attributes?: Labels): void {
    this.add(Metric.gauge(`fiberwire_${name}`, { description, attributes }), () => ({ value: read() }))
  }

  /** `read` gives a count for each edge, and one for what lies above the last. */
  histogram(
    name: string,
    description: string,
    edges: ReadonlyArray<number>,
    read: () => { readonly counts: ReadonlyArray<number>; readonly sum: number },
    attributes?: Labels
  ): void {
    this.add(Metric.histogram(`fiberwire_${name}`, { description, attributes, boundaries: edges }), () => {
      const { counts, sum } = read()
      let count = 0
      const buckets = counts.map((own, index): [number, number] => [edges[index] ?? Infinity, (count += own)])
      // Single values are not kept, so the extremes are those that the buckets allow.
      const min = edges[counts.findIndex((own) => own > 0) - 1] ?? 0
      const max = Math.min(sum, edges[counts.findLastIndex((own) => own > 0)] ?? sum)
      return { buckets, count, sum, min, max }
    })
  }

  private add<State>(metric: Metric.Metric<number, State>, get: () => State): void {
    this.registrations.push(Metric.registerUnsafe(metric, this.context, { get, update: constVoid, modify: constVoid }))
  }
}
