import type { Batch } from "./api.ts"

/** Keeps the latest items. Readers bring their own cursors, so a slow one costs nothing. */
export class Ring<A> {
  private readonly capacity: number
  private readonly slots: Array<A> = []
  private next = 0

  constructor(capacity: number) {
    this.capacity = capacity
  }

  add(item: A): void {
    // A copy, since a piece cut from a string keeps the whole of it alive.
    this.slots[this.next++ % this.capacity] = structuredClone(item)
  }

  since(cursor: number): Batch<A> {
    const { next, capacity } = this
    // A cursor from the future is from before a restart.
    const wanted = Number.isInteger(cursor) && cursor >= 0 && cursor <= next ? cursor : 0
    const from = Math.max(wanted, next - capacity)
    const items = Array.from({ length: next - from }, (_, at) => this.slots[(from + at) % capacity]!)
    return { items, next, missed: from - wanted }
  }
}
