// This process's use of a room store: its lease as an owner, and commits that its rooms share.
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import { ExtensionPoint } from "../../../../base/src/extensionPoint.ts"
import { system } from "../../../../base/src/logging.ts"
import { Timers } from "../../../../base/src/timers.ts"
import type { HubState } from "../../../../core/src/seams.ts"
import { type RoomStorage, type RoomWrite, StoreError } from "./storage.ts"

/** A room that this process owns. */
export interface Depositor {
  /** Gives what it has for the next commit. It is not asked again before `written`. */
  take(): RoomWrite | undefined
  written(isStored: boolean): void
  /** The lease has run out, or is back. */
  trustChanged(): void
  /** It is no longer this process's. */
  lost(): void
}

/** The vaults of a Hub, for its readiness and metrics, and what a cluster tells them. */
export class Vaults {
  readonly open = new ExtensionPoint<Vault>()
  readonly cluster = new ExtensionPoint<{ readonly leaseMillis: number }>()
  /** Are told how long each commit took, in milliseconds, and how many rooms it had. */
  readonly onCommit = new ExtensionPoint<(millis: number, rooms: number) => void>()
}

const defaultLease = 10_000
const maxRoomsInCommit = 1000
const maxCommitLength = 4 * 1024 * 1024
const callTimeout = 10_000
/** After this long without an answer, the store counts as slow. */
export const slowMillis = 2000
const expireEvery = 60_000
const expireAtOnce = 500

const again = Schedule.min([Schedule.exponential("5 millis"), Schedule.spaced("500 millis")])

/** The node that an owner's id names. */
export const nodeOfOwner = (owner: string): string => owner.split(".", 1)[0]!

export class Vault {
  readonly storage: RoomStorage
  readonly depositors = new Set<Depositor>()
  /** The bytes of changes and messages that wait for a commit. */
  backlog = 0
  owner = ""
  private readonly hub: HubState
  private readonly vaults: Vaults
  private readonly timers: Timers
  private readonly givenLease: number | undefined
  private readonly dirty = new Set<Depositor>()
  private readonly due = Latch.makeUnsafe(false)
  private owners = 0
  private trustedUntil = -Infinity
  private wasTrusted = false
  /** When the lease last came back. For a lease time the others may still be getting theirs back too. */
  private recoveredAt = -Infinity
  private committingSince: number | undefined = undefined
  private commitFault: string | undefined = undefined
  private leaseFault: string | undefined = undefined
  private isHalted = false

  static start(
    storage: RoomStorage,
    hub: HubState,
    lease: number | undefined
  ): Effect.Effect<Vault, StoreError, Scope.Scope> {
    return Effect.gen(function* () {
      const vault = new Vault(storage, hub, new Timers(yield* Effect.context<never>()), lease)
      yield* Effect.acquireRelease(vault.enroll(), () => vault.stop())
      // The cluster may start later, so this process cannot know yet that it is alone.
      yield* Effect.ignore(vault.inTime(storage.reap({ expired: true, isAlone: false })))
      for (const loop of [vault.keepLease(), vault.keepCommitting(), vault.keepExpiring()]) {
        yield* Effect.forkScoped(loop, { startImmediately: true })
      }
      yield* vault.vaults.open.extend(vault)
      return vault
    })
  }

  private constructor(storage: RoomStorage, hub: HubState, timers: Timers, lease: number | undefined) {
    this.storage = storage
    this.hub = hub
    this.vaults = hub.part(Vaults)
    this.timers = timers
    this.givenLease = lease
  }

  /** Why it is not ready, if it is not. */
  get trouble(): string | undefined {
    const fault = this.commitFault ?? this.leaseFault
    const isSlow = this.timers.now() - (this.committingSince ?? Infinity) > slowMillis || !this.isTrusted()
    return fault === undefined ? (isSlow ? "the room store is slow" : undefined) : `the room store fails: ${fault}`
  }

  /** Whether no other process can have taken its rooms. It reads the clock, so it is right straight after a pause. */
  isTrusted(): boolean {
    const isTrusted = this.timers.now() < this.trustedUntil
    if (isTrusted === this.wasTrusted) return isTrusted
    this.wasTrusted = isTrusted
    for (const depositor of Array.from(this.depositors)) depositor.trustChanged()
    return isTrusted
  }

  /** Has the room's `take` called for the next commit. */
  ask(depositor: Depositor): void {
    this.dirty.add(depositor)
    this.due.openUnsafe()
  }

  /** Bounds a call of the storage. */
  inTime<A>(call: Effect.Effect<A, StoreError>, millis = callTimeout): Effect.Effect<A, StoreError> {
    const late = () => Effect.fail(new StoreError({ reason: "Unreachable", message: "no answer came in time" }))
    return Effect.timeoutOrElse(call, { duration: millis, orElse: late })
  }

  /** Stops as a killed process would: nothing more is stored or sent. */
  halt(): void {
    this.isHalted = true
    this.disown()
  }

  private get leaseMillis(): number {
    return this.givenLease ?? this.vaults.cluster.current?.leaseMillis ?? defaultLease
  }

  private enroll(): Effect.Effect<void, StoreError> {
    return Effect.suspend(() => {
      const owner = `${this.hub.node}.${++this.owners}`
      const until = this.timers.now() + 0.9 * this.leaseMillis
      return Effect.map(this.inTime(this.storage.enroll(owner, this.leaseMillis)), () => {
        this.owner = owner
        this.trustUntil(until)
      })
    })
  }

  private trustUntil(time: number): void {
    if (!this.isTrusted() && this.trustedUntil !== -Infinity) this.recoveredAt = this.timers.now()
    if (!this.isHalted) this.trustedUntil = time
    this.isTrusted()
  }

  private disown(): void {
    this.trustedUntil = 0
    this.dirty.clear()
    for (const depositor of Array.from(this.depositors)) depositor.lost()
  }

  private reap(): Effect.Effect<void, StoreError> {
    const expired = this.timers.now() - this.recoveredAt > this.leaseMillis
    return this.inTime(this.storage.reap({ expired, isAlone: this.vaults.cluster.current === undefined }))
  }

  private keepLease(): Effect.Effect<void> {
    const renew = Effect.gen({ self: this }, function* () {
      const { leaseMillis, owner } = this
      const until = this.timers.now() + 0.9 * leaseMillis
      if (yield* this.inTime(this.storage.renew(owner, leaseMillis), leaseMillis / 2)) this.trustUntil(until)
      else {
        yield* system(Effect.logWarning("The room store gave this process up, and its rooms go on elsewhere"))
        this.disown()
        yield* Effect.andThen(this.inTime(this.storage.retire(owner)), this.enroll())
      }
      yield* this.reap()
    })
    return Effect.gen({ self: this }, function* () {
      while (true) {
        yield* Effect.sleep(Math.min(this.leaseMillis / 10, 500))
        if (this.isHalted) return
        const renewed = yield* Effect.result(Effect.retry(renew, { schedule: again, times: 3 }))
        yield* this.report("leaseFault", renewed._tag === "Failure" ? renewed.failure : undefined)
      }
    })
  }

  private keepCommitting(): Effect.Effect<void> {
    return Effect.gen({ self: this }, function* () {
      while (true) {
        yield* this.due.await
        // Lets the other rooms' input be read first, so that they share this commit.
        yield* Effect.yieldNow
        if (this.isHalted) return
        const batch = this.takeBatch()
        if (batch.size === 0) continue
        const startedAt = (this.committingSince = this.timers.now())
        const refused = yield* this.commit([...batch.values()])
        this.committingSince = undefined
        for (const tell of this.vaults.onCommit.all) tell(this.timers.now() - startedAt, batch.size)
        for (const [depositor, { id }] of batch) depositor.written(!refused.has(id))
      }
    })
  }

  private takeBatch(): Map<Depositor, RoomWrite> {
    const batch = new Map<Depositor, RoomWrite>()
    let length = 0
    for (const depositor of this.dirty) {
      if (batch.size >= maxRoomsInCommit || length >= maxCommitLength) return batch
      this.dirty.delete(depositor)
      const write = depositor.take()
      if (write !== undefined) batch.set(depositor, write)
      length += write?.text?.length ?? 0
    }
    this.due.closeUnsafe()
    return batch
  }

  /** Tries until the store answers, since only it can say whether an earlier try was stored. */
  private commit(writes: ReadonlyArray<RoomWrite>): Effect.Effect<ReadonlySet<string>> {
    const { owner, storage } = this
    let tries = 0
    return Effect.suspend(() =>
      this.isHalted ? Effect.never : this.inTime(storage.commit(owner, writes, tries++ > 0))
    ).pipe(
      // Another worker's commit keeps a file busy for a moment, which is no fault.
      Effect.tapError((error) => (tries > 6 ? this.report("commitFault", error) : Effect.void)),
      Effect.retry(again),
      Effect.orDie,
      Effect.tap(() => this.report("commitFault", undefined))
    )
  }

  private keepExpiring(): Effect.Effect<void> {
    return Effect.gen({ self: this }, function* () {
      while (!this.isHalted) {
        const count = yield* Effect.orElseSucceed(this.inTime(this.storage.expire(expireAtOnce)), () => 0)
        yield* Effect.sleep(count < expireAtOnce ? expireEvery : 100)
      }
    })
  }

  private report(kind: "commitFault" | "leaseFault", error: StoreError | undefined): Effect.Effect<void> {
    const before = this.commitFault ?? this.leaseFault
    this[kind] = error?.message
    const now = this.commitFault ?? this.leaseFault
    if ((before === undefined) === (now === undefined)) return Effect.void
    return system(
      now === undefined ? Effect.logInfo("The room store is back") : Effect.logError(`The room store fails: ${now}`)
    )
  }

  private stop(): Effect.Effect<void> {
    return Effect.suspend(() => {
      const { isHalted } = this
      this.halt()
      this.timers.stop()
      return isHalted ? Effect.void : Effect.ignore(this.inTime(this.storage.retire(this.owner), slowMillis))
    })
  }
}
