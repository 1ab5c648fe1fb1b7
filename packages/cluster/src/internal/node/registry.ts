// Which nodes have a user or a name, so that only those need be asked. It holds no more than where to ask.
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import * as Schema from "effect/Schema"
import * as Semaphore from "effect/Semaphore"
import { type BackplaneError, type BrokerPath, registryMillis } from "../backplane.ts"
import { failure } from "../failures.ts"
import { jsonReader, writeJson } from "../json.ts"
import type { LeaseContext } from "./around.ts"
import type { Lease } from "./lease.ts"
import type { Membership } from "./membership.ts"
import { type NodeRecord, registeredFact, retryMillis } from "./record.ts"

/** An entry's value: the id and the lease of each node that has the name. */
const readHolders = jsonReader(Schema.Array(Schema.Tuple([Schema.String, Schema.String])))

type Holders = ReadonlyArray<NodeRecord>

interface Entry {
  readonly revision: number | undefined
  /** The other nodes in it whose leases have not ended. */
  readonly others: Holders
}

/** What this node has to do with one name. */
interface Slot {
  readonly name: BrokerPath
  readonly lane: Semaphore.Semaphore
  openings: number
  /** Whether the registry should name this node. */
  isHeld: boolean
  /** Whether it may. */
  wasWritten: boolean
  /** As this node last left it, which spares a read if nobody has written since. */
  last: Entry
  deciding: Deferred.Deferred<void> | undefined
  verdict: ((isKept: boolean) => void) | undefined
}

/** A name that this node has, or wants. The registry forgets this node when the last one for the name is closed. */
export interface Registration {
  /** Adds this node to the name's holders. If that fails, the other nodes ask this one until it has been made good. */
  readonly share: Effect.Effect<void>
  /** Makes this node the only holder: runs `clear` on all who may have the name, and then `commit`. */
  take<A, E>(
    clear: (others: Holders) => Effect.Effect<void, E>,
    commit: Effect.Effect<A, E>
  ): Effect.Effect<A, E | BackplaneError>
  /** For a name that only one node may have. After each outage, `verdict` is told whether this one still does. */
  guard(verdict: (isKept: boolean) => void): void
  close(): void
}

const absent: Entry = { revision: undefined, others: [] }
const maxTries = 16
const concurrency = 32

const union = (a: Holders, b: Holders) => [...a, ...b.filter(({ lease }) => a.every((it) => it.lease !== lease))]

export class Registry {
  private readonly around: LeaseContext
  private readonly lease: Lease
  private readonly membership: Membership
  private readonly slots = new Map<string, Slot>()
  private readonly unwritten = new Set<Slot>()
  private readonly due = Latch.makeUnsafe(false)
  /** Counts the times that the store may have forgotten this node. */
  private outages = 0

  constructor(around: LeaseContext, lease: Lease, membership: Membership) {
    this.around = around
    this.lease = lease
    this.membership = membership
    lease.advertise(registeredFact, true)
    lease.listeners.add((held) => (held === undefined ? this.startOver() : this.due.openUnsafe()))
    around.backplane.onConnection((connected) => (connected ? this.due.openUnsafe() : this.startOver()))
  }

  /** The other nodes that may have a name. */
  holders(name: BrokerPath): Effect.Effect<Holders, BackplaneError> {
    return Effect.map(this.read(name), ({ others }) => union(others, this.membership.unregistered()))
  }

  /** Whether a node is missing whose names the registry may have lost. */
  get missesSome(): boolean {
    return this.membership.missesSome
  }

  /** Waits for a `take` that is past its `clear`, after which this node can say whether it has the name. */
  settled(name: BrokerPath): Effect.Effect<void> {
    const deciding = this.slots.get(JSON.stringify(name))?.deciding
    return deciding === undefined ? Effect.void : Deferred.await(deciding)
  }

  open(name: BrokerPath): Registration {
    const key = JSON.stringify(name)
    const slot = this.slots.get(key) ?? this.newSlot(key, name)
    slot.openings++
    return {
      share: slot.lane.withPermits(1)(Effect.suspend(() => (slot.isHeld ? Effect.void : this.share(slot)))),
      take: (clear, commit) => slot.lane.withPermits(1)(this.take(slot, clear, commit)),
      guard: (verdict) => {
        slot.verdict = verdict
        if (!slot.isHeld || this.lease.current() === undefined) this.owe(slot)
      },
      close: () => void (--slot.openings === 0 && this.release(key, slot))
    }
  }

  /** Writes what is owed, and renews every entry well before it expires. */
  readonly keep: Effect.Effect<never> = Effect.gen({ self: this }, function* () {
    const { backplane, timers, leaseMillis } = this.around
    const renew = () => {
      for (const slot of this.slots.values()) if (slot.isHeld) this.unwritten.add(slot)
      this.due.openUnsafe()
      timers.after(registryMillis / 3, renew)
    }
    timers.after(registryMillis / 3, renew)
    const isInTouch = () => backplane.isConnected && this.lease.current() !== undefined
    const rewrite = (slot: Slot) =>
      slot.lane.withPermits(1)(
        Effect.suspend(() => (isInTouch() && this.unwritten.delete(slot) ? this.share(slot) : Effect.void))
      )
    while (true) {
      yield* this.due.await
      this.due.closeUnsafe()
      if (!isInTouch()) continue
      yield* Effect.forEach([...this.unwritten], rewrite, { concurrency, discard: true })
      // A node that is new since the store was emptied knows nothing of one that is missing, so it must ask this one.
      const isWhole = this.unwritten.size === 0 && !this.missesSome
      if (!isWhole) yield* Effect.andThen(Effect.sleep(retryMillis(leaseMillis)), this.due.open)
      else if (isInTouch()) this.lease.advertise(registeredFact, true)
    }
  })

  private newSlot(key: string, name: BrokerPath): Slot {
    const lane = Semaphore.makeUnsafe(1)
    const unheld = { isHeld: false, wasWritten: false, last: absent, deciding: undefined, verdict: undefined }
    const slot: Slot = { name, lane, openings: 0, ...unheld }
    this.slots.set(key, slot)
    return slot
  }

  private startOver(): void {
    this.outages++
    this.lease.advertise(registeredFact, false)
    for (const slot of this.slots.values()) {
      // A store that came back empty gives out its revisions again.
      slot.last = absent
      if (slot.isHeld) this.unwritten.add(slot)
    }
  }

  private owe(slot: Slot): void {
    if (slot.openings === 0) return
    slot.isHeld = true
    this.unwritten.add(slot)
    this.lease.advertise(registeredFact, false)
    this.due.openUnsafe()
  }

  private share(slot: Slot): Effect.Effect<void> {
    const { outages } = this
    const attempt = (entry: Entry) =>
      slot.verdict !== undefined && entry.others.length > 0
        ? Effect.succeed({ isKept: false })
        : Effect.map(this.write(slot, entry, entry.others), (isDone) => (isDone ? { isKept: true } : undefined))
    return Effect.onExit(this.untilDone(slot, attempt), (exit) =>
      Effect.sync(() => {
        if (exit._tag === "Failure" || outages !== this.outages) this.owe(slot)
        else slot.verdict?.(exit.value.isKept)
      })
    ).pipe(Effect.ignore)
  }

  private take<A, E>(slot: Slot, clear: (others: Holders) => Effect.Effect<void, E>, commit: Effect.Effect<A, E>) {
    const attempt = Effect.fnUntraced({ self: this }, function* (entry: Entry) {
      const { outages } = this
      yield* clear(union(entry.others, this.membership.unregistered()))
      const deciding = (slot.deciding = Deferred.makeUnsafe<void>())
      const decide = Effect.flatMap(this.write(slot, entry, []), (isDone) => {
        if (!isDone) return Effect.undefined
        // After a pause, the answers may be long out of date.
        if (outages !== this.outages || this.lease.current() === undefined) return Effect.fail(failure.away())
        return Effect.map(commit, (value) => ({ value })) as Effect.Effect<{ value: A }, E | BackplaneError>
      })
      const decided = Effect.suspend(() => ((slot.deciding = undefined), Deferred.succeed(deciding, undefined)))
      return yield* Effect.ensuring(decide, decided)
    })
    return Effect.map(this.untilDone(slot, attempt), ({ value }) => value)
  }

  /** Tries again on a fresh read while `attempt` gives undefined, which means that another node wrote first. */
  private untilDone<A, E>(slot: Slot, attempt: (entry: Entry) => Effect.Effect<A | undefined, E>) {
    return Effect.gen({ self: this }, function* () {
      for (let tries = 0; tries < maxTries; tries++) {
        const isGuess = tries === 0 && slot.last.others.length === 0
        const result = yield* attempt(isGuess ? slot.last : yield* this.read(slot.name))
        if (result !== undefined) return result
      }
      return yield* failure.timeout("Too many nodes want this name at once")
    })
  }

  private read(name: BrokerPath): Effect.Effect<Entry, BackplaneError> {
    const { id, backplane } = this.around
    return Effect.flatMap(backplane.registry.get(name), (stored) => {
      const named = ((stored && readHolders(stored.value)) ?? []).filter(([node]) => node !== id)
      const found = Effect.forEach(named, ([node, lease]) => this.membership.find(node, lease))
      return Effect.map(found, (all) => ({ revision: stored?.revision, others: all.filter((it) => it !== undefined) }))
    })
  }

  private write(slot: Slot, { revision }: Entry, others: Holders): Effect.Effect<boolean, BackplaneError> {
    return Effect.suspend(() => {
      const lease = this.lease.current()
      if (lease === undefined) return Effect.fail(failure.away("This node has no lease"))
      slot.wasWritten = true
      const value = valueOf([{ node: this.around.id, lease }, ...others])
      return Effect.map(this.around.backplane.registry.write(slot.name, value, revision), (revision) => {
        if (revision === undefined) return false
        slot.isHeld = slot.openings > 0
        slot.last = { revision, others }
        return true
      })
    })
  }

  // An entry that this fails to change costs its readers one question, until it expires.
  private release(key: string, slot: Slot): void {
    const { backplane, context } = this.around
    slot.isHeld = false
    slot.verdict = undefined
    this.unwritten.delete(slot)
    const withdraw = Effect.gen({ self: this }, function* () {
      if (slot.openings > 0 || !slot.wasWritten) return
      slot.wasWritten = false
      slot.last = absent
      const stored = yield* backplane.registry.get(slot.name)
      const named = (stored && readHolders(stored.value)) ?? []
      const rest = named.filter(([node]) => node !== this.around.id)
      if (stored === undefined || rest.length === named.length) return
      if (rest.length === 0) yield* backplane.registry.remove(slot.name, stored.revision)
      else yield* backplane.registry.write(slot.name, writeJson(rest), stored.revision)
    })
    const forget = Effect.sync(() => {
      if (slot.openings === 0 && !slot.wasWritten && this.slots.get(key) === slot) this.slots.delete(key)
    })
    Effect.runForkWith(context)(slot.lane.withPermits(1)(Effect.andThen(Effect.ignore(withdraw), forget)))
  }
}

const valueOf = (holders: ReadonlyArray<Pick<NodeRecord, "node" | "lease">>) =>
  writeJson(holders.map(({ node, lease }) => [node, lease]))
