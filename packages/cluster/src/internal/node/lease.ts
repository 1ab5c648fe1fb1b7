// This node's lease: one key, renewed by compare-and-set, which also carries its facts.
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import type * as Schema from "effect/Schema"
import { randomHex } from "../../../../base/src/bytes.ts"
import type { Timer } from "../../../../base/src/timers.ts"
import type { BackplaneError } from "../backplane.ts"
import { failure } from "../failures.ts"
import { writeJson } from "../json.ts"
import { Listeners } from "../listeners.ts"
import type { LeaseContext, NodeListeners } from "./around.ts"
import { decodeRecord, keyOf, type NodeRecord, nodesPath, renewalMillis, retryMillis } from "./record.ts"
import { trustedMillis, type Written } from "./record.ts"

interface Held {
  readonly lease: string
  readonly facts: NodeRecord["facts"]
  readonly until: number
  /** Until when it may be had back. */
  keptUntil: number
  revision: number
  hasLapsed: boolean
}

interface Surroundings {
  /** How long the other nodes would wait for this one after its lease. */
  grace(): number
  /** The store has failed this node, and so perhaps the others too. */
  doubt(): void
}

// A record that the broker refused for its size would cost the lease.
const maxFactsLength = 128 * 1024

export class Lease {
  readonly listeners: Listeners<[string | undefined]>
  private readonly around: LeaseContext
  private readonly changes: NodeListeners
  private readonly due = Latch.makeUnsafe(false)
  private readonly others: Surroundings
  private held: Held | undefined
  private facts: NodeRecord["facts"] = {}
  private serial = 0
  private expiry: Timer | undefined

  constructor(around: LeaseContext, changes: NodeListeners, others: Surroundings) {
    this.others = others
    this.around = around
    this.changes = changes
    this.listeners = new Listeners(around.context)
    around.backplane.onConnection((connected) => connected && this.due.openUnsafe())
  }

  readonly current = (): string | undefined => {
    const { held } = this
    return held !== undefined && !held.hasLapsed && this.around.timers.now() < held.until ? held.lease : undefined
  }

  readonly tenure = (): string | undefined =>
    this.held !== undefined && this.around.timers.now() < this.held.keptUntil ? this.held.lease : undefined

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

  /** Renews the lease, gets it back, or takes a new one. */
  readonly write: Effect.Effect<void, BackplaneError> = Effect.gen({ self: this }, function* () {
    const { id, backplane, timers, leaseMillis } = this.around
    const key = keyOf(id)
    this.review()
    const held = this.held
    const previous = held?.hasLapsed === false ? held.revision : (yield* backplane.store.get(key))?.revision
    this.due.closeUnsafe()
    const record = { node: id, lease: held?.lease ?? randomHex(8), serial: ++this.serial, facts: this.facts }
    const bytes = writeJson(record satisfies Written)
    const until = timers.now() + trustedMillis(leaseMillis)
    const revision = yield* backplane.store.write(key, bytes, previous)

    if (revision === undefined && held !== undefined) {
      // An earlier write may have been stored though its answer was lost. Otherwise the key is gone.
      const stored = yield* backplane.store.get(key)
      if (stored !== undefined && decodeRecord(stored.value)?.lease === held.lease) held.revision = stored.revision
      else {
        this.grantGrace(held)
        this.lapse()
      }
      this.due.openUnsafe()
    }
    this.review()
    if (revision === undefined || timers.now() >= until || this.held !== held) {
      return yield* failure.timeout("The lease was not written in time")
    }

    this.held = { lease: record.lease, facts: record.facts, until, keptUntil: until, revision, hasLapsed: false }
    this.watchExpiry(this.held)
    backplane.publish(nodesPath, bytes)
    const isNew = held?.hasLapsed !== false
    if (isNew) this.listeners.emit(record.lease)
    if (!isNew && held.facts === record.facts) return
    this.changes.emit(isNew ? "up" : "changed", { node: id, lease: record.lease, facts: this.facts })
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
      if (!written) this.others.doubt()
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

  /** Another node has given this lease up. */
  revoke(lease: string): void {
    if (this.held?.lease !== lease) return
    this.lose()
    this.due.openUnsafe()
  }

  // Only a node that sees its renewals fail has the grace. One that sleeps through them has surely been given up.
  private grantGrace(held: Held): void {
    if (this.around.timers.now() < held.until) held.keptUntil = held.until + this.others.grace()
  }

  private watchExpiry(held: Held): void {
    this.at(held.until - 2 * renewalMillis(this.around.leaseMillis), () => {
      this.grantGrace(held)
      this.at(held.until, () => this.lapse())
    })
  }

  private at(time: number, fire: () => void): void {
    const { timers } = this.around
    timers.cancel(this.expiry)
    this.expiry = timers.after(time - timers.now(), fire)
  }

  /** Catches up with the clock, for timers that are yet to fire. */
  private review(): void {
    if (this.tenure() === undefined) this.lose()
    else if (this.current() === undefined) this.lapse()
  }

  private lapse(): void {
    const { held } = this
    if (held === undefined || held.hasLapsed) return
    if (held.keptUntil === held.until) return this.lose()
    held.hasLapsed = true
    this.at(held.keptUntil, () => this.lose())
    this.others.doubt()
    this.listeners.emit(undefined)
    this.changes.emit("down", { node: this.around.id, lease: held.lease, facts: held.facts })
  }

  private lose(): void {
    const { held } = this
    if (held === undefined) return
    const { id, backplane, timers } = this.around
    const record = { node: id, lease: held.lease, facts: held.facts }
    this.held = undefined
    timers.cancel(this.expiry)
    this.listeners.emit(undefined)
    if (!held.hasLapsed) this.changes.emit("down", record)
    backplane.publish(nodesPath, writeJson({ ...record, serial: ++this.serial, ended: true } satisfies Written))
  }
}
