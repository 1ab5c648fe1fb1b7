/** A set that is kept in order. `compare` is 0 only for an item and itself. */
export class Sorted<A> {
  readonly items: Array<A> = []
  private readonly compare: (a: A, b: A) => number

  constructor(compare: Sorted<A>["compare"]) {
    this.compare = compare
  }

  /** Gives its index. */
  add(item: A): number {
    const index = this.indexFor(item)
    if (this.items[index] !== item) this.items.splice(index, 0, item)
    return index
  }

  delete(item: A): boolean {
    const index = this.indexFor(item)
    return this.items[index] === item && this.items.splice(index, 1).length > 0
  }

  private indexFor(item: A): number {
    let [low, high] = [0, this.items.length]
    while (low < high) {
      const middle = (low + high) >> 1
      if (this.compare(this.items[middle]!, item) < 0) low = middle + 1
      else high = middle
    }
    return low
  }
}
