// The forms in which outgoing frames are held. Each is counted in `processMemory` once, however many hold it.
import { detach, empty, view } from "../../../../base/src/bytes.ts"
import { cost } from "../../../../base/src/heap.ts"
import { processMemory } from "../../../../base/src/memory.ts"

abstract class Counted {
  holders = 0
  abstract get weight(): number

  hold(): void {
    if (this.holders++ === 0) processMemory.change(this.weight, 0)
  }

  release(): void {
    if (--this.holders === 0) processMemory.change(-this.weight, 0)
  }
}

/** A frame that goes to many sessions. */
export class SharedFrame extends Counted {
  bytes: Uint8Array
  readonly length: number
  /** Where the first session to keep it for long put its copy, which the others can then share. */
  parcel: Parcel | undefined = undefined
  index = 0

  constructor(bytes: Uint8Array) {
    super()
    this.bytes = bytes
    this.length = bytes.length
  }

  get weight(): number {
    return this.length + cost.bytes
  }

  detach(): this {
    this.bytes = detach(this.bytes)
    return this
  }

  copyTo(parcel: Parcel): void {
    this.parcel = parcel
    this.index = parcel.add(this.bytes)
  }
}

export type Frame = Uint8Array | SharedFrame

export const bytesOf = (frame: Frame): Uint8Array => (frame instanceof SharedFrame ? frame.bytes : frame)

/** The frame out of its slab, which it would otherwise keep alive. */
export const detached = (frame: Frame): Frame => (frame instanceof SharedFrame ? frame.detach() : detach(frame))

/** Small frames, end to end: by itself a tiny frame takes many times its size. */
export class Parcel extends Counted {
  private bytes = empty
  private edges = [0]
  /** Those added, until `seal` copies them. */
  private frames: Array<Uint8Array> = []

  get size(): number {
    return this.edges.at(-1)!
  }

  get weight(): number {
    return this.size + 8 * this.edges.length + cost.bytes
  }

  /** Returns the frame's index. */
  add(frame: Uint8Array): number {
    this.edges.push(this.size + frame.length)
    return this.frames.push(frame) - 1
  }

  seal(): void {
    this.bytes = new Uint8Array(this.size)
    this.frames.forEach((frame, index) => this.bytes.set(frame, this.edges[index]))
    this.frames = []
    this.edges = this.edges.slice()
  }

  frame(index: number): Uint8Array {
    return view(this.bytes, this.edges[index]!, this.edges[index + 1]!)
  }

  sizeOf(from: number, to: number): number {
    return this.edges[to]! - this.edges[from]!
  }

  override release(): void {
    super.release()
    if (this.holders > 0) return
    // A SharedFrame may still point here.
    this.bytes = empty
    this.edges = [0]
  }
}

/** Frames that follow each other in a Parcel. */
export class Run {
  readonly parcel: Parcel
  readonly from: number
  to: number

  constructor(parcel: Parcel, from: number, to: number) {
    this.parcel = parcel
    this.from = from
    this.to = to
  }

  grow(): void {
    this.to++
  }

  get length(): number {
    return this.parcel.sizeOf(this.from, this.to)
  }
}

/** A frame of this size is no lighter in a Parcel. */
const maxPackedSize = 1024

/** The Parcels of other sessions that `frames` would fill half of. One frame must not keep a whole Parcel alive. */
const worthSharing = (frames: ReadonlyArray<Frame | Run>): Set<Parcel> => {
  const used = new Map<Parcel, number>()
  for (const frame of frames) {
    if (frame instanceof SharedFrame && frame.parcel?.holders) {
      used.set(frame.parcel, (used.get(frame.parcel) ?? 0) + frame.length)
    }
  }
  return new Set([...used].flatMap(([parcel, size]) => (2 * size >= parcel.size ? [parcel] : [])))
}

/** The same frames, with the small ones in Parcels. Those in `loose` stay as they are. */
export const packFrames = (frames: ReadonlyArray<Frame | Run>, loose: ReadonlySet<Frame>): Array<Frame | Run> => {
  const shared = worthSharing(frames)
  const isShared = (frame: Frame | Run): frame is SharedFrame =>
    frame instanceof SharedFrame && shared.has(frame.parcel!)
  // Stopping where the others stopped keeps a group's members in step, and so their Parcels big.
  const sharedEnd = frames.findLastIndex(isShared) + 1
  const end = 2 * sharedEnd >= frames.length ? sharedEnd : frames.length
  const [own, common] = [new Parcel(), new Parcel()]
  const packed: Array<Frame | Run> = []
  let run: Run | undefined
  const place = (parcel: Parcel, index: number) => {
    if (run?.parcel === parcel && run.to === index && run === packed.at(-1)) run.grow()
    else packed.push((run = new Run(parcel, index, index + 1)))
  }
  frames.forEach((frame, at) => {
    if (frame instanceof Run) packed.push(frame)
    else if (at >= end || frame.length >= maxPackedSize || loose.has(frame)) packed.push(detached(frame))
    else if (!(frame instanceof SharedFrame)) place(own, own.add(frame))
    else {
      if (!shared.has(frame.parcel!)) frame.copyTo(common)
      place(frame.parcel!, frame.index)
    }
  })
  own.seal()
  common.seal()
  return packed
}
