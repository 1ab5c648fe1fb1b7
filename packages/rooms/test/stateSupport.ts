import { expect } from "vitest"
import { Mirror } from "../src/internal/state/mirror.ts"

export const forms = ["binary", "json"]

/** A view with a mirror behind it, and every message it was sent. */
export const follow = (store, schema, form = "binary") => {
  const mirror = new Mirror(schema)
  const sent = []
  const view = store.addView(form, (bytes) => {
    sent.push(bytes)
    expect(mirror.apply(bytes, form)).toBeUndefined()
  })
  return { mirror, view, sent }
}

export const textOf = (bytes) => new TextDecoder().decode(bytes)

/** JSON whose keys are in order. */
export const sorted = (value) =>
  JSON.stringify(value, (_, item) =>
    Array.isArray(item) || typeof item !== "object" || item === null
      ? item
      : Object.fromEntries(Object.entries(item).toSorted(([a], [b]) => (a < b ? -1 : 1)))
  )
