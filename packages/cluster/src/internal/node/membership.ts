// The other nodes. Each renewal is announced, and the store has the last word on a node that has gone silent.
import * as Effect from "effect/Effect"
import type { BackplaneError } from "../backplane.ts"
import { writeJson } from "../json.ts"
import { Listeners } from "../listeners.ts"
import type { LeaseContext, NodeListeners } from "./around.ts"
import { decodeRecord, isOlder, keyOf, type NodeRecord, nodesPath, registeredFact } from "./record.ts"
import { retryMillis, type Written } from "./record.ts"

interface KnownNode {
  readonly record: NodeRecord
  readonly serial: number
  /** That write was sent before this time, so it gives no lease beyond one lease time later. */
  readonly heardAt: number
  /** False once it has been silent for a lease time in which this node could not ask the store. */
  isLive: boolean
  /** Whether it was heard from since this node's last trouble with the broker. */
  isFresh: boolean
}

export class Membership {
  readonly gone: Listeners<[NodeRecord]>
  private readonly around: LeaseContext
  private readonly changes: NodeListeners
  private readonly revoke: (lease: string) => void
  private readonly peers = new Map<string, KnownNode>()
  /** Leases known to have ended, and when, so that a late write or read does not bring one back. */
  private readonly ended = new Map<string, number>()
  private blindSince: number | undefined
  private doubtedAt = -Infinity
  private isListed = false

  /** `revoke` is told when another node has given up a lease of this one's. */
  constructor(around: LeaseContext, changes: NodeListeners, revoke: (lease: string) => void) {
    this.around = around
    this.changes = changes
    this.revoke = revoke
    this.gone = new Listeners(around.context)
    const { backplane } = around
    backplane.subscribe(nodesPath, ({ data }) => this.hear(decodeRecord(data)))
    backplane.onConnection((connected) => {
      if (!connected) return this.goBlind()
      this.doubt()
      this.isListed = false
    })
  }

  live(): Array<NodeRecord> {
    return this.those(({ isLive }) => isLive)
  }

  known(): Array<NodeRecord> {
    return this.those(() => true)
  }

  /** The nodes that may have users or names which the registry lacks. */
  unregistered(): Array<NodeRecord> {
    return this.those(({ record, isFresh }) => !isFresh || record.facts[registeredFact] !== true)
  }

  /** Whether a node that it knows has been silent since its last trouble with the broker. */
  get missesSome(): boolean {
    return this.those(({ isFresh }) => !isFresh).length > 0
  }

  /** The record of a lease, unless it is neither known nor in the store. */
  find(node: string, lease: string): Effect.Effect<NodeRecord | undefined, BackplaneError> {
    const known = this.peers.get(node)?.record
    if (known?.lease === lease) return Effect.succeed(known)
    return Effect.map(this.read(node), (written) => (written?.lease === lease ? written : undefined))
  }

  // An older node would not tell this one that it had given it up.
  grace(): number {
    return this.known().some(isOlder) ? 0 : this.around.graceMillis
  }

  /** After trouble with the broker the others need time to come back too, so for a while their absence proves nothing. */
  doubt(): void {
    this.doubtedAt = this.around.timers.now()
    for (const peer of this.peers.values()) peer.isFresh = false
  }

  readonly refresh: Effect.Effect<void, BackplaneError> = Effect.gen({ self: this }, function* () {
    const all = yield* this.around.backplane.store.list(nodesPath)
    this.blindSince = undefined
    this.isListed = true
    for (const { value } of all) this.hear(decodeRecord(value))
  })

  readonly watch: Effect.Effect<never> = Effect.suspend(() =>
    Effect.sleep(retryMillis(this.around.leaseMillis)).pipe(
      Effect.andThen(this.check()),
      Effect.catch(() => Effect.sync(() => this.goBlind())),
      Effect.forever
    )
  )

  private those(test: (peer: KnownNode) => boolean): Array<NodeRecord> {
    return [...this.peers.values()].filter(test).map(({ record }) => record)
  }

  private check(): Effect.Effect<void, BackplaneError> {
    return Effect.gen({ self: this }, function* () {
      const { timers, leaseMillis, graceMillis } = this.around
      const now = timers.now()
      for (const [lease, at] of this.ended) if (now - at > 5 * leaseMillis + graceMillis) this.ended.delete(lease)
      const silent = [...this.peers.values()].filter(({ heardAt }) => now - heardAt >= leaseMillis)
      yield* Effect.forEach(silent, (peer) => this.verify(peer), { concurrency: 16, discard: true })
      if (!this.isListed || this.blindSince !== undefined) yield* this.refresh
    })
  }

  private read(node: string): Effect.Effect<Written | undefined, BackplaneError> {
    return Effect.map(this.around.backplane.store.get(keyOf(node)), (stored) => {
      const written = stored && decodeRecord(stored.value)
      this.hear(written)
      return written
    })
  }

  private verify(peer: KnownNode): Effect.Effect<void, BackplaneError> {
    const { timers, leaseMillis } = this.around
    return Effect.map(this.read(peer.record.node), (written) => {
      if (this.peers.get(peer.record.node) !== peer) return
      // It may have renewed unheard, into a store that came back empty, or be about to get its lease back.
      if (timers.now() - this.doubtedAt < leaseMillis) return this.forgetIfOverdue(peer)
      if (written === undefined || written.serial <= peer.serial) this.end(peer)
    })
  }

  private hear(written: Written | undefined): void {
    if (written === undefined) return
    const { id, backplane, timers } = this.around
    const { node, lease, facts, serial, ended } = written
    if (node === id) return void (ended && this.revoke(lease))
    if (this.ended.has(lease)) {
      // It has outlasted an outage that was its own.
      if (!ended && !isOlder(written)) backplane.publish(nodesPath, writeJson({ ...written, ended: true }))
      return
    }
    const known = this.peers.get(node)
    if (known !== undefined && serial <= known.serial) return
    const isSameLease = known?.record.lease === lease
    if (known !== undefined && (ended || !isSameLease)) this.end(known)
    if (ended) return void this.ended.set(lease, timers.now())
    const wasLive = isSameLease && known.isLive
    const isSame = wasLive && JSON.stringify(known.record.facts) === JSON.stringify(facts)
    const record = isSame ? known.record : { node, lease, facts }
    this.peers.set(node, { record, serial, heardAt: timers.now(), isLive: true, isFresh: true })
    if (!isSame) this.changes.emit(wasLive ? "changed" : "up", record)
  }

  private end(peer: KnownNode): void {
    this.ended.set(peer.record.lease, this.around.timers.now())
    this.forget(peer)
  }

  private forget(peer: KnownNode): void {
    this.peers.delete(peer.record.node)
    this.hide(peer)
    this.gone.emit(peer.record)
  }

  private hide(peer: KnownNode): void {
    if (!peer.isLive) return
    peer.isLive = false
    this.changes.emit("down", peer.record)
  }

  /** It is not told so, since the fault may be this node's own. */
  private forgetIfOverdue(peer: KnownNode): void {
    const { timers, leaseMillis } = this.around
    if (timers.now() - peer.heardAt >= 2 * leaseMillis + this.around.graceMillis) this.forget(peer)
  }

  /** After a lease time with no store, silent nodes no longer count as live. They may come back. */
  private goBlind(): void {
    const { timers, leaseMillis } = this.around
    const now = timers.now()
    this.blindSince ??= now
    this.doubt()
    if (now - this.blindSince < leaseMillis) return
    for (const peer of this.peers.values()) {
      if (now - peer.heardAt >= leaseMillis) this.hide(peer)
      this.forgetIfOverdue(peer)
    }
  }
}
