import { describe, expect } from "@effect/vitest"
import { Clock, Duration, Effect, Scheduler } from "effect"
import { TestNetwork } from "fiberwire/testing"
import { Api, fork, pass, test } from "../../project/support/bounded.ts"
import { peers } from "../../project/support/harness.ts"
import * as Raw from "../../project/support/raw.ts"

const connect = (options = {}) => TestNetwork.connect(Api, { reconnect: false, ...options })
const stateOf = (client) => client.connection.state

test("kicks a silent peer", {}, function* ({ ends }) {
  const peer = yield* Raw.ready()
  yield* pass(3000)
  expect(yield* peer.isClosed).toBe(false)
  yield* pass(1000)
  expect([yield* peer.take, ends]).toEqual([[Raw.kick(1)], ["Timeout"]])
})

describe.each(peers)("a $kind client", ({ plain }) => {
  test("stays while it is idle on a slow link", {}, function* ({ ends }) {
    const { client, link } = yield* connect({ plain })
    yield* link.delay(250)
    yield* pass(30_000, 250)
    expect([(yield* stateOf(client))._tag, ends]).toEqual(["Connected", []])
  })

  test("stays while the server has stopped reading it", {}, function* ({ ends, gate, session, up }) {
    const { client } = yield* connect({ plain })
    yield* client.stuck()
    // The sender is made to wait too, once the link is full.
    yield* fork(Effect.replicateEffect(Effect.andThen(client.up("x".repeat(10_000)), Effect.yieldNow), 40))
    yield* pass(30_000)
    expect(session().endpoint.connection.inlet.isListening).toBe(false)
    yield* gate.open
    yield* pass(5000)
    expect([(yield* stateOf(client))._tag, ends, up.length]).toEqual(["Connected", [], 40])
  })

  test("stays while only the server talks", {}, function* ({ all, ends }) {
    const { client } = yield* connect({ plain })
    yield* Effect.replicateEffect(Effect.andThen(all.broadcast.down("x"), pass(500)), 40)
    expect([(yield* stateOf(client))._tag, ends]).toEqual(["Connected", []])
  })

  test("notices a dead server", {}, function* () {
    const { client, link } = yield* connect({ plain })
    yield* link.halfOpen
    yield* pass(7000)
    expect((yield* stateOf(client))._tag).toBe("Connected")
    yield* pass(2000)
    const { _tag, why } = yield* stateOf(client)
    expect([_tag, why.reason, why.message]).toEqual(["Closed", "Lost", expect.stringContaining("silent")])
  })
})

test("keeps a native client whose timers fire once a minute", {}, function* ({ ends, host }) {
  const clock = yield* Clock.Clock
  const toNextMinute = (millis) => {
    const now = clock.currentTimeMillisUnsafe()
    return clock.sleep(Duration.millis(Math.ceil((now + Math.max(1, millis)) / 60_000) * 60_000 - now))
  }
  // In a browser, Effect's scheduler is a timer too.
  let hidden = false
  const scheduler = new Scheduler.MixedScheduler("async", (task) => {
    if (hidden) {
      const fiber = Effect.runFork(Effect.map(toNextMinute(0), task))
      return () => fiber.interruptUnsafe()
    }
    const immediate = setImmediate(task)
    return () => clearImmediate(immediate)
  })
  const throttled = { ...clock, sleep: (duration) => toNextMinute(Duration.toMillis(duration)) }
  const { client } = yield* connect().pipe(
    Effect.provideService(Clock.Clock, throttled),
    Effect.provideService(Scheduler.Scheduler, scheduler)
  )
  hidden = true
  yield* pass(170_000, 1000)
  hidden = false
  yield* pass(10_000, 1000)
  expect([(yield* stateOf(client))._tag, ends, host.resumes.waitingCount]).toEqual(["Connected", [], 0])
  expect(yield* client.echo("back")).toBe("back")
})
