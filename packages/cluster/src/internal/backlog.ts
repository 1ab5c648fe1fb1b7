/** What one end of a pipe between nodes still holds: numbered from 0, weighed in bytes, and let go oldest first. */
export class Backlog<A> {
  readonly items: Array<A> = []
  /** The number of the oldest item, which is also how many were let go. */
  first = 0
  bytes = 0
  private readonly weigh: (item: A) => number

  constructor(weigh: (item: A) => number) {
    this.weigh = weigh
  }

  /** The number that the next item gets. */
  get next(): number {
    return this.first + this.items.length
  }

  push(item: A): void {
    this.items.push(item)
    this.bytes += this.weigh(item)
  }

  shift(): A {
    const item = this.items.shift()!
    this.first++
    this.bytes -= this.weigh(item)
    return item
  }

  /** Lets go of the items before this number, or of all, and gives the bytes that this frees. */
  release(before = Infinity): number {
    const { bytes } = this
    const done = this.items.splice(0, before - this.first)
    for (const item of done) this.bytes -= this.weigh(item)
    this.first += done.length
    return bytes - this.bytes
  }
}
