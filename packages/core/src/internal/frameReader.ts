import type { Disconnected } from "../../../wire/src/Errors.ts"
import { Framer, type Framing, tooLarge } from "../../../wire/src/internal/framer.ts"
import { cost } from "../../../wire/src/internal/heap.ts"

/** Cuts what a socket has read into frames, a portion at a time: one read may hold a million tiny ones. */
export class FrameReader {
  /** A fault in the input. It comes after the frames that were handed out. */
  fault: Disconnected | undefined = undefined
  private readonly framer: Framer | undefined
  private readonly maxMessageSize: number
  /** The next to be cut is the last. */
  private unread: Array<Uint8Array> | undefined = undefined
  private unreadWeight = 0

  constructor(framing: Framing | undefined, maxMessageSize: number) {
    this.framer = framing && new Framer(framing, maxMessageSize)
    this.maxMessageSize = maxMessageSize
  }

  get hasUnread(): boolean {
    return this.unread !== undefined
  }

  get held(): number {
    return this.unreadWeight + (this.framer?.held ?? 0)
  }

  /** Up to `most` frames of a new read. What it leaves must be taken with `more` before the next. */
  read(chunks: ReadonlyArray<Uint8Array>, most: number): Array<Uint8Array> {
    const frames: Array<Uint8Array> = []
    for (let i = 0; i < chunks.length && this.fault === undefined; i++) {
      const rest = this.cut(chunks[i]!, frames, most)
      if (rest === undefined) continue
      this.unread = [...chunks.slice(i + 1).toReversed(), rest]
      this.unreadWeight = chunks.reduce((sum, { length }) => sum + length + cost.bytes, 0)
      break
    }
    return frames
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
