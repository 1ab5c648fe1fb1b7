import { FrameQueue } from "./frameQueue.ts"
import type { Account } from "../../../../base/src/memory.ts"

// A confirmation rides on a write that happens anyway, and is only written by itself once much is owed.
const confirmAfter = { tick: 1, write: 32, read: 256 }
const confirmAfterBytes = 64 * 1024

/**
 * A resumable session's count of payloads in each direction, and the sent ones that the peer has not confirmed.
 * Frames carry no numbers: both ends count.
 */
export class Ledger {
  received = 0
  /** The number of the oldest frame kept. */
  oldest = 0
  readonly frames: FrameQueue
  /** Received since the peer was last told. */
  private unreported = 0
  private unreportedBytes = 0

  constructor(account: Account) {
    this.frames = new FrameQueue(account)
  }

  receive(count: number, bytes: number): void {
    this.received += count
    this.unreported += count
    this.unreportedBytes += bytes
  }

  /** Whether the peer should be told on this occasion how many have arrived. */
  owesReport(occasion: keyof typeof confirmAfter): boolean {
    return this.unreported >= confirmAfter[occasion] || this.unreportedBytes >= confirmAfterBytes
  }

  report(): number {
    this.unreported = this.unreportedBytes = 0
    return this.received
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
