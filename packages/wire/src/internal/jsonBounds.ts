import { checkWeight, cost, reachWith } from "../../../base/src/heap.ts"

export const tooDeep = (maxDepth: number): string => `Nested deeper than ${maxDepth} levels`

const quote = 34
const backslash = 92
const zero = 48

/** The number that a key spells, or 0. A digit may be written as an escape, which ends in that digit. */
const indexAt = (bytes: Uint8Array, start: number, end: number): number => {
  let index = 0
  for (let i = start; i < end && index < 10_000; i++) {
    if (bytes[i] === backslash) {
      if (bytes[i + 2] !== zero || bytes[i + 3] !== zero || bytes[i + 4] !== zero + 3) return 0
      i += 5
    }
    const digit = bytes[i]! - zero
    if (!(digit >= 0 && digit <= 9)) return 0
    index = index * 10 + digit
  }
  return index
}

/** Throws before anything is parsed, so that deep or heavy input costs one pass, no stack and no memory. */
export const checkJson = (bytes: Uint8Array, maxDepth: number): void => {
  // Each level takes two brackets, so text this short is light, and either shallow enough or no JSON.
  if (bytes.length <= 2 * maxDepth && bytes.length <= 1024) return
  const outerReaches: Array<number> = []
  let reach = 0
  let weight = bytes.length
  let textStart = 0
  let textEnd = 0
  for (let i = 0; i < bytes.length; i++) {
    const byte = bytes[i]!
    if (byte === quote) {
      for (textStart = ++i; i < bytes.length && bytes[i] !== quote; i++) if (bytes[i] === backslash) i++
      textEnd = i
      weight += cost.string
    } else if (byte === 44) weight += cost.slot
    else if (byte === 58) {
      const further = reachWith(reach, indexAt(bytes, textStart, textEnd))
      weight += cost.key - cost.string + (further - reach) * cost.slot
      reach = further
      textEnd = 0
    } else if (byte === 91 || byte === 123) {
      if (outerReaches.push(reach) > maxDepth) throw new RangeError(tooDeep(maxDepth))
      reach = 0
      checkWeight((weight += cost.object))
    } else if (byte === 93 || byte === 125) reach = outerReaches.pop() ?? 0
  }
  checkWeight(weight)
}
