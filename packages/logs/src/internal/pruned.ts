const maxDepth = 128

const isPlain = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype

/**
 * The value without what follows its first `count` parts, or the value itself if it has no more. A handler may log what
 * a peer sent, and formatting all of that would take far longer than the start that a line has room for.
 */
export const pruned = (root: unknown, count: number): unknown => {
  let left = count
  const seen = new Set<unknown>()
  const visit = (value: unknown, depth: number): unknown => {
    left--
    if (!(Array.isArray(value) || isPlain(value)) || seen.has(value) || depth > maxDepth) return value
    seen.add(value)
    const copy = Array.isArray(value) ? [] : {}
    for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
      if (left < 0) break
      // By descriptor, so that no getter runs here.
      const part = Object.getOwnPropertyDescriptor(value, key) ?? {}
      const kept = "value" in part ? { ...part, value: visit(part.value, depth + 1) } : part
      Object.defineProperty(copy, key, kept)
    }
    return left < 0 ? copy : value
  }
  return visit(root, 0)
}
