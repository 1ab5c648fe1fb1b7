import * as Effect from "effect/Effect"
import type * as Schedule from "effect/Schedule"
import type { Connection } from "../../../client/src/PromiseClient.ts"
import { settle } from "../../../client/src/seams.ts"

/** Tries again, after each of the schedule's waits, for as long as the error may pass. */
export const retry = <A, E>(
  attempt: () => Promise<A>,
  mayPass: (error: unknown) => error is E,
  schedule: Schedule.Schedule<unknown, E>,
  signal: AbortSignal
): Promise<A> => {
  const once = Effect.catch(Effect.tryPromise({ try: attempt, catch: (error) => error }), (error) =>
    mayPass(error) ? Effect.fail(error) : Effect.die(error)
  )
  return settle(Effect.retry(once, schedule), signal)
}

/** Resolves once the client is connected. Rejects if it closes first, or the signal aborts. */
export const whenConnected = (connection: Connection, signal: AbortSignal): Promise<void> => {
  const changed = Effect.callback<void>((resume) => {
    const stop = connection.onChange(() => (stop(), resume(Effect.void)))
    return Effect.sync(stop)
  })
  const connected: Effect.Effect<void, unknown> = Effect.suspend(() => {
    const { state } = connection
    if (state._tag === "Reconnecting") return Effect.andThen(changed, connected)
    return state._tag === "Closed" ? Effect.fail(state.why) : Effect.void
  })
  return settle(connected, signal)
}
