import type * as Clock from "effect/Clock"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { Ring } from "../../../../base/src/ring.ts"
import { call, type Supervisor } from "../../../../client/src/seams.ts"
import { builtIn } from "../../../../core/src/seams.ts"
import type { ServerClock } from "../../ServerClock.ts"

const samplesKept = 8
const firstBurst = 3

interface Sample {
  readonly roundTrip: number
  readonly offset: number
}

export class ClockEstimate implements ServerClock {
  offset = 0
  roundTrip: number | undefined = undefined
  readonly localNow: () => number
  private readonly samples = new Ring<Sample>(samplesKept)

  constructor(clock: Clock.Clock) {
    this.localNow = () => clock.currentTimeMillisUnsafe()
  }

  readonly now = (): number => this.localNow() + this.offset

  add(sent: number, serverTime: number, received: number): void {
    const roundTrip = received - sent
    if (roundTrip < 0) return
    const offset = serverTime - (sent + received) / 2
    // A sample is wrong by half its round trip at most. Two that cannot both be right mean that a clock was set.
    const agrees = (old: Sample) => Math.abs(old.offset - offset) <= (old.roundTrip + roundTrip) / 2 + 2
    this.samples.keep(agrees)
    this.samples.push({ roundTrip, offset })
    const quickestFirst = [...this.samples.all].sort((a, b) => a.roundTrip - b.roundTrip)
    this.offset = quickestFirst[0]!.offset
    this.roundTrip = quickestFirst[(quickestFirst.length - 1) >> 1]!.roundTrip
  }
}

/** Ends when the client closes. A measurement that fails is skipped. */
export const keepMeasuring = (
  supervisor: Supervisor,
  estimate: ClockEstimate,
  interval: Duration.Input = "2 seconds"
): Effect.Effect<void> => {
  const measure = Effect.gen(function* () {
    yield* supervisor.awaitState((state) => state._tag === "Connected")
    const sent = estimate.localNow()
    const serverTime = yield* call(supervisor, builtIn.time, undefined)
    estimate.add(sent, serverTime as number, estimate.localNow())
  }).pipe(Effect.ignore)
  return Effect.replicateEffect(measure, firstBurst, { discard: true }).pipe(
    Effect.andThen(Effect.forever(Effect.andThen(Effect.sleep(interval), measure))),
    Effect.raceFirst(supervisor.awaitState((state) => state._tag === "Closed")),
    Effect.asVoid
  )
}
