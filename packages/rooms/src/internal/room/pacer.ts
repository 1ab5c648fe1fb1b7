import type { Timer } from "../../../../base/src/timers.ts"
import type { Kind } from "./kind.ts"

/** Decides when a room's changes are sent: at once after a quiet time, and otherwise once in each patch interval. */
export class Pacer {
  private readonly kind: Kind
  private readonly wake: () => void
  private nextAt = -Infinity
  private timer: Timer | undefined = undefined

  constructor(kind: Kind, wake: () => void) {
    this.kind = kind
    this.wake = wake
  }

  /** Whether to send now. If not, `wake` is called when it is time. */
  take(): boolean {
    if (this.timer !== undefined) return false
    const { timers, patchInterval } = this.kind
    const now = timers.now()
    // Timers may fire a rounding error early.
    if (now + 0.01 < this.nextAt) {
      this.wakeSoon()
      return false
    }
    // Counting from when it was due keeps the rate, and keeps in step with a tick of the same interval.
    this.nextAt = (now - this.nextAt < patchInterval ? this.nextAt : now) + patchInterval
    return true
  }

  wakeSoon(): void {
    const { timers } = this.kind
    this.timer ??= timers.after(Math.max(0, this.nextAt - timers.now()), () => {
      this.timer = undefined
      this.wake()
    })
  }

  stop(): void {
    this.kind.timers.cancel(this.timer)
  }
}
