const partsOf = (value: unknown): ReadonlyArray<unknown> | undefined => {
  if (typeof value !== "object" || value === null) return undefined
  if (Array.isArray(value)) return value
  if (value instanceof Map) return Array.from(value).flat()
  if (value instanceof Set) return Array.from(value)
  if (value instanceof Date) return [value.getTime()]
  const prototype = Object.getPrototypeOf(value)
  return prototype === Object.prototype || prototype === null ? Object.entries(value).flat() : undefined
}

/**
 * Whether two values have equal parts in the same order, which `Equal.equals` ignores and a page shows. Below `depth`,
 * and for instances of classes, only identity counts.
 */
export const isEqual = (a: unknown, b: unknown, depth = 8): boolean => {
  if (Object.is(a, b)) return true
  if (depth === 0) return false
  const [these, those] = [partsOf(a), partsOf(b)]
  return (
    these !== undefined &&
    these.length === those?.length &&
    Object.getPrototypeOf(a) === Object.getPrototypeOf(b) &&
    these.every((part, i) => isEqual(part, those[i], depth - 1))
  )
}
