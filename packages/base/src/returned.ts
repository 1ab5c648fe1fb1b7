import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"

const adviceFor = (value: unknown): string => {
  if (!Predicate.isPromiseLike(value)) {
    return `${value === undefined ? "nothing" : `a value of type ${typeof value}`}. Use Effect.gen, Effect.sync or Effect.succeed`
  }
  // Nobody will await it, and an unhandled rejection would end the process.
  value.then(undefined, () => {})
  return "a Promise. In place of an async function, use Effect.gen and Effect.promise"
}

export const notReturned = (what: string, expected: string, value: unknown): Effect.Effect<never> =>
  Effect.die(new TypeError(`${what} must return ${expected}, but returned ${adviceFor(value)}`))

/** What users' code returned, or else a defect that names that code. Types do not hold a JavaScript user to it. */
export const expectEffect = <A, E, R>(value: Effect.Effect<A, E, R>, what: string): Effect.Effect<A, E, R> =>
  Effect.isEffect(value) ? value : notReturned(what, "an Effect", value)
