import { describe, expect, it } from "@effect/vitest"
import { Effect, Latch, Schedule } from "effect"
import { Pulse } from "fiberwire"
import { listeners, serveBounded } from "./support/bounded.ts"
import { block, join, take } from "../../project/support/peer.ts"

const heartbeat = block(2)
const stall = (millis) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, millis)

describe.each(listeners)("on %s", (_, listener) => {
  it.live("a stall of ten ticks does not kick a peer whose heartbeat came at its last chance", () =>
    Effect.gen(function* () {
      const joined = Latch.makeUnsafe()
      let ticks = 0
      // The first tick hears the handshake, and two quiet ones follow. The next would kick.
      const beforeSleep = Effect.map(joined.await, () => {
        if (ticks++ === 3) setImmediate(() => (Effect.runSync(peer.send(heartbeat)), stall(500)))
      })
      const schedule = Schedule.tap(Schedule.spaced(50), () => beforeSleep)
      const { url } = yield* serveBounded(listener(), Pulse.layer({ schedule }))
      const peer = yield* join(url)
      yield* joined.open
      // It is answered, and only kicked once it has really gone silent.
      expect(yield* peer.next).toEqual(heartbeat)
      expect(yield* take(peer, 2)).toEqual([block(4, "1"), "closed"])
      expect(ticks).toBeGreaterThanOrEqual(7)
    })
  )
})
