import { expect, it } from "@effect/vitest"
import { Effect, Random } from "effect"
import { TestClock } from "effect/testing"
import { Timers } from "../src/timers.ts"

const makeTimers = Effect.map(Effect.context(), (context) => new Timers(context))

it.effect.each([1, 2, 3, 4, 5])("fires what a sorted list would, when it would (seed %i)", (seed) =>
  Effect.gen(function* () {
    const timers = yield* makeTimers
    const all = []
    const fired = []
    let waiting = []
    for (let step = 0; step < 1500; step++) {
      const choice = yield* Random.next
      if (choice < 0.6) {
        const millis = yield* Random.nextIntBetween(1, 500)
        const entry = { at: Math.round(timers.now()) + millis, timer: undefined }
        entry.timer = timers.after(millis, () => fired.push({ entry, at: Math.round(timers.now()) }))
        all.push(entry)
        waiting.push(entry)
      } else if (choice < 0.9) {
        // It may have fired, or been cancelled, already.
        const entry = all.at(-(yield* Random.nextIntBetween(1, 100)))
        timers.cancel(entry?.timer)
        waiting = waiting.filter((other) => other !== entry)
      } else {
        yield* TestClock.adjust(yield* Random.nextIntBetween(0, 40))
        const now = Math.round(timers.now())
        const due = waiting.filter(({ at }) => at <= now).toSorted((a, b) => a.at - b.at)
        waiting = waiting.filter(({ at }) => at > now)
        expect(fired.map(({ at }) => at)).toEqual(due.map(({ at }) => at))
        expect(fired.splice(0).every(({ entry, at }) => due.includes(entry) && entry.at === at)).toBe(true)
      }
    }
  }).pipe(Random.withSeed(seed))
)

it.effect("goes on after a timer that throws or sets another, and not after a stop", () =>
  Effect.gen(function* () {
    const timers = yield* makeTimers
    const fired = []
    timers.after(Infinity, () => fired.push("never"))
    timers.after(1, () => {
      throw new Error("boom")
    })
    timers.after(2, () => timers.after(2, () => fired.push("nested")))
    timers.after(20, () => fired.push("stopped"))
    yield* TestClock.adjust(10)
    timers.stop()
    yield* TestClock.adjust(100)
    expect(fired).toEqual(["nested"])
  })
)
