import { describe, expect, it } from "@effect/vitest"
import { Clock, Effect, Layer } from "effect"
import { TestClock } from "effect/testing"
import { Contract, Route, Transport } from "fiberwire"
import { PromiseClient } from "fiberwire/client"
import { ServerClock } from "fiberwire/rooms"
import { TestNetwork } from "fiberwire/testing"
import { peers, withServer } from "../../project/support/harness.ts"
import { ClockEstimate } from "../src/internal/client/clock.ts"

const Echo = Contract.make("echo", { server: { echo: Route.request({ payload: Route.Text, success: Route.Text }) } })
const test = (name, body) => it.effect(name, () => withServer(Echo, Echo.toLayer({ echo: Effect.succeed }), body))

const pass = Effect.fnUntraced(function* (millis) {
  for (let passed = 0; passed < millis; passed += 20) yield* Effect.andThen(TestNetwork.settle, TestClock.adjust(20))
  yield* TestNetwork.settle
})

const behind = (millis) =>
  Clock.clockWith((clock) =>
    Effect.succeed({ ...clock, currentTimeMillisUnsafe: () => clock.currentTimeMillisUnsafe() - millis })
  )

describe.each(peers)("a $kind client", ({ plain }) => {
  test("finds the offset and the round trip, and is not moved by a slow answer", function* () {
    const { client, link } = yield* TestNetwork.connect(Echo, { plain })
    yield* TestNetwork.settle
    yield* link.delay(40)
    const clock = yield* Effect.provideServiceEffect(
      ServerClock.make(client, { interval: 400 }),
      Clock.Clock,
      behind(5000)
    )
    expect(clock.roundTrip).toBeUndefined()
    yield* pass(300)
    expect([clock.offset, clock.roundTrip, clock.now()]).toEqual([5000, 80, yield* Clock.currentTimeMillis])
    yield* link.delay(400, "toClient")
    yield* pass(900)
    expect([clock.offset, clock.roundTrip]).toEqual([5000, 80])
    yield* link.delay(100)
    yield* pass(4200)
    expect(clock.roundTrip).toBe(200)
  })

  test("counts its bytes", function* () {
    const { client } = yield* TestNetwork.connect(Echo, { plain })
    yield* TestNetwork.settle
    const before = yield* client.connection.traffic
    yield* client.echo("x".repeat(3000))
    const after = yield* client.connection.traffic
    for (const way of ["sent", "received"]) expect(after[way] - before[way]).toBeCloseTo(plain ? 4060 : 3015, -2)
  })
})

test("serves a Promise client, on the Clock it was given", function* () {
  const options = {
    url: (yield* TestNetwork.TestNetwork).url,
    dialer: yield* Transport.Dialer,
    layer: Layer.succeed(Clock.Clock, yield* behind(700))
  }
  const client = yield* Effect.promise(() => PromiseClient.connect(Echo, options))
  const stop = new AbortController()
  const clock = ServerClock.start(client, { interval: 20, signal: stop.signal })
  yield* pass(40)
  expect([clock.offset, clock.roundTrip]).toEqual([700, 0])
  stop.abort()
  const { sent } = client.connection.traffic
  yield* pass(100)
  expect([sent > 0, client.connection.traffic.sent]).toEqual([true, sent])
  yield* Effect.promise(client.connection.close)
})

it("follows at once a clock that was set", () => {
  const estimate = new ClockEstimate({ currentTimeMillisUnsafe: () => 0 })
  estimate.add(0, 5, 10)
  estimate.add(100, 60_120, 140)
  estimate.add(200, 0, 150)
  expect([estimate.offset, estimate.roundTrip]).toEqual([60_000, 40])
})
