import { packMessages } from "../../../../base/src/packing.ts"
import { inletOf } from "./socket.ts"
import type { Timers } from "../../../../base/src/timers.ts"
import { type Peer, Socket } from "../../Transport.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import { concat } from "../../../../base/src/bytes.ts"

/** What lies between the ends of a connection in memory. */
export interface Medium {
  readonly kind: Socket["kind"]
  readonly timers: Timers
  readonly soon: (task: () => void) => void
  /** What holds up the bytes that an end writes, if anything does. */
  readonly faultsOf?: (writer: "client" | "server") => { readonly paused: boolean; readonly delay: number }
  readonly onClosed?: (end: MemorySocket) => void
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
  readonly other: MemorySocket
  unsent = 0
  private readonly medium: Medium
  private readonly side: "client" | "server"
  private packets: Array<Packet> = []
  private swallows = false
  private reading = true
  private needsDrain = false
  private writable = true

  /** Makes the client's end, whose `other` is the server's. `peer` is what the client sees. */
  constructor(medium: Medium, peer: Peer, client?: MemorySocket) {
    super(peer)
    this.kind = medium.kind
    this.medium = medium
    this.side = client === undefined ? "client" : "server"
    this.other =
      client ?? new MemorySocket(medium, { remoteAddress: peer.localAddress, localAddress: peer.remoteAddress }, this)
    inletOf(this).declare({ onPortion: () => this.pumpSoon() })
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

  /** From here on nothing that this end writes arrives, not even its close. */
  swallow(): void {
    this.swallows = true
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
      this.medium.onClosed?.(this)
    })
  }

  private enqueue(chunks: Packet["chunks"]): void {
    const { timers } = this.medium
    const delay = this.medium.faultsOf?.(this.side).delay ?? 0
    const size = chunks?.reduce((sum, chunk) => sum + chunk.length, 0) ?? 0
    this.packets.push({ chunks, size, due: timers.now() + delay })
    this.unsent += size
    if (delay > 0) timers.after(delay, () => this.pumpSoon())
    else this.pumpSoon()
  }

  private pump(): void {
    const { other } = this
    const paused = this.medium.faultsOf?.(this.side).paused
    const now = this.medium.timers.now() + 0.001
    while (!paused && other.reading && this.packets[0] !== undefined && this.packets[0].due <= now) {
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
