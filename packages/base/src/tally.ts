/** Counts by key, and holds no key whose count is zero. */
export class Tally {
  total = 0
  private readonly counts = new Map<string, number>()

  count(key: string): number {
    return this.counts.get(key) ?? 0
  }

  add(key: string): void {
    this.total++
    this.counts.set(key, this.count(key) + 1)
  }

  remove(key: string): void {
    this.total--
    const left = this.count(key) - 1
    if (left > 0) this.counts.set(key, left)
    else this.counts.delete(key)
  }
}
