// What decoded values cost on V8's heap, so that a message too heavy for it is refused before it is built.

export const mebibyte = 1024 * 1024

/** Bytes, measured on 64-bit Node. An array that was pushed to starts with room for 17 items. */
export const cost = { slot: 16, object: 64, key: 48, array: 176, string: 24, bytes: 240 } as const

/**
 * V8 keeps small integer keys in an array, so `{"1000":0}` takes 12 kB. This is how far such an array reaches once it
 * has `index` too. Keys that lie far beyond it go into a table, and leave it as it was.
 */
export const reachWith = (reach: number, index: number): number =>
  index > reach && index < Math.min(1.5 * reach + 1040, 8192) ? index : reach

/** The number that a key spells, or 0. */
export const indexOfKey = (key: string): number => (key.charCodeAt(0) <= 57 && key.length <= 4 ? Number(key) || 0 : 0)

/** How much V8 lets long-lived values take. Infinity where the platform does not say, as in a browser. */
export const heapLimit = (): number => {
  const { process } = globalThis
  if (process?.execArgv === undefined) return Infinity
  const flags = `${process.env["NODE_OPTIONS"]} ${process.execArgv.join(" ")}`
  const given = [...flags.matchAll(/max.old.space.size=(\d+)/g)].at(-1)
  if (given !== undefined) return Number(given[1]) * mebibyte || Infinity
  // Bun's heap has no limit, and the figure that it reports follows what is in use. This is about what Node would set.
  if (process.versions["bun"]) return Math.min((process.constrainedMemory() || Infinity) / 2, 4096 * mebibyte)
  // Node before 20.16 cannot tell. V8's figure includes up to 192 MiB for new values.
  const whole = process.getBuiltinModule?.("node:v8").getHeapStatistics().heap_size_limit ?? 2048 * mebibyte
  return Math.max(whole - 192 * mebibyte, whole / 2)
}

/** The most that one message may decode to. A Schema then makes a copy of it, and others' messages are held too. */
export const maxValueWeight = /* @__PURE__ */ heapLimit() / 8

export const tooHeavy = "Decoded, this data would take too much of the receiver's memory"

export const checkWeight = (weight: number): void => {
  if (weight > maxValueWeight) throw new RangeError(tooHeavy)
}
