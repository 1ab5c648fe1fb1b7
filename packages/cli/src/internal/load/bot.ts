import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { CommandFailure } from "../output.ts"
import { connect, disconnected, type PlainClient, type ServerFlags } from "../plainClient.ts"
import type { LoadCounts } from "./counts.ts"

/** A connection whose calls are counted and timed. */
export interface Bot extends Pick<PlainClient, "request" | "command"> {
  readonly index: number
  readonly listeners: Map<string, (data: Uint8Array) => void>
}

/** What a bot does once it is connected. A failure ends that bot, and is counted. */
export type Behaviour = (bot: Bot) => Effect.Effect<void, CommandFailure, Scope.Scope>

/** Sends one message again and again: as fast as the server takes it, or `rate` times a second. */
export const repeat = (
  send: (bot: Bot) => Effect.Effect<unknown, CommandFailure>,
  rate: number | undefined
): Behaviour =>
  Effect.fnUntraced(function* (bot) {
    if (rate === undefined) return yield* Effect.forever(Effect.ignore(send(bot)), { disableYield: true })
    const period = 1000 / rate
    // Steps of the golden ratio spread any number of bots evenly over the period.
    let due = (yield* Clock.currentTimeMillis) + period * ((bot.index * 0.618034) % 1)
    while (true) {
      const now = yield* Clock.currentTimeMillis
      if (due > now) yield* Effect.sleep(due - now)
      yield* Effect.ignore(send(bot))
      // A late bot catches up with at most a second's worth.
      due = Math.max(due, now - 1000) + period
    }
  })

export const runBot = (
  target: ServerFlags,
  index: number,
  behaviour: Behaviour,
  tally: LoadCounts
): Effect.Effect<void> =>
  Effect.gen(function* () {
    const clock = yield* Clock.Clock
    const listeners: Bot["listeners"] = new Map()
    const client = yield* connect(target, ({ name, data }) =>
      Effect.sync(() => {
        tally.count("pushes")
        listeners.get(name)?.(data)
      })
    )
    tally.count("connected")

    // A call that fails at once, or has no answer, must still let timers and the other bots run.
    const counted = <A>(call: Effect.Effect<A, CommandFailure>) =>
      Effect.tapError(call, (failure) => Effect.map(Effect.yieldNow, () => tally.failed(failure.error ?? "failed")))
    const request = Effect.fnUntraced(function* (route: string, data: Uint8Array) {
      const start = clock.monotonicTimeNanosUnsafe()
      const answer = yield* counted(client.request(route, data))
      tally.answered(clock.monotonicTimeNanosUnsafe() - start)
      return answer
    })
    const command = Effect.fnUntraced(function* (route: string, data: Uint8Array) {
      yield* counted(client.command(route, data))
      tally.count("commands")
      yield* Effect.yieldNow
    })
    yield* Effect.raceFirst(
      Effect.scoped(behaviour({ index, listeners, request, command })),
      Effect.flatMap(client.closed, disconnected)
    )
  }).pipe(
    Effect.catch((failure) => Effect.sync(() => tally.failed(failure.error ?? failure.message))),
    Effect.scoped
  )
