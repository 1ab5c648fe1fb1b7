import * as Predicate from "effect/Predicate"

const maxDepth = 16

export const clipped = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length)}…` : text

/** Any value as JSON data of about `budget` characters at most. What is left out is marked with an ellipsis. */
export const preview = (root: unknown, budget: number): unknown => {
  let left = budget
  const text = (value: string) => {
    const kept = clipped(value, Math.max(32, left))
    left -= kept.length
    return kept
  }
  const visit = (value: unknown, depth: number): unknown => {
    left -= 8
    if (typeof value === "boolean" || value === null || value === undefined || Number.isFinite(value)) return value
    if (typeof value !== "object") return text(String(value))
    if (depth >= maxDepth) return "…"
    if (value instanceof Uint8Array) return `${value.length} bytes`
    // This is also what keeps a Redacted hidden.
    if (Predicate.hasProperty(value, "toJSON") && typeof value.toJSON === "function") {
      return visit(value.toJSON(), depth + 1)
    }
    if (Predicate.isIterable(value)) {
      const items: Array<unknown> = []
      for (const item of value) {
        if (left <= 0) return [...items, "…"]
        items.push(visit(item, depth + 1))
      }
      return items
    }
    const fields: Array<[string, unknown]> = []
    for (const key of Object.keys(value)) {
      if (left <= 0) return Object.fromEntries([...fields, ["…", "…"]])
      fields.push([text(key), visit(Reflect.get(value, key), depth + 1)])
    }
    return Object.fromEntries(fields)
  }
  return visit(root, 0)
}
