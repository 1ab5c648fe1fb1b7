// The browser clients convert text one UTF-16 unit at a time, so they neither read nor write 4-byte UTF-8.
import { decodeText } from "../../../../base/src/bytes.ts"
import * as Format from "../../../../wire/src/Format.ts"

const encoder = new TextEncoder()

export const utf8 = (text: string): Uint8Array => encoder.encode(text)

/** Undefined for bytes that are not UTF-8. */
export const textOf = (bytes: Uint8Array): string | undefined => {
  try {
    return decodeText(bytes)
  } catch {
    return undefined
  }
}

/** Undefined for bytes that are not JSON, or whose value would be too big to hold. */
export const readJson = (bytes: Uint8Array): unknown => {
  try {
    // The server's `maxDepth` applies later, when a route's data is decoded.
    return bytes.length === 0 ? undefined : Format.json.decode(bytes, Infinity)
  } catch {
    return undefined
  }
}

const fourByteLead = 0xf0
const escapeStart = utf8("\\u")
const hexDigits = utf8("0123456789abcdef")

/** The same JSON, with `\u` escapes for its 4-byte characters. */
export const escapeJson = (json: Uint8Array): Uint8Array => {
  let count = 0
  for (let at = 0; at < json.length; at++) if (json[at]! >= fourByteLead) count++
  if (count === 0) return json
  // Four bytes become twelve.
  const escaped = new Uint8Array(json.length + 8 * count)
  let size = 0
  const write = (unit: number) => {
    for (let i = 0; i < 2; i++) escaped[size++] = escapeStart[i]!
    for (let shift = 12; shift >= 0; shift -= 4) escaped[size++] = hexDigits[(unit >> shift) & 0xf]!
  }
  for (let at = 0; at < json.length;) {
    if (json[at]! < fourByteLead) {
      escaped[size++] = json[at++]!
      continue
    }
    let point = json[at++]! & 7
    for (let i = 0; i < 3; i++) point = (point << 6) | (json[at++]! & 0x3f)
    write(0xd800 + ((point - 0x1_00_00) >> 10))
    write(0xdc00 + (point & 0x3ff))
  }
  return escaped
}

export const writeJson = (value: unknown): Uint8Array => escapeJson(utf8(JSON.stringify(value)))

const surrogateLead = 0xed

/** The surrogate that three bytes spell, or 0. */
const surrogateAt = (bytes: Uint8Array, at: number): number =>
  bytes[at] === surrogateLead && bytes[at + 1]! >> 5 === 0b101 && bytes[at + 2]! >> 6 === 0b10
    ? 0xd000 | ((bytes[at + 1]! & 0x3f) << 6) | (bytes[at + 2]! & 0x3f)
    : 0

const replacement = utf8("\ufffd")

/** Turns 3-byte surrogates into UTF-8: a pair into its character, and a lone one into U+FFFD. Without any, it is `bytes`. */
export const joinSurrogates = (bytes: Uint8Array): Uint8Array => {
  let at = bytes.indexOf(surrogateLead)
  if (at < 0) return bytes
  while (at < bytes.length && surrogateAt(bytes, at) === 0) at++
  if (at === bytes.length) return bytes
  const joined = new Uint8Array(bytes)
  let size = at
  while (at < bytes.length) {
    const first = surrogateAt(bytes, at)
    const second = first !== 0 && first < 0xdc00 ? surrogateAt(bytes, at + 3) : 0
    if (first === 0) joined[size++] = bytes[at++]!
    else if (second < 0xdc00) {
      for (let i = 0; i < 3; i++) joined[size++] = replacement[i]!
      at += 3
    } else {
      const point = 0x1_00_00 + ((first & 0x3ff) << 10) + (second & 0x3ff)
      joined[size++] = 0xf0 | (point >> 18)
      for (let shift = 12; shift >= 0; shift -= 6) joined[size++] = 0x80 | ((point >> shift) & 0x3f)
      at += 6
    }
  }
  return joined.subarray(0, size)
}
