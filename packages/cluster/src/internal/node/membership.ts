// The other nodes. Each renewal is announced, and the store has the last word on a node that has gone silent.
import * as Effect from "effect/Effect"
import type { BackplaneError } from "../backplane.ts"
import type { NodeRecord } from "../clusterNode.ts"
import type { NodeListeners, LeaseContext } from "./lease.ts"
import { decodeRecord, keyOf, nodesPath, retryMillis, type Written } from "./record.ts"

interface KnownNode {
  readonly record: NodeRecord
  readonly serial: number
  /** That write was sent before this time, so it gives no lease beyond one lease time later. */
  readonly heardAt: number
}

export class Membership {
  private readonly around: LeaseContext
  private readonly changes: NodeListeners
  private readonly peers = new Map<string, KnownNode>()
  /** Leases known to have ended, and when, so that a late write or read does not bring one back. */
  private readonly ended = new Map<string, number>()
  private blindSince: number | undefined
  private reconnectedAt = -Infinity
  private listedAt = -Infinity

  constructor(around: LeaseContext, changes: NodeListeners) {
    this.around = around
    this.changes = changes
    const { backplane, timers } = around
    backplane.subscribe(nodesPath, ({ data }) => this.hear(decodeRecord(data)))
    backplane.onConnection((connected) => {
      if (!connected) return this.goBlind()
      this.reconnectedAt = timers.now()
      this.listedAt = -Infinity
    })
  }

  records(): Array<NodeRecord> {
    return Array.from(this.peers.values(), ({ record }) => record)
  }

  readonly refresh: Effect.Effect<void, BackplaneError> = Effect.gen({ self: this }, function* () {
    const all = yield* this.around.backplane.store.list(nodesPath)
    this.blindSince = undefined
    this.listedAt = this.around.timers.now()
    for (const { value } of all) this.hear(decodeRecord(value))
  })

  readonly watch: Effect.Effect<never> = Effect.suspend(() =>
    Effect.sleep(retryMillis(this.around.leaseMillis)).pipe(
      Effect.andThen(this.check()),
      Effect.catch(() => Effect.sync(() => this.goBlind())),
      Effect.forever
    )
  )

  private check(): Effect.Effect<void, BackplaneError> {
    return Effect.gen({ self: this }, function* () {
      const { timers, leaseMillis } = this.around
      const now = timers.now()
      for (const [lease, at] of this.ended) if (now - at > 5 * leaseMillis) this.ended.delete(lease)
      const silent = [...this.peers.values()].filter(({ heardAt }) => now - heardAt >= leaseMillis)
      yield* Effect.forEach(silent, (peer) => this.verify(peer), { concurrency: 16, discard: true })
      if (this.listedAt === -Infinity || this.blindSince !== undefined) yield* this.refresh
    })
  }

  private verify(peer: KnownNode): Effect.Effect<void, BackplaneError> {
    const { backplane, timers, leaseMillis } = this.around
    return Effect.map(backplane.store.get(keyOf(peer.record.node)), (stored) => {
      if (stored !== undefined) this.hear(decodeRecord(stored.value))
      // A store that came back empty may have lost a renewal that this node did not hear of.
      else if (timers.now() - this.reconnectedAt < leaseMillis) return
      if (this.peers.get(peer.record.node) === peer) this.end(peer.record)
    })
  }

  private hear(written: Written | undefined): void {
    if (written === undefined || written.node === this.around.id || this.ended.has(written.lease)) return
    const { node, lease, facts, serial } = written
    const known = this.peers.get(node)
    if (known !== undefined && serial <= known.serial) return
    const isSameLease = known?.record.lease === lease
    if (known !== undefined && (written.ended || !isSameLease)) this.end(known.record)
    if (written.ended) return void this.ended.set(lease, this.around.timers.now())
    const isSame = isSameLease && JSON.stringify(known.record.facts) === JSON.stringify(facts)
    const record = isSame ? known.record : { node, lease, facts }
    this.peers.set(node, { record, serial, heardAt: this.around.timers.now() })
    if (!isSame) this.changes.emit(isSameLease ? "changed" : "up", record)
  }

  private end(record: NodeRecord): void {
    this.ended.set(record.lease, this.around.timers.now())
    this.forget(record)
  }

  private forget(record: NodeRecord): void {
    this.peers.delete(record.node)
    this.changes.emit("down", record)
  }

  /** After a lease time with no store, silent nodes are forgotten. They may be alive, so they may come back. */
  private goBlind(): void {
    const { timers, leaseMillis } = this.around
    const now = timers.now()
    this.blindSince ??= now
    if (now - this.blindSince < leaseMillis) return
    for (const { record, heardAt } of this.peers.values()) if (now - heardAt >= leaseMillis) this.forget(record)
  }
}
