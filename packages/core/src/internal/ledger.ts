import { FrameQueue } from "./frameQueue.ts"
import type { Account } from "./memory.ts"

/**
 * A resumable session's count of Data blocks in each direction, and the sent ones that the peer has not confirmed.
 * Blocks carry no numbers: both ends count.
 */
export class Ledger {
  received = 0
  /** Received since the peer was last told. */
  unreported = 0
  unreportedBytes = 0
  /** The number of the oldest frame kept. */
  oldest = 0
  readonly frames: FrameQueue

  constructor(account: Account) {
    this.frames = new FrameQueue(account)
  }

  /** Forgets the oldest frames, until the rest fit. */
  trim(capacity: number): void {
    if (this.frames.isLong) this.frames.pack()
    while (this.frames.exceeds(capacity)) this.confirm(this.oldest + 1)
  }

  /** Forgets the frames before number `count`. */
  confirm(count: number): void {
    const confirmed = Math.min(count - this.oldest, this.frames.count)
    if (confirmed <= 0) return
    this.oldest += confirmed
    this.frames.drop(confirmed)
  }

  canReplayFrom(count: number): boolean {
    return count >= this.oldest && count <= this.oldest + this.frames.count
  }
}
