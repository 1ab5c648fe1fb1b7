import * as Duration from "effect/Duration"
import type { Rhythm } from "./control.ts"

const quietTicksBeforeAsking = 2

/** One connection's silence in each direction, and what to do about it on a tick. */
export class Keepalive {
  private quietTicks = 0
  private quietMillis = 0
  private idleTicks = 0
  private millisSinceBeat = 0
  private peerBeats = false

  wrote(): void {
    this.idleTicks = 0
  }

  heardBeat(): void {
    this.peerBeats = true
  }

  tick(heard: boolean, millis: number): void {
    this.quietTicks = heard ? 0 : this.quietTicks + 1
    this.quietMillis = heard ? 0 : this.quietMillis + millis
    this.idleTicks++
    this.millisSinceBeat += millis
  }

  isDead({ timeout }: Rhythm, limit: number): boolean {
    if (timeout === undefined) return false
    // The tick that noticed the last traffic counts too.
    return timeout === "pulse"
      ? this.quietTicks + 1 > limit && this.quietTicks > 0
      : this.quietMillis >= Duration.toMillis(timeout)
  }

  shouldBeat({ answer, interval, timeout, whenQuiet }: Rhythm, limit: number, listening: boolean): boolean {
    if (whenQuiet) {
      const due = Math.min(quietTicksBeforeAsking, limit - 1)
      return this.quietTicks + 1 >= due || this.idleTicks >= due
    }
    // The peer's heartbeats are not being read, so answer them on trust, if it has any. A write also finds one that is gone.
    if (answer === true && !listening && (this.peerBeats || timeout !== undefined)) return true
    if (interval === undefined || this.millisSinceBeat < Duration.toMillis(interval)) return false
    this.millisSinceBeat = 0
    return true
  }
}
