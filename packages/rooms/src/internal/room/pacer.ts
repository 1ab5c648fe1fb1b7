import type { Timer } from "../../../../base/src/timers.ts"
import type { RoomType } from "./roomType.ts"

/** Decides when a room's changes are sent: at once after a quiet time, and otherwise once in each patch interval. */
export class Pacer {
  private readonly type: RoomType
  private readonly wake: () => void
  private nextAt = -Infinity
  private timer: Timer | undefined = undefined

  constructor(type: RoomType, wake: () => void) {
    this.type = type
    this.wake = wake
  }

  /** Whether to send now. If not, `wake` is called when it is time. */
  take(): boolean {
    if (this.timer !== undefined) return false
    const { timers, patchInterval } = this.type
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
    const { timers } = this.type
    this.timer ??= timers.after(Math.max(0, this.nextAt - timers.now()), () => {
      this.timer = undefined
      this.wake()
    })
  }

  stop(): void {
    this.type.timers.cancel(this.timer)
  }
}
