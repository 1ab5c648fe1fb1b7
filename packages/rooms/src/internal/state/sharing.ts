import * as Equal from "effect/Equal"
import { isObject, own, type Plain, put } from "./plain.ts"

const isContainer = (value: unknown): value is Plain =>
  Array.isArray(value) || (isObject(value) && Object.getPrototypeOf(value) === Object.prototype)

/** Puts the parts of `previous` into a new snapshot wherever they are equal, so that only what differs looks changed. */
export const shareEqualParts = (previous: unknown, next: unknown): unknown => {
  if (!isObject(previous) || !isObject(next) || previous === next) return next
  if (!isContainer(previous) || !isContainer(next)) return Equal.equals(previous, next) ? previous : next
  const [before, keys] = [Object.keys(previous), Object.keys(next)]
  let isSame = Array.isArray(previous) === Array.isArray(next) && before.length === keys.length
  for (const [i, key] of keys.entries()) {
    const was = own(previous, key)
    const part = shareEqualParts(was, next[key])
    if (!Object.is(part, next[key]) && !Object.isFrozen(next)) put(next, key, part)
    isSame &&= before[i] === key && Object.is(part, was)
  }
  return isSame ? previous : next
}
