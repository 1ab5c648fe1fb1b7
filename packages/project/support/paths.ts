// A read reaches the handlers by a shortcut, or through the Streams. Tests of order, limits and resume run both ways.
import { expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Commander } from "fiberwire"
import { Endpoint } from "../../core/src/seams.ts"

/** Counts what any end in this process routes, until the scope closes. A spy would hold on to every payload. */
const countRouted = Effect.suspend(() => {
  const { route } = Endpoint.prototype
  const count = { routed: 0 }
  Endpoint.prototype.route = function (batch) {
    count.routed += batch.length
    route.call(this, batch)
  }
  return Effect.as(
    Effect.addFinalizer(() => Effect.sync(() => (Endpoint.prototype.route = route))),
    count
  )
})

/** Turns the shortcut off in every server and client that `test` makes, and fails if a payload got past the Streams. */
export const throughStreams = (test) =>
  Effect.gen(function* () {
    const count = yield* countRouted
    let streamed = 0
    const counted = Stream.mapArray((batch) => ((streamed += batch.length), batch))
    yield* Effect.provide(
      Effect.scoped(test),
      Commander.layer((incoming, { dispatch }) => dispatch(counted(incoming)))
    )
    expect(count.routed - streamed, "payloads that got past the Streams").toBe(0)
  }).pipe(Effect.scoped)

/** Makes `it.effect` or `it.live` declare each test twice. */
export const onBothPaths = (declare) => (name, test, timeout?) => {
  declare(name, test, timeout)
  declare(`${name}, through the Streams`, () => throughStreams(Effect.suspend(test)), timeout)
}
