import { view } from "../../../../base/src/bytes.ts"

const textPiece = 4096

/** Reads what Writer wrote, and throws on anything else. */
export class Reader {
  private at = 0
  private readonly bytes: Uint8Array
  private readonly numbers: DataView

  constructor(bytes: Uint8Array) {
    this.bytes = bytes
    this.numbers = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  }

  get isDone(): boolean {
    return this.at === this.bytes.length
  }

  byte(): number {
    return this.bytes[this.skip(1)]!
  }

  varint(): number {
    let value = 0
    for (let scale = 1; scale < 2 ** 53; scale *= 128) {
      const byte = this.byte()
      value += (byte & 0x7f) * scale
      if (byte < 0x80) return value
    }
    throw new SyntaxError("A number in the state message is too long")
  }

  int(): number {
    const first = this.byte()
    const size = ((first & 0x7f) >> 1) + (first < 0x80 ? 0 : this.varint() * 64)
    return first & 1 ? -size - 1 : size
  }

  float32(): number {
    return this.numbers.getFloat32(this.skip(4), true)
  }

  number(): number {
    const tag = this.varint()
    if (tag === 1) return this.float32()
    if (tag === 3) return this.numbers.getFloat64(this.skip(8), true)
    if (tag % 2 === 1) throw new SyntaxError("Unknown kind of number in the state message")
    return tag % 4 === 0 ? tag / 4 : -(tag + 2) / 4
  }

  text(): string {
    let text = ""
    // In pieces: a string that grows a character at a time takes 32 bytes for each until it is read.
    for (let left = this.varint(); left > 0; left -= textPiece) {
      const units: Array<number> = []
      while (units.length < left && units.length < textPiece) units.push(this.varint())
      text += String.fromCharCode(...units)
    }
    return text
  }

  sized(): Uint8Array {
    return view(this.bytes, this.skip(this.varint()), this.at)
  }

  /** Returns where the skipped bytes begin. */
  private skip(size: number): number {
    if (size > this.bytes.length - this.at) throw new SyntaxError("The state message is cut short")
    this.at += size
    return this.at - size
  }
}
