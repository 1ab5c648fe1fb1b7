// Decides when what waits for another node leaves. A packet costs three processes a system call each, whatever it holds.
import type { Timer, Timers } from "../../../../base/src/timers.ts"

// After this many waits in a row in which nothing more came, as with one caller who awaits each answer, packets go
// without a wait, and only one in `eagerPackets` tries again.
const maxVainWaits = 8
const eagerPackets = 32

export class Gatherer {
  private readonly timers: Timers
  private readonly millis: number
  private readonly flush: () => void
  private isDue = false
  private isUrgent = false
  private timer: Timer | undefined = undefined
  private hasGained = false
  private vainWaits = 0
  private eager = 0
  private sentAt = -Infinity

  constructor(timers: Timers, millis: number, flush: () => void) {
    this.timers = timers
    this.millis = millis
    this.flush = flush
  }

  /** Flushes once the code that runs now has ended, or under load within `millis`, unless it is urgent. */
  ask(isUrgent = false): void {
    this.isUrgent ||= isUrgent
    if (this.isDue) return
    if (this.timer !== undefined && !isUrgent && this.hasGained) return
    this.isDue = true
    queueMicrotask(this.decide)
  }

  stop(): void {
    this.timers.cancel(this.timer)
  }

  private readonly decide = (): void => {
    this.isDue = false
    if (this.isUrgent || this.millis === 0) return this.send()
    if (this.timer !== undefined) return void (this.hasGained = true)
    const wait = this.sentAt + this.millis - this.timers.now()
    if (wait <= 0 || this.eager-- > 0) return this.send()
    this.hasGained = false
    this.timer = this.timers.after(wait, () => {
      this.vainWaits = this.hasGained ? 0 : this.vainWaits + 1
      this.eager = this.vainWaits < maxVainWaits ? 0 : eagerPackets
      this.send()
    })
  }

  private send(): void {
    this.stop()
    this.timer = undefined
    this.isUrgent = false
    this.sentAt = this.timers.now()
    this.flush()
  }
}
