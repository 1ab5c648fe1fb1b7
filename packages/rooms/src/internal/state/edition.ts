// A container of a mirror as one patch left it. The next costs only its changes, and plain data is made when asked for.
import { type Plain, put, type SlotKey } from "./plain.ts"
import { Table } from "./table.ts"
import { eachNotIn, type Trie, valueAt, width, withValue } from "./trie.ts"

interface Entry {
  readonly key: SlotKey
  readonly value: unknown
}

/** It holds leaves, other editions, and the plain containers that no patch has changed. */
export class Edition {
  /** The message that made it, and alone may change it. */
  readonly turn: number
  readonly isArray: boolean
  /** An array's length. An object's entries are numbered as they come, which keeps their order, and this is the next. */
  length = 0
  /** Once made it is kept, so that every reader gets the same object. */
  plain: Plain | undefined = undefined
  private trie: Trie | undefined = undefined
  /** The number of each key of a large object. Editions share it, so only the newest can look a key up. */
  private numbers: Table<SlotKey, number> | undefined = undefined

  constructor(from: Plain | Edition, turn: number) {
    this.turn = turn
    this.isArray = isList(from)
    if (from instanceof Edition) {
      this.length = from.length
      this.trie = from.trie
      this.numbers = from.numbers
    } else if (Array.isArray(from)) from.forEach((item, i) => this.set(i, item))
    else for (const key of Object.keys(from)) this.set(key, from[key])
  }

  has(key: SlotKey): boolean {
    return this.numberOf(key) < this.length
  }

  get(key: SlotKey): unknown {
    const slot = valueAt(this.trie, this.numberOf(key))
    return this.isArray ? slot : (slot as Entry | undefined)?.value
  }

  set(key: SlotKey, value: unknown): void {
    const number = this.numberOf(key)
    this.write(number, this.isArray ? value : { key, value })
    if (number < this.length) return
    this.length++
    if (this.isArray || this.length <= width) return
    if (this.numbers !== undefined) return void this.numbers.set(key, number)
    const numbers = (this.numbers = new Table<SlotKey, number>())
    eachNotIn(this.trie, undefined, (entry, i) => numbers.set((entry as Entry).key, i))
  }

  /** For an object. */
  delete(key: SlotKey): void {
    if (this.has(key)) this.write(this.numberOf(key), undefined)
    this.numbers?.delete(key)
  }

  /** Takes an array's items off, from `start` on. */
  cut(start: number): Array<unknown> {
    const items = []
    for (let i = start; i < this.length; i++) items.push(valueAt(this.trie, i))
    // From the end, where a node is soonest seen not to be empty.
    while (this.length > start) this.write(--this.length, undefined)
    return items
  }

  /** Its slots, in order, less those that it shares with `other`. */
  without(other: unknown): Plain {
    // As in an array, the length is no key.
    const slots = this.isArray ? Object.defineProperty({}, "length", { value: this.length }) : {}
    return this.fill(slots, other instanceof Edition ? other.trie : undefined, (value) => value)
  }

  toPlain(): Plain {
    return (this.plain ??= this.fill(this.isArray ? blanks(this.length) : {}, undefined, plainOf))
  }

  private fill(target: Plain, except: Trie | undefined, map: (value: unknown) => unknown): Plain {
    eachNotIn(
      this.trie,
      except,
      this.isArray
        ? (item, i) => (target[i] = map(item))
        : (entry) => put(target, (entry as Entry).key, map((entry as Entry).value))
    )
    return target
  }

  /** A key that is not there gets the next number. */
  private numberOf(key: SlotKey): number {
    if (this.isArray) return Number(key)
    if (this.numbers !== undefined) return this.numbers.get(key) ?? this.length
    const found = this.trie?.slots.findIndex((entry) => (entry as Entry | undefined)?.key === key) ?? -1
    return found < 0 ? this.length : found
  }

  private write(number: number, slot: unknown): void {
    this.trie = withValue(this.trie, number, slot, this.turn)
  }
}

// oxlint-disable-next-line unicorn/no-new-array -- `Array.from` is many times slower.
const blanks = (length: number) => new Array(length).fill(undefined) as unknown as Plain

export const isList = (value: unknown): boolean => (value instanceof Edition ? value.isArray : Array.isArray(value))

/** The edition of a container that the message `turn` may change. */
export const editionFor = (container: Plain | Edition, turn: number): Edition =>
  container instanceof Edition && container.turn === turn ? container : new Edition(container, turn)

export const plainOf = (value: unknown): unknown => (value instanceof Edition ? value.toPlain() : value)

const identity = (value: unknown) => (value instanceof Edition ? (value.plain ?? value) : value)

/** Whether both give the same plain data. A snapshot takes over the plain data of the editions that it equals. */
export const isSame = (a: unknown, b: unknown): boolean => Object.is(identity(a), identity(b))
