import type * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type { Payload } from "../../../../wire/src/Payload.ts"
import type { HandlerFunction } from "../routes/contract.ts"
import type { Entry } from "../routes/routeTable.ts"
import type { RouteStats } from "../stats.ts"

export type Work = Effect.Effect<unknown, unknown>

/** A route and what serves it. `target` is the second argument of its handler: on a server, the session. */
export interface Binding {
  readonly entry: Entry
  readonly handler: HandlerFunction
  readonly context: Context.Context<never> | undefined
  readonly stats: RouteStats | undefined
  /** Inbound middleware and tracing, if there are any. */
  readonly around: ((work: Work, value: unknown, target: unknown, payload: Payload) => Work) | undefined
  /** Outbound middleware for results and items, if there is any. */
  readonly outbound: ((value: unknown, target: unknown) => Work) | undefined
}

/** The routes that one end answers. */
export class Bindings extends Map<string, Binding> {
  /** Adds a route that has no middleware, services or metrics of its own. Returns what puts back the one before. */
  add<Value, Target>(entry: Entry, handle: (value: Value, target: Target) => unknown): () => void {
    const before = this.get(entry.name)
    const handler = handle as HandlerFunction
    this.set(entry.name, {
      entry,
      handler,
      context: undefined,
      stats: undefined,
      around: undefined,
      outbound: undefined
    })
    return () => void (before === undefined ? this.delete(entry.name) : this.set(entry.name, before))
  }
}
