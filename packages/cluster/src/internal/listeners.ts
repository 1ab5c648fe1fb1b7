import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"

/** Calls a listener. If it throws, that is logged, and harms no other. */
export const guarded = <A extends ReadonlyArray<unknown>>(
  context: Context.Context<never>,
  listener: (...args: A) => void,
  ...args: A
): void => {
  try {
    listener(...args)
  } catch (defect) {
    Effect.runForkWith(context)(Effect.logError("A cluster listener failed", Cause.die(defect)))
  }
}

export class Listeners<A extends ReadonlyArray<unknown>> {
  private readonly context: Context.Context<never>
  private readonly entries = new Set<{ readonly listener: (...args: A) => void }>()

  constructor(context: Context.Context<never>) {
    this.context = context
  }

  /** Returns what removes the listener. */
  readonly add = (listener: (...args: A) => void): (() => void) => {
    const entry = { listener }
    this.entries.add(entry)
    return () => void this.entries.delete(entry)
  }

  emit(...args: A): void {
    for (const entry of Array.from(this.entries)) {
      if (this.entries.has(entry)) guarded(this.context, entry.listener, ...args)
    }
  }
}

/** Runs these, in order, when the Scope closes: what subscribing and adding a listener return. */
export const untilClosed = (...stops: ReadonlyArray<() => void>) =>
  Effect.addFinalizer(() => Effect.sync(() => stops.forEach((stop) => stop())))
