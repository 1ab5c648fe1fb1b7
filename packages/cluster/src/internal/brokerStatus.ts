// Whether the connection to the broker is up, and calls that fail as soon as it is not.
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { BackplaneError } from "./backplane.ts"
import { failure } from "./failures.ts"
import { Listeners } from "./listeners.ts"

export class BrokerStatus {
  isUp = false
  readonly listeners: Listeners<[boolean]>

  constructor(context: Context.Context<never>) {
    this.listeners = new Listeners(context)
  }

  set(isUp: boolean): void {
    if (this.isUp !== isUp) this.listeners.emit((this.isUp = isUp))
  }

  /** `start` returns what undoes it, which runs however the call ends. */
  call<A>(
    timeoutMillis: number,
    start: (resume: (result: Effect.Effect<A, BackplaneError>) => void) => (() => void) | void
  ): Effect.Effect<A, BackplaneError> {
    return Effect.suspend(() => {
      if (!this.isUp) return Effect.fail(failure.away())
      const undo: Array<(() => void) | void> = []
      return Effect.callback<A, BackplaneError>((resume) => {
        if (!this.isUp) return resume(Effect.fail(failure.away()))
        undo.push(this.listeners.add(() => resume(Effect.fail(failure.away()))))
        undo.push(start(resume))
      }).pipe(
        Effect.interruptible,
        Effect.timeoutOrElse({ duration: timeoutMillis, orElse: () => Effect.fail(failure.timeout()) }),
        Effect.ensuring(Effect.sync(() => undo.forEach((step) => step?.())))
      )
    })
  }

  promise<A>(timeoutMillis: number, run: () => Promise<A>): Effect.Effect<A, BackplaneError> {
    return this.call<A>(timeoutMillis, (resume) => {
      run().then(
        (value) => resume(Effect.succeed(value)),
        (error: Error) =>
          resume(Effect.fail(error.name === "TimeoutError" ? failure.timeout() : failure.away(error.message)))
      )
    })
  }
}
