import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { Ring } from "../../../base/src/ring.ts"
import type { Series } from "./series.ts"

const interval = 50
const windowSize = 200

/** Reports how late a timer has fired, over its last ten seconds' worth of ticks. */
export const watchEventLoop = Effect.fnUntraced(function* (series: Series) {
  const delays = new Ring<number>(windowSize)
  const report = (stat: string, read: () => number) =>
    series.gauge("event_loop_delay_seconds", "How late timers have fired of late", read, { stat })
  report("mean", () => delays.all.reduce((sum, delay) => sum + delay, 0) / Math.max(1, delays.size))
  report("max", () => Math.max(0, ...delays.all))

  const clock = yield* Clock.Clock
  const tick = Effect.suspend(() => {
    const start = clock.monotonicTimeNanosUnsafe()
    return Effect.map(Effect.sleep(interval), () => {
      const elapsed = Number(clock.monotonicTimeNanosUnsafe() - start) / 1e9
      delays.push(Math.max(0, elapsed - interval / 1000))
    })
  })
  yield* Effect.forkScoped(Effect.forever(tick), { startImmediately: true })
})
