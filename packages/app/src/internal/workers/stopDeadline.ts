// How long the primary waits for workers that it has told to stop.
import * as Clock from "effect/Clock"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"

// A terminal signals the whole process group, and npm passes the same signal on.
const duplicateNanos = 1_000_000_000n
// For the Layers whose release has no limit that a worker could know of.
const margin = 60_000

export interface StopDeadline {
  /** Takes a worker's word on how long its shutdown may last. */
  allow(millis: number): void
  /** Waits from the start of a shutdown, and says why it is time to kill. */
  readonly exhausted: Effect.Effect<string>
}

export const makeStopDeadline = Effect.gen(function* () {
  const clock = yield* Clock.Clock
  const insisted = Deferred.makeUnsafe<string>()
  let firstSignal: bigint | undefined
  let allowed = 0
  const onSignal = () => {
    const now = clock.monotonicTimeNanosUnsafe()
    firstSignal ??= now
    if (now - firstSignal >= duplicateNanos) Deferred.doneUnsafe(insisted, Effect.succeed("at a second signal"))
  }
  yield* Effect.acquireRelease(
    Effect.sync(() => process.on("SIGINT", onSignal).on("SIGTERM", onSignal)),
    () => Effect.sync(() => process.off("SIGINT", onSignal).off("SIGTERM", onSignal))
  )
  const timedOut = Effect.suspend(() => Effect.as(Effect.sleep(allowed + margin), `after ${allowed + margin} ms`))
  return {
    allow: (millis) => void (allowed = Math.max(allowed, millis)),
    exhausted: Effect.raceFirst(Deferred.await(insisted), timedOut)
  } satisfies StopDeadline
})
