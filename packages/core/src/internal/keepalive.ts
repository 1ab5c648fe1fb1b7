import * as Duration from "effect/Duration"
import type { Heartbeat } from "../Protocol.ts"
import { plainHeartbeat } from "./shardy/control.ts"

/** Shardy's Bot: a heartbeat after two quiet ticks and after what it receives, and none in answer to one. */
export const botHeartbeat: Heartbeat = { frame: plainHeartbeat, timeout: "pulse" }

/** Until a handshake settles it, only silence is checked. */
export const handshakeHeartbeat: Heartbeat = { timeout: "pulse" }

const quietTicksBeforeAsking = 2

/** One connection's silence in each direction, and what to do about it on a tick. */
export class Keepalive {
  heartbeat: Heartbeat = handshakeHeartbeat
  /** A peer that has never sent a heartbeat may not know what to do with one. */
  peerBeats = false
  private quietTicks = 0
  private quietMillis = 0
  private idleTicks = 0
  private millisSinceBeat = 0

  wrote(): void {
    this.idleTicks = 0
  }

  /** `heard` is also true while this end is not reading. */
  tick(heard: boolean, millis: number): void {
    this.quietTicks = heard ? 0 : this.quietTicks + 1
    this.quietMillis = heard ? 0 : this.quietMillis + millis
    this.idleTicks++
    this.millisSinceBeat += millis
  }

  isDead(native: boolean, limit: number): boolean {
    const timeout = native ? "pulse" : this.heartbeat.timeout
    if (timeout === undefined) return false
    // The tick that noticed the last traffic counts too, as it does in Shardy.
    return timeout === "pulse"
      ? this.quietTicks + 1 > limit && this.quietTicks > 0
      : this.quietMillis >= Duration.toMillis(timeout)
  }

  shouldBeat(native: boolean, limit: number, listening: boolean): boolean {
    const { answer, interval, timeout } = this.heartbeat
    if (native || this.heartbeat === botHeartbeat) {
      const due = Math.min(quietTicksBeforeAsking, limit - 1)
      return this.quietTicks + 1 >= due || this.idleTicks >= due
    }
    // The peer's heartbeats are not being read, so answer them on trust. A write also finds a peer that is gone.
    if (answer === true && !listening && (this.peerBeats || timeout !== undefined)) return true
    if (interval === undefined || this.millisSinceBeat < Duration.toMillis(interval)) return false
    this.millisSinceBeat = 0
    return true
  }
}
