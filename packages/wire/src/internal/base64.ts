// Base64 between byte arrays. Effect's codec goes through strings, which the envelope's hot path avoids.
import { allocate, empty } from "../../../base/src/bytes.ts"

const padding = 61
const digits = new TextEncoder().encode("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/")
const values = new Int8Array(256).fill(-1)
digits.forEach((digit, value) => (values[digit] = value))

export const encodedSize = (size: number): number => Math.ceil(size / 3) * 4

/** Returns the offset after the last digit. */
export const encodeInto = (data: Uint8Array, target: Uint8Array, offset: number): number => {
  const rest = data.length % 3
  const whole = data.length - rest
  let at = offset
  for (let i = 0; i < whole; i += 3) {
    const group = (data[i]! << 16) | (data[i + 1]! << 8) | data[i + 2]!
    target[at++] = digits[group >> 18]!
    target[at++] = digits[(group >> 12) & 63]!
    target[at++] = digits[(group >> 6) & 63]!
    target[at++] = digits[group & 63]!
  }
  if (rest > 0) {
    const group = (data[whole]! << 16) | (rest === 2 ? data[whole + 1]! << 8 : 0)
    target[at++] = digits[group >> 18]!
    target[at++] = digits[(group >> 12) & 63]!
    target[at++] = rest === 2 ? digits[(group >> 6) & 63]! : padding
    target[at++] = padding
  }
  return at
}

/** Undefined unless the range is padded, standard base64. */
export const decode = (source: Uint8Array, start: number, end: number): Uint8Array | undefined => {
  if (start === end) return empty
  if ((end - start) % 4 !== 0) return undefined
  const padded = source[end - 1] !== padding ? 0 : source[end - 2] !== padding ? 1 : 2
  const data = allocate(((end - start) / 4) * 3 - padded)
  const wholeEnd = padded === 0 ? end : end - 4
  let at = 0
  let i = start
  // A bad digit is -1, which turns its whole group negative.
  for (; i < wholeEnd; i += 4) {
    const group =
      (values[source[i]!]! << 18) |
      (values[source[i + 1]!]! << 12) |
      (values[source[i + 2]!]! << 6) |
      values[source[i + 3]!]!
    if (group < 0) return undefined
    data[at++] = group >> 16
    data[at++] = group >> 8
    data[at++] = group
  }
  if (padded > 0) {
    const third = padded === 1 ? values[source[i + 2]!]! << 6 : 0
    const group = (values[source[i]!]! << 18) | (values[source[i + 1]!]! << 12) | third
    if (group < 0) return undefined
    data[at] = group >> 16
    if (padded === 1) data[at + 1] = group >> 8
  }
  return data
}
