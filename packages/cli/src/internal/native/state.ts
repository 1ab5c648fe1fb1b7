import type * as Schema from "effect/Schema"
import { isLeaf, type StateShape } from "../../../../rooms/src/seams.ts"

/** A mirror's state as JSON. The state's own Schema might refuse it, since a container's checks are not enforced. */
export const stateToJson = (shape: StateShape, value: unknown): Schema.Json => {
  if (isLeaf(shape)) {
    const stored = shape.store(value)
    if (typeof stored === "object") return stored.json as Schema.Json
    return typeof stored === "number" && !Number.isFinite(stored) ? String(stored) : stored
  }
  if (shape.kind === "array") return (value as Array<unknown>).map((item) => stateToJson(shape.item, item))
  const shapeAt = (key: string) => (shape.kind === "record" ? shape.item : shape.fields[shape.indexes.get(key)!]!.shape)
  return Object.fromEntries(
    Object.entries(value as object).map(([key, part]) => [key, stateToJson(shapeAt(key), part)])
  )
}
