// A tab holds a Web Lock for each seat that it has a ticket for, so that a copy of the tab can tell it is alive.
import * as Effect from "effect/Effect"

// After a reload the old page lets go of its locks a moment late.
const patience = "1 second"

// An insecure origin has no locks.
const locks = (): LockManager | undefined => (typeof document === "undefined" ? undefined : globalThis.navigator?.locks)

// Every tab of the origin can list the names, so they have only a checksum of the ticket.
const nameOf = (ticket: string): string =>
  `fiberwire.seat.v1:${Array.from(ticket).reduce((sum, letter) => (Math.imul(sum, 31) + letter.charCodeAt(0)) >>> 0, 0)}`

/** Takes the lock as soon as it is free. Returns what lets go of it. */
export const lockSeat = (ticket: string): (() => void) => {
  const stop = new AbortController()
  const stopped = new Promise((resolve) => stop.signal.addEventListener("abort", resolve))
  locks()
    ?.request(nameOf(ticket), { signal: stop.signal }, () => stopped)
    .catch(() => {})
  return () => stop.abort()
}

/** False also where there are no locks, or the page may not use them. */
export const isLocked = (ticket: string): Effect.Effect<boolean> =>
  Effect.suspend(() => {
    const manager = locks()
    if (manager === undefined) return Effect.succeed(false)
    const free = Effect.ignore(Effect.tryPromise((signal) => manager.request(nameOf(ticket), { signal }, () => {})))
    return Effect.timeoutOrElse(Effect.as(free, false), { duration: patience, orElse: () => Effect.succeed(true) })
  })
