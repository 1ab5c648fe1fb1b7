import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"

export interface Timer {
  readonly at: number
  /** Is told how many milliseconds late it is. */
  readonly fire: (lateness: number) => void
  /** Its place in the heap, or -1 once it has fired or been cancelled. */
  index: number
}

// Sums of fractional milliseconds may miss their mark by a rounding error.
const tolerance = 0.001

/** Any number of deadlines on one sleep of Effect's Clock. Setting or cancelling one starts no system timer. */
export class Timers {
  private readonly clock: Clock.Clock
  private readonly context: Context.Context<never>
  private readonly heap: Array<Timer> = []
  private sleeper: Fiber.Fiber<void> | undefined = undefined
  private wakeAt = Infinity

  constructor(context: Context.Context<never>) {
    this.context = context
    this.clock = Context.get(context, Clock.Clock)
  }

  /** Monotonic milliseconds. */
  now(): number {
    return Number(this.clock.monotonicTimeNanosUnsafe()) / 1e6
  }

  after(millis: number, fire: Timer["fire"]): Timer {
    const timer = { at: this.now() + millis, fire, index: this.heap.length }
    this.heap.push(timer)
    this.settle(timer)
    this.arm()
    return timer
  }

  cancel(timer: Timer | undefined): void {
    if (timer === undefined || timer.index < 0) return
    const last = this.heap.pop()!
    if (last !== timer) {
      last.index = timer.index
      this.settle(last)
    }
    timer.index = -1
  }

  /** Waits for `wait`, but for no longer than `millis`. It is then interrupted, and not waited for. */
  within(millis: number, wait: Effect.Effect<unknown>, onTimeout?: () => void): Effect.Effect<void> {
    return Effect.flatMap(Effect.forkDetach(wait, { startImmediately: true }), (fiber) =>
      Effect.callback<void>((resume) => {
        if (fiber.pollUnsafe() !== undefined) return resume(Effect.void)
        const timer = this.after(millis, () => {
          onTimeout?.()
          resume(Effect.void)
          fiber.interruptUnsafe()
        })
        fiber.addObserver(() => {
          this.cancel(timer)
          resume(Effect.void)
        })
      })
    )
  }

  /** No timer fires after this. */
  stop(): void {
    this.wakeAt = -Infinity
    this.sleeper?.interruptUnsafe()
  }

  private arm(): void {
    const next = this.heap[0]
    if (next === undefined || next.at >= this.wakeAt) return
    this.wakeAt = next.at
    this.sleeper?.interruptUnsafe()
    const sleep = this.clock.sleep(Duration.millis(Math.max(1, Math.ceil(next.at - this.now() - tolerance))))
    this.sleeper = Effect.runForkWith(this.context)(Effect.map(sleep, () => this.wake()))
  }

  private wake(): void {
    const now = this.now()
    this.sleeper = undefined
    try {
      for (let timer = this.heap[0]; timer !== undefined && timer.at <= now + tolerance; timer = this.heap[0]) {
        this.cancel(timer)
        timer.fire(now - timer.at)
      }
    } finally {
      if (this.wakeAt !== -Infinity) this.wakeAt = Infinity
      this.arm()
    }
  }

  private settle(timer: Timer): void {
    const heap = this.heap
    let index = timer.index
    const moveHere = (other: Timer) => {
      const from = other.index
      heap[(other.index = index)] = other
      index = from
    }
    while (index > 0 && heap[(index - 1) >> 1]!.at > timer.at) moveHere(heap[(index - 1) >> 1]!)
    while (true) {
      const left = heap[2 * index + 1]
      const right = heap[2 * index + 2]
      const child = left !== undefined && right !== undefined && right.at < left.at ? right : left
      if (child === undefined || child === timer || child.at >= timer.at) break
      moveHere(child)
    }
    heap[(timer.index = index)] = timer
  }
}
