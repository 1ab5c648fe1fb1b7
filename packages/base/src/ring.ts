/** A queue of at most `capacity` items. When it is full the oldest makes way; to refuse instead, ask `isFull` first. */
export class Ring<A> {
  private readonly capacity: number
  private items: Array<A>
  /** How many items were ever pushed, so that a reader can keep a cursor. */
  pushed = 0

  constructor(capacity: number, items: Array<A> = []) {
    this.items = items
    this.capacity = capacity
  }

  /** Oldest first. It is no copy, so read it before the next change. */
  get all(): ReadonlyArray<A> {
    return this.items
  }

  get size(): number {
    return this.items.length
  }

  get isFull(): boolean {
    return this.items.length >= this.capacity
  }

  push(item: A): void {
    if (this.isFull) this.items.shift()
    this.items.push(item)
    this.pushed++
  }

  shift(): A | undefined {
    return this.items.shift()
  }

  /** Takes out the oldest `count` items, or all. */
  take(count = Infinity): Array<A> {
    return this.items.splice(0, count)
  }

  /** Takes out the items that fail the test. */
  keep(test: (item: A) => boolean): void {
    this.items = this.items.filter(test)
  }
}
