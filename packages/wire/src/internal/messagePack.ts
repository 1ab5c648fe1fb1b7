// MessagePack (https://github.com/msgpack/msgpack/blob/master/spec.md) without extension types. Input is a peer's, so
// depth, lengths and weight are checked as it is read, and nothing is allocated on a header's word.
import { allocate, decodeText, encodeText, view } from "../../../base/src/bytes.ts"
import { checkWeight, cost, indexOfKey, reachWith } from "../../../base/src/heap.ts"
import { tooDeep } from "./jsonBounds.ts"

// Up to this length a loop over ASCII beats a call into the platform's text codec.
const shortText = 24
const initialSize = 4096
const encoder = new TextEncoder()

class Writer {
  buffer = new ArrayBuffer(initialSize)
  bytes = new Uint8Array(this.buffer)
  numbers = new DataView(this.buffer)
  at = 0

  value(value: unknown): void {
    if (typeof value === "string") return this.text(value)
    if (typeof value === "number") return this.number(value)
    if (typeof value === "boolean") return this.head(value ? 0xc3 : 0xc2, 0, 0)
    if (value === null || value === undefined) return this.head(0xc0, 0, 0)
    if (typeof value !== "object") throw new TypeError(`MessagePack has no ${typeof value}`)
    if (value instanceof Uint8Array) {
      this.sized(value.length, 0, 0, 0xc4, 0xc5)
      return this.copy(value)
    }
    if (Array.isArray(value)) {
      this.sized(value.length, 0x90, 16, 0, 0xdc)
      for (let i = 0; i < value.length; i++) this.value(value[i])
      return
    }
    const keys = Object.keys(value)
    this.sized(keys.length, 0x80, 16, 0, 0xde)
    for (let i = 0; i < keys.length; i++) {
      this.text(keys[i]!)
      this.value((value as Record<string, unknown>)[keys[i]!])
    }
  }

  private reserve(size: number): void {
    if (this.at + size <= this.bytes.length) return
    const grown = new Uint8Array(2 * (this.at + size))
    grown.set(this.bytes)
    this.bytes = grown
    this.buffer = grown.buffer
    this.numbers = new DataView(grown.buffer)
  }

  /** A marker, then `width` bytes of `value`, big-endian. */
  private head(marker: number, width: number, value: number): void {
    this.reserve(5)
    this.bytes[this.at++] = marker
    for (let shift = 8 * (width - 1); shift >= 0; shift -= 8) this.bytes[this.at++] = value >> shift
  }

  private sized(size: number, fixed: number, fixedLimit: number, marker8: number, marker16: number): void {
    if (size < fixedLimit) this.head(fixed | size, 0, 0)
    else if (size < 0x100 && marker8 !== 0) this.head(marker8, 1, size)
    else if (size < 0x10000) this.head(marker16, 2, size)
    else this.head(marker16 + 1, 4, size)
  }

  private copy(bytes: Uint8Array): void {
    this.reserve(bytes.length)
    this.bytes.set(bytes, this.at)
    this.at += bytes.length
  }

  private number(value: number): void {
    if (value >>> 0 === value && (value !== 0 || 1 / value > 0)) return this.sized(value, 0, 0x80, 0xcc, 0xcd)
    if ((value | 0) === value && value < 0) {
      if (value >= -32) return this.head(value & 0xff, 0, 0)
      return value >= -0x80
        ? this.head(0xd0, 1, value)
        : value >= -0x8000
          ? this.head(0xd1, 2, value)
          : this.head(0xd2, 4, value)
    }
    const single = Math.fround(value) === value
    this.reserve(9)
    this.bytes[this.at] = single ? 0xca : 0xcb
    if (single) this.numbers.setFloat32(this.at + 1, value)
    else this.numbers.setFloat64(this.at + 1, value)
    this.at += single ? 5 : 9
  }

  private text(text: string): void {
    // Most text is ASCII, whose size is known before it is encoded.
    const start = this.at
    const size = text.length
    this.sized(size, 0xa0, 32, 0xd9, 0xda)
    this.reserve(size)
    const { bytes, at } = this
    this.at += size
    if (size <= shortText) {
      let seen = 0
      for (let i = 0; i < size; i++) seen |= bytes[at + i] = text.charCodeAt(i)
      if (seen < 0x80) return
    } else if (encoder.encodeInto(text, new Uint8Array(this.buffer, at, size)).read === size) return
    this.at = start
    const encoded = encodeText(text)
    this.sized(encoded.length, 0xa0, 32, 0xd9, 0xda)
    this.copy(encoded)
  }
}

let idleWriter: Writer | undefined

export const encode = (value: unknown): Uint8Array => {
  const writer = idleWriter ?? new Writer()
  idleWriter = undefined
  writer.at = 0
  writer.value(value)
  const bytes = allocate(writer.at)
  bytes.set(new Uint8Array(writer.buffer, 0, writer.at))
  if (writer.bytes.length <= 16 * initialSize) idleWriter = writer
  return bytes
}

const scratch = new DataView(new ArrayBuffer(8))

// Keys repeat from message to message, and a string seen before is already interned as a property name.
const knownKeys = Array.from<string | undefined>({ length: 1024 })

class Reader {
  at = 0
  private weight = 0
  private readonly bytes: Uint8Array
  private readonly maxDepth: number

  constructor(bytes: Uint8Array, maxDepth: number) {
    this.bytes = bytes
    this.maxDepth = maxDepth
  }

  value(depth: number): unknown {
    const marker = this.unsigned(1)
    if (marker < 0x80) return marker
    if (marker < 0x90) return this.map(marker & 15, depth)
    if (marker < 0xa0) return this.array(marker & 15, depth)
    if (marker < 0xc0) return this.text(marker & 31)
    if (marker >= 0xe0) return marker - 0x100
    if (marker === 0xc0) return null
    if (marker === 0xc2 || marker === 0xc3) return marker === 0xc3
    if (marker >= 0xc4 && marker <= 0xc6) {
      this.weigh(cost.bytes)
      return view(this.bytes, this.skip(this.unsigned(1 << (marker - 0xc4))), this.at)
    }
    if (marker === 0xca) return this.wide(4).getFloat32(0)
    if (marker === 0xcb) return this.wide(8).getFloat64(0)
    if (marker >= 0xcc && marker <= 0xcf) return this.unsigned(1 << (marker - 0xcc))
    if (marker >= 0xd0 && marker <= 0xd2) {
      const unused = 32 - (8 << (marker - 0xd0))
      return (this.unsigned(1 << (marker - 0xd0)) << unused) >> unused
    }
    if (marker === 0xd3) return Number(this.wide(8).getBigInt64(0))
    if (marker >= 0xd9 && marker <= 0xdb) return this.text(this.unsigned(1 << (marker - 0xd9)))
    if (marker >= 0xde) return this.map(this.unsigned(2 << (marker - 0xde)), depth)
    if (marker >= 0xdc) return this.array(this.unsigned(2 << (marker - 0xdc)), depth)
    throw new SyntaxError("Expected MessagePack without extension types")
  }

  private weigh(bytes: number): void {
    checkWeight((this.weight += bytes))
  }

  /** Returns where the skipped bytes begin. */
  private skip(size: number): number {
    if (size > this.bytes.length - this.at) throw new SyntaxError("The MessagePack data is cut short")
    this.at += size
    return this.at - size
  }

  private unsigned(width: number): number {
    let value = 0
    for (let i = this.skip(width); i < this.at; i++) value = value * 256 + this.bytes[i]!
    return value
  }

  private wide(width: number): DataView {
    const start = this.skip(width)
    for (let i = 0; i < width; i++) scratch.setUint8(i, this.bytes[start + i]!)
    return scratch
  }

  private text(size: number): string {
    const { bytes } = this
    const start = this.skip(size)
    this.weigh(cost.string + size)
    if (size < shortText / 2) {
      let text = ""
      for (let i = start; i < this.at && bytes[i]! < 0x80; i++) text += String.fromCharCode(bytes[i]!)
      if (text.length === size) return text
    }
    return decodeText(view(bytes, start, this.at))
  }

  private key(): string {
    const { bytes } = this
    const size = (bytes[this.at] ?? 0) - 0xa0
    if (size < 1 || size > shortText) {
      const marker = size + 0xa0
      if ((size >= 0 && size < 32) || (marker >= 0xd9 && marker <= 0xdb)) return this.value(0) as string
      throw new SyntaxError("Expected a string as a MessagePack key")
    }
    const start = ++this.at
    let hash = size
    for (let i = 0; i < size; i++) hash = (hash * 31 + (bytes[start + i] ?? 0)) & 1023
    const known = knownKeys[hash]
    let same = known?.length === size
    for (let i = 0; same && i < size; i++) same = known!.charCodeAt(i) === bytes[start + i]
    if (same) return (this.skip(size), known!)
    const key = this.text(size)
    if (key.length === size) knownKeys[hash] = key
    return key
  }

  private array(size: number, depth: number): Array<unknown> {
    if (depth >= this.maxDepth) throw new RangeError(tooDeep(this.maxDepth))
    // A header may claim more than the data holds, which is another fault.
    this.weigh(cost.array + cost.slot * Math.min(size, this.bytes.length - this.at))
    const items = []
    for (let i = 0; i < size; i++) items.push(this.value(depth + 1))
    return items
  }

  private map(size: number, depth: number): Record<string, unknown> {
    if (depth >= this.maxDepth) throw new RangeError(tooDeep(this.maxDepth))
    const object: Record<string, unknown> = {}
    this.weigh(cost.object)
    for (let i = 0, reach = 0; i < size; i++) {
      const key = this.key()
      const further = reachWith(reach, indexOfKey(key))
      this.weigh(cost.key + (further - reach) * cost.slot)
      reach = further
      const value = this.value(depth + 1)
      if (key !== "__proto__") object[key] = value
      else Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true })
    }
    return object
  }
}

export const decode = (bytes: Uint8Array, maxDepth: number): unknown => {
  if (bytes.length === 0) return null
  const reader = new Reader(bytes, maxDepth)
  const value = reader.value(0)
  if (reader.at !== bytes.length) throw new SyntaxError("Bytes follow the MessagePack value")
  return value
}
