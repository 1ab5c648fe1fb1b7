import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { type Connection, disconnected, type Incoming, type Target } from "../connection.ts"
import { lostSeat, unseated } from "../native/seat.ts"
import type { CommandFailure } from "../output.ts"
import type { LoadCounts } from "./counts.ts"

/** A connection whose calls are counted and timed. */
export interface Bot extends Pick<Connection, "request" | "command" | "seat"> {
  readonly index: number
  readonly listeners: Map<string, (data: Uint8Array) => void>
  /** Reads a stream to its end, and counts its items as pushes. */
  readonly read: (route: string, data: Uint8Array) => Effect.Effect<void, CommandFailure>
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

export const runBot = (target: Target, index: number, behaviour: Behaviour, tally: LoadCounts): Effect.Effect<void> =>
  Effect.gen(function* () {
    const clock = yield* Clock.Clock
    const listeners: Bot["listeners"] = new Map()
    const hear = ({ route, data }: Incoming) => {
      tally.count("pushes")
      listeners.get(route)?.(data)
    }
    const client = yield* target.connect((message) => Effect.sync(() => hear(message)))
    tally.count("connected")

    // A call that fails at once, or has no answer, must still let timers and the other bots run.
    const counted = <A>(call: Effect.Effect<A, CommandFailure>) =>
      Effect.tapError(call, (failure) => Effect.map(Effect.yieldNow, () => tally.failed(failure.error ?? "failed")))
    const timed = Effect.fnUntraced(function* <A>(call: Effect.Effect<A, CommandFailure>) {
      const start = clock.monotonicTimeNanosUnsafe()
      const answer = yield* counted(call)
      tally.answered(clock.monotonicTimeNanosUnsafe() - start)
      return answer
    })
    const sent = Effect.fnUntraced(function* (call: Effect.Effect<unknown, CommandFailure>) {
      yield* counted(call)
      tally.count("commands")
      yield* Effect.yieldNow
    })
    const { seat } = client
    const bot: Bot = {
      index,
      listeners,
      request: (route, data) => timed(client.request(route, data)),
      command: (route, data) => sent(client.command(route, data)),
      read: (route, data) =>
        Stream.runForEach(client.stream(route, data), () => Effect.sync(() => tally.count("pushes"))),
      seat: seat && {
        ...seat,
        send: (route, value) =>
          (seat.definition.server[route]!.kind === "command" ? sent : timed)(seat.send(route, value))
      }
    }
    const inRoom = Effect.gen(function* () {
      // The behaviour starts first, so that a script hears the pushes that came with the join.
      yield* Effect.yieldNow
      seat?.joined.onChange(() => tally.count("pushes"))
      seat?.onPush(hear)
      const why = yield* unseated(seat)
      // A game that ends closes its room.
      if (why.reason !== "Closed") return yield* lostSeat(why)
    })
    yield* Effect.raceAllFirst([Effect.scoped(behaviour(bot)), Effect.flatMap(client.closed, disconnected), inRoom])
  }).pipe(
    Effect.catch((failure) => Effect.sync(() => tally.failed(failure.error ?? failure.message))),
    Effect.scoped
  )
