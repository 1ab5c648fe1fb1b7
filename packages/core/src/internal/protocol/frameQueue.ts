import { cost } from "../../../../base/src/heap.ts"
import { bytesOf, type Frame, packFrames, Run, SharedFrame } from "./frames.ts"
import type { Account } from "../../../../base/src/memory.ts"

type Item = Frame | Run

const maxLoose = 1024
// Fewer frames than this are no lighter in a Parcel.
const minPacked = 8
const none: ReadonlySet<Frame> = new Set()

/** A session's frames in order. Those that stay long are packed, and what many sessions hold is held once. */
export class FrameQueue {
  count = 0
  /** Of the frames themselves. */
  bytes = 0
  /** The memory it would take if no other session held any of it. */
  weight = 0
  private readonly account: Account
  private items: Array<Item | undefined> = []
  private head = 0
  private runs = 0
  /** How many items at the back have not been through `pack`. */
  private fresh = 0
  private freshAtLastTick = 0

  constructor(account: Account) {
    this.account = account
  }

  get first(): Item | undefined {
    return this.items[this.head]
  }

  /** Its part of what it holds together with other sessions. */
  get share(): number {
    let share = 0
    for (const item of this.items) {
      if (item instanceof SharedFrame) share += item.weight / item.holders
      else if (item instanceof Run) share += item.parcel.weight / item.parcel.holders
    }
    return share
  }

  get isLong(): boolean {
    return this.fresh >= maxLoose
  }

  push(item: Item): void {
    this.items.push(item)
    this.fresh++
    this.enter(item)
  }

  /** Takes whole frames from the front, one at least, up to about `size` bytes. `keeper`, on the same account, holds them from here on. */
  take(size: number, keeper: FrameQueue | undefined): Array<Uint8Array> {
    if (this.bytes <= size && this.head === 0 && this.runs === 0) return this.takeAll(keeper)
    const frames: Array<Uint8Array> = []
    for (let left = size, item = this.first; item !== undefined && left > 0; item = this.first) {
      if (item instanceof Run) {
        let to = item.from
        for (; to < item.to && left > 0; left -= frames.at(-1)!.length) frames.push(item.parcel.frame(to++))
        keeper?.push(new Run(item.parcel, item.from, to))
        this.shiftRun(item, to)
      } else {
        if (item.length > left && frames.length > 0) break
        left -= item.length
        frames.push(bytesOf(item))
        keeper?.push(item)
        this.shift()
      }
    }
    this.compact()
    return frames
  }

  /** Forgets the first `count` frames. */
  drop(count: number): void {
    const kept = Math.max(0, this.count - count)
    while (this.count > kept) {
      const item = this.first!
      if (item instanceof Run) this.shiftRun(item, Math.min(item.to, item.from + this.count - kept))
      else this.shift()
    }
    this.compact()
  }

  /** Moves all of `other` ahead of what is here. */
  prepend(other: FrameQueue): void {
    const ahead = other.items.slice(other.head) as Array<Item>
    for (const item of ahead) this.enter(item)
    other.drop(Infinity)
    this.items = (ahead as typeof this.items).concat(this.items.slice(this.head))
    this.head = 0
  }

  /** False if the frame has left. It must be one that `pack` was told to keep loose. */
  remove(frame: Frame): boolean {
    const index = this.items.lastIndexOf(frame)
    if (index < 0) return false
    if (index >= this.items.length - this.fresh) this.fresh--
    this.items.splice(index, 1)
    this.leave(frame)
    return true
  }

  /** Whether it weighs more than `bound`, even once it is packed. */
  exceeds(bound: number, loose?: ReadonlyMap<string, Frame>): boolean {
    if (this.weight > bound && this.fresh >= minPacked) this.pack(loose)
    return this.weight > bound
  }

  /** Packs if a frame has waited a whole tick, since it keeps its slab alive. */
  tick(loose?: ReadonlyMap<string, Frame>): void {
    if (this.freshAtLastTick > 0) this.pack(loose)
    this.freshAtLastTick = this.fresh
  }

  pack(loose?: ReadonlyMap<string, Frame>): void {
    if (this.fresh === 0) return
    const before = this.items.splice(this.items.length - this.fresh) as Array<Item>
    const after = packFrames(before, loose === undefined ? none : new Set(loose.values()))
    for (const item of after) this.push(item)
    for (const item of before) this.leave(item)
    // Frames at the end that others have not packed yet get their turn with the next ones.
    const tail = after.length - 1 - after.findLastIndex((item) => item instanceof Run)
    this.fresh = tail < after.length && 2 * tail <= before.length ? tail : 0
    this.freshAtLastTick = 0
  }

  private shift(): void {
    this.leave(this.items[this.head]!)
    this.items[this.head++] = undefined
  }

  // The usual write. With a keeper, the account and the frames' holders stay as they are.
  private takeAll(keeper: FrameQueue | undefined): Array<Uint8Array> {
    const items = this.items as Array<Frame>
    const frames = items.map(bytesOf)
    if (keeper === undefined) for (let i = 0; i < items.length; i++) this.leave(items[i]!)
    else keeper.adopt(items, this.bytes, this.weight)
    // Most often there is one, and the array that held it will do for the next.
    if (items.length === 1) items.pop()
    else this.items = []
    this.count = this.bytes = this.weight = this.fresh = this.freshAtLastTick = 0
    return frames
  }

  private adopt(frames: ReadonlyArray<Frame>, bytes: number, weight: number): void {
    for (let i = 0; i < frames.length; i++) this.items.push(frames[i])
    this.fresh += frames.length
    this.count += frames.length
    this.bytes += bytes
    this.weight += weight
  }

  private shiftRun(run: Run, to: number): void {
    if (to === run.to) return this.shift()
    this.enter((this.items[this.head] = new Run(run.parcel, to, run.to)))
    this.leave(run)
  }

  private compact(): void {
    const left = this.items.length - this.head
    if (left < this.fresh) {
      this.freshAtLastTick = Math.max(0, this.freshAtLastTick - this.fresh + left)
      this.fresh = left
    }
    if (this.head === 0 || this.head < left) return
    this.items = left === 0 ? [] : this.items.slice(this.head)
    this.head = 0
  }

  private enter(item: Item): void {
    if (item instanceof SharedFrame) item.hold()
    else if (item instanceof Run) item.parcel.hold()
    this.tally(item, 1)
  }

  private leave(item: Item): void {
    this.tally(item, -1)
    if (item instanceof SharedFrame) item.release()
    else if (item instanceof Run) item.parcel.release()
  }

  private tally(item: Item, sign: 1 | -1): void {
    const { length } = item
    this.bytes += sign * length
    if (item instanceof Run) {
      this.runs += sign
      this.count += sign * (item.to - item.from)
      this.weight += sign * (length + 8 * (item.to - item.from) + cost.object)
      this.account.add(sign * cost.object)
    } else {
      this.count += sign
      this.weight += sign * (length + cost.bytes)
      this.account.add(sign * (item instanceof SharedFrame ? cost.slot : length + cost.bytes))
    }
  }
}
