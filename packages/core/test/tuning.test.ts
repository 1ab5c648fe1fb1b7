import { expect, it } from "@effect/vitest"
import { Clock, Effect, Layer, References, Schema } from "effect"
import { Contract, Route } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { captureLogs, peers, withServer } from "../../project/support/harness.ts"

let described = 0
class Nope extends Schema.TaggedError<Nope>()("Nope", {}) {
  override toString() {
    return `described ${++described}`
  }
}

const Api = Contract.make("api", {
  server: { relay: Route.request(), fail: Route.request({ error: Nope }) },
  client: { confirm: Route.request() }
})
const ApiLive = Api.toLayer({ relay: (_, session) => session.ask.confirm(), fail: () => Effect.fail(new Nope()) })

it.effect.each(peers)("starts no timer for each request of a $kind client, in either direction", ({ plain }) =>
  Clock.clockWith((clock) => {
    let sleeps = 0
    const counting = { ...clock, sleep: (duration) => (sleeps++, clock.sleep(duration)) }
    return withServer(Api, ApiLive, function* () {
      const { client } = yield* TestNetwork.connect(Api, { plain, handlers: { confirm: () => Effect.void } })
      yield* client.relay()
      const before = sleeps
      yield* Effect.forEach(Array.from({ length: 200 }), () => client.relay(), { concurrency: 10 })
      expect(before).toBeGreaterThan(0)
      expect(sleeps).toBe(before)
    }).pipe(Effect.provideService(Clock.Clock, counting))
  })
)

it.effect.each([
  { level: "Info", built: 0 },
  { level: "Debug", built: 1 }
])("builds a failure's debug text $built times at the level $level", ({ level, built }) => {
  const logs = captureLogs()
  return withServer(Api, [ApiLive, logs.layer, Layer.succeed(References.MinimumLogLevel, level)], function* () {
    const { client } = yield* TestNetwork.connect(Api)
    described = 0
    yield* Effect.flip(client.fail())
    expect(described).toBe(built)
    expect(logs.lines.filter(({ text }) => text.includes("described"))).toHaveLength(built)
  })
})
