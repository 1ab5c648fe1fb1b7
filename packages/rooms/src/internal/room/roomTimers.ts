/** A room's tick and timers. Each is a fiber of the room's that takes a turn when it is due. */
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import { expectEffect } from "../../../../base/src/returned.ts"
import type * as Room from "../../Room.ts"
import type { Instance, Timer, RoomWork } from "./api.ts"
import { expectValue, notWork } from "./expect.ts"
import { atLeast, millisOf } from "./roomType.ts"
import type { LiveRoom } from "./liveRoom.ts"

interface TimerControl {
  readonly isActive: () => boolean
  readonly stop: () => void
  /** Takes a turn, and runs the work unless the timer has stopped by then. */
  readonly fire: (work: RoomWork) => RoomWork
}

// A system timer may wake a millisecond early, and a Schedule reads a clock of whole milliseconds.
const earlyMillis = 2

const timer = (room: LiveRoom, body: (control: TimerControl) => RoomWork): Effect.Effect<Timer> =>
  Effect.sync(() => {
    let stopped = false
    let running = false
    const isActive = () => !stopped && room.isOpen
    const fire = (work: RoomWork) =>
      room.turns.turn(
        Effect.suspend(() => {
          if (!isActive()) return Effect.void
          running = true
          return Effect.map(work, () => (running = false))
        })
      )
    const fiber = room.turns.spawn(body({ isActive, fire, stop: () => (stopped = true) }))
    return {
      cancel: Effect.sync(() => {
        stopped = true
        if (!running) fiber.interruptUnsafe()
      })
    }
  })

const repeat = (millis: number, { fire, isActive }: TimerControl, work: RoomWork): RoomWork =>
  Effect.schedule(fire(work), Schedule.while(Schedule.fixed(millis), isActive))

export const roomTimers = (room: LiveRoom): Pick<Instance<Room.Any>, "tick" | "after" | "every" | "when"> => ({
  tick: (interval, step, options) =>
    timer(room, (control) => {
      const millis = millisOf("A tick's interval", interval, 1)
      const maxCatchUp = atLeast(1, "maxCatchUp", options?.maxCatchUp ?? 5)
      const { timers } = room.type
      const origin = timers.now() - Math.min(earlyMillis, millis / 4)
      let counted = 0
      let index = 0
      const catchUp = Effect.suspend(() => {
        const elapsed = Math.floor((timers.now() - origin) / millis)
        let due = Math.min(elapsed - counted, maxCatchUp)
        counted = elapsed
        return Effect.whileLoop({
          while: () => due > 0 && control.isActive(),
          body: () => expectEffect(step({ index: index++, millis, seconds: millis / 1000 }), "The step of room.tick"),
          step: () => void due--
        })
      })
      return repeat(millis, control, catchUp)
    }),

  after: (delay, work) =>
    notWork(work, "after") ?? timer(room, ({ fire }) => Effect.andThen(Effect.sleep(delay), fire(work))),

  every: (interval, work, options) =>
    notWork(work, "every") ??
    timer(room, (control) => {
      let left = atLeast(0, "times", options?.times ?? Infinity)
      const once = Effect.suspend(() => {
        const runs = left >= 1 && expectValue(options?.while?.(), "The `while` of room.every") !== false
        if (!runs || --left < 1) control.stop()
        return runs ? work : Effect.void
      })
      return repeat(millisOf("A timer's interval", interval, 1), control, once)
    }),

  when: (condition, work) =>
    notWork(work, "when") ??
    timer(room, ({ fire }) => {
      const met = Effect.callback<void>((resume) => {
        const check = () => {
          if (!expectValue(condition(), "The condition of room.when")) return
          room.conditions.delete(check)
          resume(Effect.void)
        }
        room.conditions.add(check)
        // Set outside a turn, it may be true already.
        room.turns.nudge()
        return Effect.sync(() => void room.conditions.delete(check))
      })
      // The yield keeps a timer that sets itself again from holding the thread.
      return Effect.andThen(met, Effect.andThen(Effect.yieldNow, fire(work)))
    })
})
