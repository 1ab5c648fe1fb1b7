import { sizeOf } from "../../../../base/src/bytes.ts"
import { cost } from "../../../../base/src/heap.ts"
import type { Disconnected } from "../../../../wire/src/Errors.ts"
import { Framer, type Framing, tooLarge } from "../../../../wire/src/seams.ts"

// A handshake's bodies are decoded, and kept until it ends.
const handshakeGrowth = 24

const weightOf = (parts: ReadonlyArray<Uint8Array>, growth = 1) => growth * sizeOf(parts) + parts.length * cost.bytes

/** Cuts what a socket has read into frames, a portion at a time: one read may hold a million tiny ones. */
export class FrameReader {
  /** A fault in the input. It comes after the frames that were handed out. */
  fault: Disconnected | undefined = undefined
  private framer: Framer | undefined = undefined
  private readonly maxMessageSize: number
  /** The next to be cut is the last. */
  private unread: Array<Uint8Array> | undefined = undefined
  private unreadWeight = 0
  /** Undefined once the handshake is over. */
  private handshakeWeight: number | undefined = 0
  private recording: Array<Uint8Array> | undefined = undefined
  private recordedWeight = 0

  constructor(maxMessageSize: number) {
    this.maxMessageSize = maxMessageSize
  }

  get hasUnread(): boolean {
    return this.unread !== undefined
  }

  get held(): number {
    return this.unreadWeight + (this.framer?.held ?? 0) + (this.handshakeWeight ?? 0) + this.recordedWeight
  }

  /** With no framing, each chunk is a frame. */
  open(framing: Framing | undefined): void {
    this.framer = framing && new Framer(framing, this.maxMessageSize)
  }

  fail(fault: Disconnected): void {
    this.fault = fault
  }

  endHandshake(): void {
    this.handshakeWeight = undefined
    this.takeRecording()
  }

  record(): void {
    this.recording = []
  }

  takeRecording(): Array<Uint8Array> | undefined {
    const { recording } = this
    this.recording = undefined
    this.recordedWeight = 0
    return recording
  }

  /** Up to `most` frames of a new read. What it leaves must be taken with `more` before the next. */
  read(chunks: ReadonlyArray<Uint8Array>, most: number): Array<Uint8Array> {
    if (this.recording !== undefined) {
      for (const chunk of chunks) this.recording.push(new Uint8Array(chunk))
      this.recordedWeight += weightOf(chunks)
      if (this.recordedWeight > 2 * this.maxMessageSize + 65_536) this.takeRecording()
    }
    const frames: Array<Uint8Array> = []
    for (let i = 0; i < chunks.length && this.fault === undefined; i++) {
      const rest = this.cut(chunks[i]!, frames, most)
      if (rest === undefined) continue
      this.unread = [...chunks.slice(i + 1).toReversed(), rest]
      this.unreadWeight = weightOf(chunks)
      break
    }
    return this.counted(frames)
  }

  more(most: number): Array<Uint8Array> {
    const frames: Array<Uint8Array> = []
    const unread = this.unread ?? []
    while (unread.length > 0 && frames.length < most && this.fault === undefined) {
      const rest = this.cut(unread.pop()!, frames, most)
      if (rest !== undefined) unread.push(rest)
    }
    if (unread.length === 0 || this.fault !== undefined) {
      this.unread = undefined
      this.unreadWeight = 0
    }
    return this.counted(frames)
  }

  private counted(frames: Array<Uint8Array>): Array<Uint8Array> {
    if (this.handshakeWeight !== undefined) this.handshakeWeight += weightOf(frames, handshakeGrowth)
    return frames
  }

  /** Returns what is left of the chunk. */
  private cut(chunk: Uint8Array, frames: Array<Uint8Array>, most: number): Uint8Array | undefined {
    if (frames.length >= most) return chunk
    if (this.framer !== undefined) {
      this.fault = this.framer.split(chunk, frames, most)
      return this.fault === undefined ? this.framer.rest : undefined
    }
    if (chunk.length > this.maxMessageSize) this.fault = tooLarge(chunk.length, this.maxMessageSize)
    else frames.push(chunk)
    return undefined
  }
}
