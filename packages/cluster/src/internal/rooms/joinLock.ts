// Lets one join at a time, in the whole cluster, look for a room by listing. It is for what a matcher cannot do.
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Semaphore from "effect/Semaphore"
import type { ClusterNode } from "../clusterNode.ts"

// The lock only keeps rooms from being made side by side, so a join goes on without it rather than fail.
const lockWait = 3000
const maxBatch = 256

interface Line {
  readonly local: Semaphore.Semaphore
  length: number
  /** Joins that may still run before the cluster's lock is given back. */
  batch: number
  unlock: (() => void) | undefined
}

/** The joins that wait on this node share one hold of the cluster's lock. */
export class JoinLock {
  private readonly node: ClusterNode
  private readonly type: string
  private readonly isAlone: () => boolean
  private readonly lines = new Map<string, Line>()

  constructor(node: ClusterNode, type: string, isAlone: () => boolean) {
    this.node = node
    this.type = type
    this.isAlone = isAlone
  }

  take<A, E>(key: string, work: Effect.Effect<A, E>): Effect.Effect<A, E> {
    return Effect.acquireUseRelease(
      Effect.sync(() => {
        const line = this.lines.get(key) ?? { local: Semaphore.makeUnsafe(1), length: 0, batch: 0, unlock: undefined }
        this.lines.set(key, line)
        line.length++
        return line
      }),
      (line) =>
        line.local.withPermits(1)(
          Effect.suspend(() => (line.batch-- > 0 ? work : Effect.andThen(this.lock(key, line), work)))
        ),
      (line) =>
        Effect.sync(() => {
          if (--line.length > 0) return
          line.unlock?.()
          this.lines.delete(key)
        })
    )
  }

  private lock(key: string, line: Line): Effect.Effect<void> {
    const { node } = this
    line.unlock?.()
    if (this.isAlone()) return Effect.void
    const held = Deferred.makeUnsafe<void>()
    const hold = Effect.andThen(Deferred.succeed(held, undefined), Effect.never)
    const holder = Effect.runForkWith(node.context)(node.exclusively(["rooms", this.type, key], hold))
    line.unlock = () => holder.interruptUnsafe()
    return Effect.map(node.timers.within(lockWait, Effect.race(Deferred.await(held), Fiber.await(holder))), () => {
      line.batch = Math.min(line.length, maxBatch) - 1
    })
  }
}
