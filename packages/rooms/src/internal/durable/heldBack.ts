// What a durable room has sent, and that may not leave yet.
export interface Held {
  readonly send: () => void
  readonly drop: (() => void) | undefined
  readonly weight: number
  /** How many of the room's captures must be stored first. Infinite until its own turn has ended. */
  needs: number
}

export class HeldBack {
  weight = 0
  private items: Array<Held> = []
  private first = 0
  private isReleasing = false

  get isEmpty(): boolean {
    return this.first === this.items.length
  }

  add(held: Held): void {
    this.items.push(held)
    this.weight += held.weight
  }

  /** A turn has ended, and is in this many captures. */
  seal(captures: number): void {
    for (let i = this.items.length - 1; i >= this.first && this.items[i]!.needs === Infinity; i--) {
      this.items[i]!.needs = captures
    }
  }

  /** Sends in order, for as long as `maySend`. */
  release(stored: number, maySend: () => boolean): void {
    if (this.isReleasing) return
    this.isReleasing = true
    try {
      while (!this.isEmpty && this.items[this.first]!.needs <= stored && maySend()) this.shift().send()
    } finally {
      this.isReleasing = false
      if (this.first > 0) this.items = this.items.slice(this.first)
      this.first = 0
    }
  }

  /** Drops what needs more than this many captures. */
  drop(beyond: number): void {
    const rest = this.items.slice(this.first)
    this.items = rest.filter(({ needs }) => needs <= beyond)
    this.first = 0
    const dropped = rest.filter(({ needs }) => needs > beyond)
    for (const { weight } of dropped) this.weight -= weight
    for (const { drop } of dropped) drop?.()
  }

  private shift(): Held {
    const held = this.items[this.first++]!
    this.weight -= held.weight
    return held
  }
}
