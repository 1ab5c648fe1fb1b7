// A service for the tests of limits, pulse and shutdown, and a look at its server's counters.
import { it } from "@effect/vitest"
import { Effect, Latch, Layer, Schema, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Contract, Groups, Lifecycle, Route } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { hubState } from "../../core/src/seams.ts"
import { captureLogs, note, withServer } from "./harness.ts"
import { onBothPaths } from "./paths.ts"

export const Api = Contract.make("api", {
  server: {
    echo: Route.request({ payload: Route.Text, success: Route.Text }),
    json: Route.request({ payload: Schema.Json }),
    held: Route.request({ success: Route.Text }),
    up: Route.command({ payload: Route.Text }),
    stuck: Route.command(),
    keep: Route.request({ payload: Schema.Array(Schema.Struct({})) }),
    watch: Route.stream({ item: Schema.Int })
  },
  client: {
    down: Route.command({ payload: Route.Text }),
    position: Route.command({ payload: Route.Text, droppable: true }),
    confirm: Route.request(),
    upload: Route.stream({ item: Route.Text })
  }
})

export const theHost = Effect.map(hubState, ({ hosts }) => [...hosts][0])
export const range = (count) => Array.from({ length: count }, (_, index) => index)
export const fork = Effect.forkChild({ startImmediately: true })

/** Moves the clock in steps, and lets the network settle around each. */
export const pass = (millis, step = 500) =>
  Effect.andThen(
    TestNetwork.settle,
    Effect.replicateEffect(
      Effect.andThen(TestClock.adjust(Math.min(step, millis)), TestNetwork.settle),
      millis / Math.min(step, millis)
    )
  )

/** `held` and `stuck` wait for `gate`. Every session is in the group `all`. */
export const makeService = (hooks = {}) => {
  const seen = { up: [], started: [], ends: [], gate: Latch.makeUnsafe(), logs: captureLogs() }
  const handlers = Api.toLayer({
    echo: Effect.succeed,
    json: () => Effect.void,
    held: () => Effect.andThen(note(seen.started, "held"), Effect.as(seen.gate.await, "done")),
    up: (text) => note(seen.up, text),
    stuck: () => seen.gate.await,
    keep: () => Effect.andThen(note(seen.started, "keep"), seen.gate.await),
    watch: () => Stream.never
  })
  const own = Lifecycle.layer(Api, {
    onReady: (session) => Effect.flatMap(Groups.make(Api, "all"), (all) => all.join(session)),
    onDisconnect: (_, why) => note(seen.ends, why.reason)
  })
  return { seen, layer: Layer.mergeAll(handlers, own, Lifecycle.layer(Api, hooks), seen.logs.layer) }
}

/** What a test may look at, once the server runs. */
export const inspect = Effect.fnUntraced(function* (seen) {
  const host = yield* theHost
  return {
    ...seen,
    host,
    all: yield* Groups.make(Api, "all"),
    hits: () => Object.fromEntries(host.engine.stats.limitHits),
    session: () => [...host.sessions][0]
  }
})

const testWith =
  (declare) =>
  (name, { hooks, layer = Layer.empty, ...limits }, body) =>
    declare(
      name,
      () => {
        const service = makeService(hooks)
        const run = function* () {
          yield* body(yield* inspect(service.seen))
        }
        return withServer(Api, Layer.merge(service.layer, layer), run, { limits })
      },
      30_000
    )

export const test = testWith(it.effect)
export const testBothPaths = testWith(onBothPaths(it.effect))
