import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type { Series } from "./series.ts"

const interval = 50
const windowSize = 200

/** Reports how late a timer has fired, over its last ten seconds' worth of ticks. */
export const watchEventLoop = Effect.fnUntraced(function* (series: Series) {
  const delays: Array<number> = []
  const report = (stat: string, read: () => number) =>
    series.gauge("event_loop_delay_seconds", "How late timers have fired of late", read, { stat })
  report("mean", () => delays.reduce((sum, delay) => sum + delay, 0) / Math.max(1, delays.length))
  report("max", () => Math.max(0, ...delays))

  const clock = yield* Clock.Clock
  const tick = Effect.suspend(() => {
    const start = clock.monotonicTimeNanosUnsafe()
    return Effect.map(Effect.sleep(interval), () => {
      const elapsed = Number(clock.monotonicTimeNanosUnsafe() - start) / 1e9
      if (delays.push(Math.max(0, elapsed - interval / 1000)) > windowSize) delays.shift()
    })
  })
  yield* Effect.forkScoped(Effect.forever(tick), { startImmediately: true })
})
