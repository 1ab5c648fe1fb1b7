/**
 * A Map for keys that come and go. V8's own leaves a dead link behind each deletion until it is full, so deleting and
 * setting one key again and again costs, each time, in step with the number of other keys.
 */
export class Table<K, V extends {}> {
  size = 0
  /** Where each key is in `rows`, or was last. */
  private places = new Map<K, number>()
  /** In the order of their coming, with gaps. */
  private rows: Array<{ readonly key: K; value: V } | undefined> = []

  get(key: K): V | undefined {
    return this.rowOf(key)?.value
  }

  has(key: K): boolean {
    return this.rowOf(key) !== undefined
  }

  set(key: K, value: V): void {
    const row = this.rowOf(key)
    if (row !== undefined) row.value = value
    else {
      this.places.set(key, this.rows.push({ key, value }) - 1)
      this.size++
    }
  }

  delete(key: K): void {
    if (!this.has(key)) return
    this.rows[this.places.get(key)!] = undefined
    if (this.rows.length <= 2 * --this.size + 8) return
    this.rows = this.rows.filter((row) => row !== undefined)
    this.places = new Map()
    this.rows.forEach((row, i) => this.places.set(row!.key, i))
  }

  /** `visit` must not change the table. */
  forEach(visit: (value: V, key: K) => void): void {
    for (const row of this.rows) if (row !== undefined) visit(row.value, row.key)
  }

  keys(): Array<K> {
    const keys: Array<K> = []
    this.forEach((_, key) => keys.push(key))
    return keys
  }

  private rowOf(key: K) {
    const place = this.places.get(key)
    return place === undefined ? undefined : this.rows[place]
  }
}
