import { Disconnected } from "../Errors.ts"
import { empty, view } from "../../../base/src/bytes.ts"

/** How a byte stream is cut into frames. */
export interface Framing {
  /** How many bytes tell a frame's size. */
  readonly headerSize: number
  /** The size, header included, of the frame that starts at `offset`. Less than `headerSize` means a bad header. */
  readonly frameSize: (bytes: Uint8Array, offset: number) => number
}

export const tooLarge = (size: number, limit: number): Disconnected =>
  new Disconnected({ reason: "TooLarge", message: `A message of ${size} bytes is over the limit of ${limit}` })

/** Cuts a byte stream into frames. A frame that arrived whole is a view of its chunk, not a copy. */
export class Framer {
  /** What `split` left of its chunk, because it had frames enough. */
  rest: Uint8Array | undefined = undefined
  private readonly framing: Framing
  private readonly maxBodySize: number
  private partial = empty
  private filled = 0
  /** The size of the partial frame, or 0 while its header is incomplete. */
  private expected = 0

  constructor(framing: Framing, maxBodySize: number) {
    this.framing = framing
    this.maxBodySize = maxBodySize
  }

  /** The bytes kept for a frame that is not complete yet. */
  get held(): number {
    return this.partial.length
  }

  /** Appends the frames that `chunk` completes, until there are `most`. After an error the stream is beyond repair. */
  split(chunk: Uint8Array, frames: Array<Uint8Array>, most = Infinity): Disconnected | undefined {
    const { headerSize } = this.framing
    const { buffer, byteOffset } = chunk
    let at = 0
    while (at < chunk.length && frames.length < most) {
      if (this.filled === 0 && chunk.length - at >= headerSize) {
        const size = this.measure(chunk, at)
        if (typeof size !== "number") return size
        if (size <= chunk.length - at) {
          frames.push(new Uint8Array(buffer, byteOffset + at, size))
          at += size
          continue
        }
        this.expected = size
      }
      at = this.collect(chunk, at, this.expected || headerSize)
      if (this.expected === 0 && this.filled === headerSize) {
        const size = this.measure(this.partial, 0)
        if (typeof size !== "number") return size
        this.expected = size
      }
      if (this.filled === this.expected) {
        frames.push(view(this.partial, 0, this.filled))
        this.partial = empty
        this.filled = this.expected = 0
      }
    }
    this.rest = at < chunk.length ? view(chunk, at, chunk.length) : undefined
    return undefined
  }

  private measure(bytes: Uint8Array, at: number): number | Disconnected {
    const size = this.framing.frameSize(bytes, at)
    const bodySize = size - this.framing.headerSize
    if (!(bodySize >= 0)) return new Disconnected({ reason: "Malformed", message: "A frame has a bad header" })
    return bodySize > this.maxBodySize ? tooLarge(bodySize, this.maxBodySize) : size
  }

  // Room doubles with what has arrived: time stays linear, and a header alone reserves nothing.
  private collect(chunk: Uint8Array, at: number, target: number): number {
    const count = Math.min(target - this.filled, chunk.length - at)
    if (this.filled + count > this.partial.length) {
      const grown = new Uint8Array(Math.min(target, Math.max(64, 2 * (this.filled + count))))
      grown.set(this.partial)
      this.partial = grown
    }
    this.partial.set(view(chunk, at, at + count), this.filled)
    this.filled += count
    return at + count
  }
}
