/** A small seeded generator (mulberry32), so that a failing case comes back on every run. */
export const seeded = (seed) => {
  let state = seed
  const next = () => {
    state = (state + 0x6d2b79f5) | 0
    let mixed = Math.imul(state ^ (state >>> 15), state | 1)
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61)
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32
  }
  /** From 0 up to, but not including, `bound`. */
  const int = (bound) => Math.floor(next() * bound)
  const pick = (values) => values[int(values.length)]
  const bytes = (size) => Uint8Array.from({ length: size }, () => int(256))
  /** Up to `maxLength` picks from `alphabet`, joined. */
  const text = (alphabet, maxLength) => Array.from({ length: int(maxLength + 1) }, () => pick(alphabet)).join("")
  /** Cuts bytes into chunks of up to `maxSize`, some of them empty. */
  const split = (whole, maxSize) => {
    const chunks = []
    for (let at = 0; at < whole.length;) chunks.push(whole.slice(at, (at += int(maxSize + 1))))
    return chunks
  }
  /** Changes, adds or drops one byte, or cuts the end off. */
  const mutate = (whole, alphabet) => {
    const changed = [...whole]
    const at = int(changed.length)
    const byte = alphabet === undefined ? int(256) : pick(alphabet)
    changed.splice(at, ...pick([[1, byte], [1, byte], [0, byte], [1], [Infinity]]))
    return Uint8Array.from(changed)
  }
  return { int, pick, bytes, text, split, mutate }
}
