/** A growing buffer of the binary form's scalars. Reader is its inverse. */
export class Writer {
  bytes = new Uint8Array(256)
  at = 0
  private numbers = new DataView(this.bytes.buffer)

  /** Starts again, giving up the room that a rare large message took. */
  reset(): void {
    if (this.bytes.length > 65_536 && this.at < this.bytes.length / 8) this.use(new Uint8Array(256))
    this.at = 0
  }

  byte(value: number): void {
    this.reserve(1)
    this.bytes[this.at++] = value
  }

  varint(value: number): void {
    this.reserve(8)
    for (; value > 0x7f; value = Math.floor(value / 128)) this.bytes[this.at++] = (value & 0x7f) | 0x80
    this.bytes[this.at++] = value
  }

  /** Zigzag, with the first byte split off so that no step leaves the safe integers. */
  int(value: number): void {
    const size = value < 0 ? -value - 1 : value
    this.byte(((size & 0x3f) << 1) | (value < 0 ? 1 : 0) | (size > 0x3f ? 0x80 : 0))
    if (size > 0x3f) this.varint(Math.floor(size / 64))
  }

  float32(value: number): void {
    this.reserve(4)
    this.numbers.setFloat32(this.at, value, true)
    this.at += 4
  }

  /** An even varint holds a small integer; 1 and 3 announce a float of 4 and of 8 bytes. */
  number(value: number): void {
    if ((value | 0) === value) return this.varint(value < 0 ? -4 * value - 2 : 4 * value)
    const isSingle = Math.fround(value) === value
    this.byte(isSingle ? 1 : 3)
    if (isSingle) return this.float32(value)
    this.reserve(8)
    this.numbers.setFloat64(this.at, value, true)
    this.at += 8
  }

  /** UTF-16 units as varints: unlike UTF-8, it keeps two keys with different lone surrogates apart. */
  text(value: string): void {
    this.varint(value.length)
    this.reserve(value.length)
    for (let i = 0; i < value.length; i++) {
      const unit = value.charCodeAt(i)
      if (unit < 0x80) this.bytes[this.at++] = unit
      else {
        this.varint(unit)
        this.reserve(value.length - i)
      }
    }
  }

  sized(bytes: Uint8Array): void {
    this.varint(bytes.length)
    this.reserve(bytes.length)
    this.bytes.set(bytes, this.at)
    this.at += bytes.length
  }

  private reserve(size: number): void {
    if (this.at + size <= this.bytes.length) return
    const grown = new Uint8Array(2 * (this.at + size))
    grown.set(this.bytes)
    this.use(grown)
  }

  private use(bytes: Uint8Array<ArrayBuffer>): void {
    this.bytes = bytes
    this.numbers = new DataView(bytes.buffer)
  }
}
