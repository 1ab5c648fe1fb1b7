import * as Effect from "effect/Effect"
import { addressKey, defaultLimitFor } from "../../../../base/src/addresses.ts"
import type { Timers } from "../../../../base/src/timers.ts"
import type { ServerSession } from "../../../../core/src/seams.ts"
import { CallError } from "../../../../wire/src/Errors.ts"

const maxMisses = 10
const millisPerMiss = 6000
// Behind a local proxy all clients have one address, which gets this many clients' worth, beside each client's own.
const sharedFactor = 100
const maxGuessers = 10_000

/** Limits wrong room codes: ten at once, and then ten a minute, for each address. A right one costs nothing. */
export class Guesses {
  private readonly timers: Timers
  /** When each guesser's misses will all have been forgiven. The one that guessed longest ago is first. */
  private readonly clearAt = new Map<string, number>()

  constructor(timers: Timers) {
    this.timers = timers
  }

  /** A guess counts as a miss until it is known to be right, so that guesses made together are limited too. */
  limit<A, E>(session: ServerSession, guess: Effect.Effect<A, E>): Effect.Effect<A, E | CallError> {
    const { host } = session.remoteAddress
    const accounts: ReadonlyArray<readonly [string, number]> =
      defaultLimitFor(host) === Infinity
        ? [
            [`client ${session.userId ?? session.id}`, millisPerMiss],
            [host, millisPerMiss / sharedFactor]
          ]
        : [[addressKey(host), millisPerMiss]]
    const charge = (sign: number) => {
      const now = this.timers.now()
      for (const [key, millis] of accounts) {
        const clearAt = Math.max(now, this.clearAt.get(key) ?? now) + sign * millis
        this.clearAt.delete(key)
        if (clearAt > now) this.clearAt.set(key, clearAt)
      }
      for (const [key, clearAt] of this.clearAt) {
        if (clearAt > now && this.clearAt.size <= maxGuessers) break
        this.clearAt.delete(key)
      }
    }
    return Effect.suspend((): Effect.Effect<A, E | CallError> => {
      const latest = this.timers.now() + maxMisses * millisPerMiss
      if (accounts.some(([key, millis]) => (this.clearAt.get(key) ?? -Infinity) + millis > latest)) {
        return new CallError({ reason: "rate_limited", message: "Too many wrong codes. Wait a few seconds" })
      }
      charge(1)
      return Effect.tap(guess, () => Effect.sync(() => charge(-1)))
    })
  }
}
