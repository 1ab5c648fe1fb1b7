import { packMessages } from "../../../core/src/internal/packing.ts"
import { inletOf } from "../../../core/src/internal/socket.ts"
import type { Timers } from "../../../core/src/internal/timers.ts"
import { type Peer, Socket } from "../../../core/src/Transport.ts"
import { Disconnected } from "../../../wire/src/Errors.ts"
import { concat } from "../../../wire/src/internal/bytes.ts"

export interface Faults {
  paused: boolean
  delay: number
}

export interface Medium {
  readonly timers: Timers
  readonly soon: (task: () => void) => void
}

interface Packet {
  /** Undefined is the end of the stream. */
  readonly chunks: ReadonlyArray<Uint8Array> | undefined
  readonly size: number
  readonly due: number
}

const highWaterMark = 64 * 1024

/** One end of a connection in memory. What it writes waits here until the other end may have it. */
export class MemorySocket extends Socket {
  readonly kind: Socket["kind"]
  other: MemorySocket = this
  swallows = false
  unsent = 0
  private readonly medium: Medium
  private readonly faults: Faults
  private readonly onClosed: () => void
  private packets: Array<Packet> = []
  private reading = true
  private needsDrain = false
  private writable = true

  constructor(peer: Peer, kind: Socket["kind"], medium: Medium, faults: Faults, onClosed: () => void) {
    super(peer)
    this.kind = kind
    this.medium = medium
    this.faults = faults
    this.onClosed = onClosed
    inletOf(this).onPortion = () => this.pumpSoon()
  }

  write(frames: ReadonlyArray<Uint8Array>, packed: boolean): boolean {
    if (!this.writable || this.swallows) return true
    const chunks = this.kind === "bytes" ? [concat(frames)] : packed ? packMessages(frames) : frames
    this.enqueue(chunks.map((chunk) => new Uint8Array(chunk)))
    this.needsDrain ||= this.unsent >= highWaterMark
    return !this.needsDrain
  }

  // As with a kernel's buffer, what was written still arrives after this end has gone. So no close needs the Clock.
  end(): void {
    if (this.writable) this.enqueue(undefined)
    this.release()
  }

  destroy(): void {
    if (!this.writable) return
    this.packets = []
    this.end()
  }

  reset(): void {
    this.packets = []
    this.ended(new Disconnected({ reason: "Lost", message: "The connection was reset" }))
    this.release()
  }

  pumpSoon(): void {
    this.medium.soon(() => this.pump())
  }

  protected pause(): void {
    this.reading = false
  }

  protected resume(): void {
    this.reading = true
    this.other.pumpSoon()
  }

  private release(): void {
    if (!this.writable) return
    this.writable = false
    this.medium.soon(() => {
      this.closed()
      this.onClosed()
    })
  }

  private enqueue(chunks: Packet["chunks"]): void {
    const { timers } = this.medium
    const { delay } = this.faults
    const size = chunks?.reduce((sum, chunk) => sum + chunk.length, 0) ?? 0
    this.packets.push({ chunks, size, due: timers.now() + delay })
    this.unsent += size
    if (delay > 0) timers.after(delay, () => this.pumpSoon())
    else this.pumpSoon()
  }

  private pump(): void {
    const { other } = this
    const now = this.medium.timers.now() + 0.001
    while (!this.faults.paused && other.reading && this.packets[0] !== undefined && this.packets[0].due <= now) {
      const { chunks, size } = this.packets.shift()!
      this.unsent -= size
      if (this.swallows) continue
      if (chunks === undefined) other.ended()
      for (const chunk of chunks ?? []) other.received(chunk)
      other.deliver()
    }
    if (!this.needsDrain || this.unsent >= highWaterMark) return
    this.needsDrain = false
    this.drained()
  }
}
