// Compares two of a mirror's states along a pattern. Untouched parts keep their identity, and are never entered.
import type * as State from "../../State.ts"
import { isObject, type SlotKey, own } from "./plain.ts"

const keysOf = (value: unknown): Array<SlotKey> =>
  Array.isArray(value) ? [...value.keys()] : isObject(value) ? Object.keys(value) : []

/** What changed at `pattern`. With no previous state, every match is added. */
export const changes = <T, P extends string>(
  pattern: P,
  previous: T | undefined,
  next: T | undefined
): Array<State.Change<T, P>> => {
  const steps = pattern.split(".")
  const found: Array<unknown> = []
  const visit = (depth: number, keys: Array<SlotKey>, before: unknown, value: unknown): void => {
    if (Object.is(before, value)) return
    const step = steps[depth]
    if (step === undefined) {
      if (before === undefined) found.push({ _tag: "Added", keys, value })
      else if (value === undefined) found.push({ _tag: "Removed", keys, previous: before })
      else found.push({ _tag: "Changed", keys, value, previous: before })
    } else if (step !== "*") visit(depth + 1, keys, own(before, step), own(value, step))
    else {
      for (const key of keysOf(before)) {
        if (own(value, key) === undefined) visit(depth + 1, [...keys, key], own(before, key), undefined)
      }
      for (const key of keysOf(value)) {
        const was = own(before, key)
        const is = own(value, key)
        if (is !== undefined && was !== is) visit(depth + 1, [...keys, key], was, is)
      }
    }
  }
  visit(0, [], previous, next)
  return found as Array<State.Change<T, P>>
}
