// Checks on what a room's own code gives, beside core's `expectEffect`.
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { expectEffect } from "../../../../base/src/returned.ts"

// Nobody will await it, and an unhandled rejection would end the process.
const ignoreRejection = (value: unknown) => void (Predicate.isPromiseLike(value) && value.then(undefined, () => {}))

/** A hook may be absent, or do its work at once and return nothing. */
export const hookResult = <E, R>(result: Effect.Effect<unknown, E, R> | undefined, name: string) =>
  expectEffect(result ?? Effect.void, `The room's hook ${name}`)

/** For code that must answer at once. A Promise or an Effect would pass for true, or for an empty object. */
export const expectValue = <A>(value: A, what: string): A => {
  const isPromise = Predicate.isPromiseLike(value)
  if (!isPromise && !Effect.isEffect(value)) return value
  ignoreRejection(value)
  throw new TypeError(`${what} must return its result at once, but returned ${isPromise ? "a Promise" : "an Effect"}`)
}

/** A defect if a method of the room was given no Effect. A function is the usual mistake. */
export const notWork = (work: unknown, method: string): Effect.Effect<never> | undefined => {
  if (Effect.isEffect(work)) return undefined
  ignoreRejection(work)
  const advice = "Use Effect.gen, Effect.sync or Effect.promise in place of a function or a Promise"
  return Effect.die(new TypeError(`room.${method} must be given an Effect. ${advice}`))
}
