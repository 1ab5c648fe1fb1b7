import { concat, detach, view } from "../../../base/src/bytes.ts"
import { inletOf } from "../../../core/src/seams.ts"
import { type Peer, Socket } from "../../../core/src/Transport.ts"
import { bigFrame, lost } from "../../../node/src/seams.ts"
import type { NativeSocket } from "./native.ts"

/** Whoever has a native socket now: the listener during the TLS handshake, and then a TcpSocket. */
export interface Holder {
  onData(chunk: Uint8Array): void
  onDrain(): void
  onEnd(): void
  onClose(error: Error | undefined): void
}

const borrowing = { borrowsFrames: true }

/** A Socket on one that `Bun.listen` accepted. */
export class TcpSocket extends Socket implements Holder {
  readonly kind = "bytes"
  unsent = 0
  private readonly native: NativeSocket<unknown>
  /** What the system has not taken: the rest of one batch, and a kick. Undefined while there is none. */
  private backlog: Array<Uint8Array> | undefined = undefined
  private writing: "open" | "ending" | "ended" = "open"
  private hasPeerEnded = false

  constructor(native: NativeSocket<unknown>, peer: Peer) {
    super(peer)
    this.native = native
    inletOf(this).declare(borrowing)
  }

  onData(chunk: Uint8Array): void {
    this.received(chunk)
    this.deliver()
  }

  onDrain(): void {
    const { backlog } = this
    if (backlog === undefined) return
    this.backlog = undefined
    this.unsent = 0
    for (const part of backlog) this.send(part)
    if (this.backlog !== undefined) return
    if (this.writing === "ending") this.finish()
    this.drained()
  }

  onEnd(): void {
    this.hasPeerEnded = true
    this.ended()
    if (this.writing === "ended") this.native.close()
  }

  onClose(error: Error | undefined): void {
    this.writing = "ended"
    this.backlog = undefined
    this.unsent = 0
    // Bun reports a close from within the call that caused it, which may be in the middle of sending.
    queueMicrotask(() => {
      if (error !== undefined) this.ended(lost(error))
      this.closed()
    })
  }

  write(frames: ReadonlyArray<Uint8Array>): boolean {
    if (this.writing !== "open" || frames.length === 0) return true
    const last = frames[frames.length - 1]!
    if (frames.length > 1 && last.length >= bigFrame) {
      this.send(concat(frames.slice(0, -1)))
      this.send(last)
    } else this.send(concat(frames))
    return this.backlog === undefined
  }

  end(): void {
    if (this.writing !== "open") return
    this.writing = "ending"
    if (this.backlog === undefined) this.finish()
  }

  destroy(): void {
    this.native.close()
  }

  protected pause(): void {
    this.native.pause()
  }

  protected resume(): void {
    this.native.resume()
  }

  private send(bytes: Uint8Array): void {
    const taken = this.backlog === undefined ? this.native.write(bytes) : 0
    if (taken === bytes.length || taken < 0) return
    const rest = view(bytes, taken, bytes.length)
    // A few bytes must not keep a whole slab alive.
    ;(this.backlog ??= []).push(bytes.buffer.byteLength < bigFrame ? detach(rest) : rest)
    this.unsent += rest.length
  }

  // Bun's own `end` closes at once, and input that is still on its way would reset the connection and lose the kick.
  private finish(): void {
    this.writing = "ended"
    if (this.hasPeerEnded) this.native.close()
    else this.native.shutdown()
  }
}
