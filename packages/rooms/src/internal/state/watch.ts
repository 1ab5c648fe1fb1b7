// Compares two of a mirror's roots along a pattern. Untouched parts keep their identity, and are never entered.
import type * as State from "../../State.ts"
import { Edition, isList, isSame, plainOf } from "./edition.ts"
import { isObject, type SlotKey, own } from "./plain.ts"

/** Of an edition, only the slots that may differ from the other's. */
const slotsOf = (value: unknown, other: unknown): unknown => (value instanceof Edition ? value.without(other) : value)

const keysOf = (value: unknown, slots: unknown): Array<SlotKey> => {
  if (Array.isArray(slots)) return [...slots.keys()]
  const keys = isObject(slots) ? Object.keys(slots) : []
  return isList(value) ? keys.map(Number) : keys
}

/** What changed at `pattern`. With no previous state, every match is added. */
export const changes = <T, P extends string>(
  pattern: P,
  previous: T | undefined,
  next: T | undefined
): Array<State.Change<T, P>> => {
  const steps = pattern.split(".")
  const found: Array<unknown> = []
  const visit = (depth: number, keys: Array<SlotKey>, before: unknown, value: unknown): void => {
    if (isSame(before, value)) return
    const step = steps[depth]
    if (step === undefined) {
      if (before === undefined) found.push({ _tag: "Added", keys, value: plainOf(value) })
      else if (value === undefined) found.push({ _tag: "Removed", keys, previous: plainOf(before) })
      else found.push({ _tag: "Changed", keys, value: plainOf(value), previous: plainOf(before) })
      return
    }
    const old = slotsOf(before, value)
    const now = slotsOf(value, before)
    if (step !== "*") return visit(depth + 1, keys, own(old, step), own(now, step))
    for (const key of keysOf(before, old)) {
      if (own(now, key) === undefined) visit(depth + 1, [...keys, key], own(old, key), undefined)
    }
    for (const key of keysOf(value, now)) {
      const was = own(old, key)
      const is = own(now, key)
      if (is !== undefined && was !== is) visit(depth + 1, [...keys, key], was, is)
    }
  }
  visit(0, [], previous, next)
  return found as Array<State.Change<T, P>>
}
