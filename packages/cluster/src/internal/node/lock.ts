// A lock is a key that its holder renews. Its release is announced, and a dead holder's key expires.
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import { empty, encodeText, randomHex } from "../../../../base/src/bytes.ts"
import type { BrokerPath } from "../backplane.ts"
import type { ClusterNode } from "../clusterNode.ts"
import { failure } from "../failures.ts"
import { untilClosed } from "../listeners.ts"
import type { LeaseContext } from "./around.ts"
import { renewalMillis, retryMillis, trustedMillis } from "./record.ts"

interface Hold {
  readonly path: BrokerPath
  /** Tells this hold from any other. */
  readonly value: Uint8Array
  revision: number | undefined
  until: number
  /** A write has had no answer, so the key may be at a later revision. */
  unsure: boolean
}

const lost = () => failure.away("The lock could not be renewed")
const late = () => failure.timeout("The lock was not free in time")

export const makeLock = ({ backplane, timers, leaseMillis }: LeaseContext): ClusterNode["exclusively"] => {
  const { store } = backplane
  // Only the first of this node's waiters asks the store.
  const lines = new Map<string, { readonly turn: Semaphore.Semaphore; waiters: number }>()

  const write = Effect.fnUntraced(function* (hold: Hold) {
    const until = timers.now() + trustedMillis(leaseMillis)
    hold.unsure = true
    const revision = yield* store.write(hold.path, hold.value, hold.revision)
    hold.unsure = false
    if (revision !== undefined) Object.assign(hold, { revision, until })
    return revision !== undefined
  }, Effect.uninterruptible)

  const recover = Effect.fnUntraced(function* (hold: Hold) {
    if (!hold.unsure) return
    const stored = yield* store.get(hold.path)
    if (stored?.value.join() === hold.value.join()) hold.revision = stored.revision
  })

  const acquire = Effect.fnUntraced(function* (hold: Hold) {
    if (yield* write(hold)) return
    const freed = Latch.makeUnsafe(false)
    yield* untilClosed(backplane.subscribeAmong(hold.path, () => freed.openUnsafe()))
    while (!(yield* write(hold))) {
      yield* Effect.timeoutOption(freed.await, retryMillis(leaseMillis))
      freed.closeUnsafe()
    }
  }, Effect.scoped)

  const renew = Effect.fnUntraced(function* (hold: Hold) {
    while (true) {
      yield* Effect.sleep((hold.unsure ? retryMillis : renewalMillis)(leaseMillis))
      const renewed = Effect.andThen(recover(hold), write(hold))
      if (!(yield* Effect.orElseSucceed(renewed, () => true))) return yield* lost()
    }
  })

  const expire = Effect.fnUntraced(function* (hold: Hold) {
    while (timers.now() < hold.until) yield* Effect.sleep(Math.ceil(hold.until - timers.now()))
    return yield* lost()
  })

  const release = Effect.fnUntraced(function* (hold: Hold) {
    yield* recover(hold)
    if (hold.revision === undefined) return
    yield* store.remove(hold.path, hold.revision)
    backplane.publish(hold.path, empty)
  })

  return (key, effect) =>
    Effect.gen(function* () {
      const path = ["locks", ...key]
      const name = JSON.stringify(key)
      const line = lines.get(name) ?? { turn: Semaphore.makeUnsafe(1), waiters: 0 }
      yield* Effect.acquireRelease(
        Effect.sync(() => (lines.set(name, line), line.waiters++)),
        () => Effect.sync(() => --line.waiters === 0 && lines.delete(name))
      )
      const hold: Hold = { path, value: encodeText(randomHex(8)), revision: undefined, until: 0, unsure: false }
      const giveUp = () => Effect.andThen(Effect.ignore(release(hold)), line.turn.release(1))
      const turn = Effect.acquireRelease(line.turn.take(1), giveUp, { interruptible: true })
      // Long enough to outlast a dead holder.
      yield* Effect.timeoutOrElse(Effect.andThen(turn, acquire(hold)), { duration: 2 * leaseMillis, orElse: late })
      if (timers.now() >= hold.until) return yield* lost()
      return hold
    }).pipe((held) =>
      // The Effect must not be given the lock's Scope.
      Effect.scopedWith((scope) =>
        Effect.flatMap(Scope.provide(held, scope), (hold) => Effect.raceAllFirst([effect, expire(hold), renew(hold)]))
      )
    )
}
