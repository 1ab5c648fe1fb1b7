// This node's lease: one key, renewed by compare-and-set, which also carries its facts.
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import type * as Schema from "effect/Schema"
import { randomHex } from "../../../../base/src/bytes.ts"
import type { Timer } from "../../../../base/src/timers.ts"
import { BackplaneError } from "../backplane.ts"
import type { ClusterNode, NodeRecord } from "../clusterNode.ts"
import { failure } from "../failures.ts"
import { writeJson } from "../json.ts"
import { Listeners } from "../listeners.ts"
import { decodeRecord, keyOf, nodesPath, renewalMillis, retryMillis, trustedMillis, type Written } from "./record.ts"

export type LeaseContext = Pick<ClusterNode, "backplane" | "context" | "timers" | "leaseMillis"> & { id: string }

export type NodeListeners = Listeners<[change: "up" | "changed" | "down", record: NodeRecord]>

// A record that the broker refused for its size would cost the lease.
const maxFactsLength = 128 * 1024

export class Lease {
  readonly listeners: Listeners<[string | undefined]>
  private readonly around: LeaseContext
  private readonly changes: NodeListeners
  private readonly due = Latch.makeUnsafe(false)
  private held: { readonly lease: string; until: number; revision: number; facts: NodeRecord["facts"] } | undefined
  private facts: NodeRecord["facts"] = {}
  private serial = 0
  private expiry: Timer | undefined

  constructor(around: LeaseContext, changes: NodeListeners) {
    this.around = around
    this.changes = changes
    this.listeners = new Listeners(around.context)
    around.backplane.onConnection((connected) => connected && this.due.openUnsafe())
  }

  readonly current = (): string | undefined =>
    this.held !== undefined && this.around.timers.now() < this.held.until ? this.held.lease : undefined

  record(): NodeRecord | undefined {
    const lease = this.current()
    return lease === undefined ? undefined : { node: this.around.id, lease, facts: this.facts }
  }

  readonly advertise = (name: string, value: Schema.Json): void => {
    const facts = { ...this.facts, [name]: value }
    if (JSON.stringify(facts).length > maxFactsLength) {
      const line = `The fact ${JSON.stringify(name)} was not advertised: this node's facts would be too large`
      return void Effect.runForkWith(this.around.context)(Effect.logError(line))
    }
    if (JSON.stringify(this.facts[name]) === JSON.stringify(value)) return
    this.facts = facts
    this.due.openUnsafe()
  }

  /** Renews the lease, or takes a new one if there is none. */
  readonly write: Effect.Effect<void, BackplaneError> = Effect.gen({ self: this }, function* () {
    const { id, backplane, timers, leaseMillis } = this.around
    const key = keyOf(id)
    if (this.current() === undefined) this.lose()
    const held = this.held
    const previous = held?.revision ?? (yield* backplane.store.get(key))?.revision
    this.due.closeUnsafe()
    const record = { node: id, lease: held?.lease ?? randomHex(8), serial: ++this.serial, facts: this.facts }
    const bytes = writeJson(record satisfies Written)
    const until = timers.now() + trustedMillis(leaseMillis)
    const revision = yield* backplane.store.write(key, bytes, previous)

    if (revision === undefined) {
      // An earlier write may have been stored though its answer was lost. Otherwise the key is gone.
      const stored = yield* backplane.store.get(key)
      if (held !== undefined && stored !== undefined && decodeRecord(stored.value)?.lease === held.lease) {
        held.revision = stored.revision
      } else this.lose()
      if (held !== undefined) this.due.openUnsafe()
    }
    if (revision === undefined || timers.now() >= until || (held !== undefined && this.current() === undefined)) {
      return yield* failure.timeout("The lease was not written in time")
    }

    this.held = { lease: record.lease, until, revision, facts: record.facts }
    timers.cancel(this.expiry)
    this.expiry = timers.after(until - timers.now(), () => this.lose())
    backplane.publish(nodesPath, bytes)
    if (held === undefined) this.listeners.emit(record.lease)
    if (held?.facts === record.facts) return
    this.changes.emit(held === undefined ? "up" : "changed", { node: id, lease: record.lease, facts: this.facts })
  })

  readonly keep: Effect.Effect<never> = Effect.gen({ self: this }, function* () {
    const { timers, leaseMillis } = this.around
    let written = true
    while (true) {
      const timer = timers.after((written ? renewalMillis : retryMillis)(leaseMillis), () => this.due.openUnsafe())
      yield* this.due.await
      // Facts set together are written together.
      yield* Effect.yieldNow
      timers.cancel(timer)
      this.due.closeUnsafe()
      written = yield* Effect.isSuccess(this.write)
    }
  })

  /** Gives the lease up for good, once `keep` has stopped. */
  readonly release: Effect.Effect<void> = Effect.gen({ self: this }, function* () {
    const { id, backplane } = this.around
    if (this.held === undefined) return
    this.lose()
    // A renewal may have been under way, so the revision is read.
    const stored = yield* backplane.store.get(keyOf(id))
    if (stored !== undefined) yield* backplane.store.remove(stored.key, stored.revision)
  }).pipe(Effect.ignore)

  private lose(): void {
    if (this.held === undefined) return
    const { id, backplane, timers } = this.around
    const record = { node: id, lease: this.held.lease, facts: this.held.facts }
    this.held = undefined
    timers.cancel(this.expiry)
    this.listeners.emit(undefined)
    this.changes.emit("down", record)
    backplane.publish(nodesPath, writeJson({ ...record, serial: ++this.serial, ended: true } satisfies Written))
  }
}
