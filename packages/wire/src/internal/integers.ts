// Integers in headers, without the DataView that each frame would otherwise need.

export type ByteOrder = "big" | "little"

export const readUnsigned = (bytes: Uint8Array, at: number, size: 2 | 4, order: ByteOrder = "big"): number => {
  let value = 0
  for (let i = 0; i < size; i++) value = value * 256 + bytes[at + (order === "big" ? i : size - 1 - i)]!
  return value
}

/** A negative value is written in two's complement. */
export const writeInteger = (bytes: Uint8Array, at: number, size: 2 | 4, value: number, order: ByteOrder = "big") => {
  for (let i = 0; i < size; i++) bytes[at + (order === "big" ? size - 1 - i : i)] = value >>> (8 * i)
}
