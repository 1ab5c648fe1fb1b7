// Brings the stored rooms of one type into this process: when asked, and when their time comes or their owner goes.
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { quoted, system } from "../../../../base/src/logging.ts"
import { CallError } from "../../../../wire/src/Errors.ts"
import type { SavedRoom } from "../room/keeping.ts"
import type { LiveRoom, RoomPlan } from "../room/liveRoom.ts"
import { nameTaken, roomError, type RoomError } from "../room/messages.ts"
import type { RoomType } from "../room/roomType.ts"
import { SaveCodec } from "./saveCodec.ts"
import { RoomSaver, type Standing } from "./saver.ts"
import type { ClaimedRoom, RoomQuery, RoomWrite, StoredRoom, StoreError } from "./storage.ts"
import type { Vault } from "./vault.ts"

type Refusal = RoomError | CallError

/** The rooms of the type that are in memory. */
interface Residence {
  readonly rooms: ReadonlyMap<string, LiveRoom>
  readonly hasSpace: boolean
  restore(id: string, plan: RoomPlan, saved: SavedRoom, standing: Standing): void
}

const sweepMillis = 250
const wakesAtOnce = 32
const maxPending = 4096
const storeWait = 5000
// A room that could not be restored is refused unread for the first time, and is left alone by sweeps for the second.
const refusalMillis = 60_000
const unreadableRest = 300_000
// A sleeping room's members have at least this long after a start, in which they could not have come back.
const leastHold = 60_000

export const unavailable = (message: string): CallError => new CallError({ reason: "unavailable", message })

export class Keeper {
  readonly vault: Vault
  readonly codec: SaveCodec
  /** It wakes no more rooms. */
  isDraining = false
  private readonly type: RoomType
  private readonly residence: Residence
  private readonly holdsUntil: number
  /** Rooms that are being claimed or made, and reads under way, so that those who want the same share one. */
  private readonly pending = new Map<string, Fiber.Fiber<unknown, Refusal>>()
  /** Until when, the earliest first. */
  private readonly refused = new Map<string, number>()

  constructor(type: RoomType, vault: Vault, residence: Residence) {
    this.type = type
    this.vault = vault
    this.residence = residence
    this.codec = new SaveCodec(type)
    this.holdsUntil = type.wallTime() + Math.min(leastHold, type.holdSeats!)
  }

  saverOf(room: LiveRoom, standing: Standing): RoomSaver {
    return new RoomSaver(room, this.vault, this.codec, standing, () => {
      this.log(`${this.nameOf(room.id)} crashes each time it is restored. Its save is kept`)
      this.refuse(room.id)
    })
  }

  find(query: RoomQuery): Effect.Effect<StoredRoom | undefined, Refusal> {
    return this.shared(JSON.stringify(query), this.call(this.vault.storage.find(this.type.room.name, query)))
  }

  /** Restores a room here, unless it is here already or cannot be had now. */
  wake(id: string): Effect.Effect<void, Refusal> {
    return Effect.suspend(() => {
      const { residence, vault } = this
      if ((this.refused.get(id) ?? -Infinity) > this.type.timers.now()) return Effect.fail(roomError("Unreadable"))
      if (residence.rooms.has(id) || this.isDraining || !vault.isTrusted()) return Effect.void
      if (!residence.hasSpace) return Effect.fail(roomError("TooManyRooms"))
      const { owner } = vault
      const claiming = this.call(vault.storage.claim(owner, this.codec.stored, id))
      return this.shared(
        id,
        Effect.flatMap(claiming, (claimed) => (claimed && owner === vault.owner ? this.restore(claimed) : Effect.void))
      )
    })
  }

  /** Makes a room with `open`. One with a name first takes the name in the store, which lets only one room have it. */
  create<A>(
    id: string,
    name: string | undefined,
    open: (standing: Standing) => Effect.Effect<A, Refusal>
  ): Effect.Effect<A, Refusal> {
    const standing = { epoch: 1, seq: 0, crashes: 0, isRestored: false }
    const { trouble } = this.vault
    if (trouble !== undefined) return Effect.fail(unavailable("The room store cannot be reached"))
    if (name === undefined) return open(standing)
    const opening = Effect.flatMap(this.write({ id, epoch: 1, seq: 1, create: { name } }), (isStored) =>
      isStored
        ? Effect.tapError(open({ ...standing, seq: 1 }), () =>
            Effect.ignore(this.write({ id, epoch: 1, seq: 2, end: "delete" }))
          )
        : Effect.fail(nameTaken())
    )
    return this.shared(id, opening)
  }

  /** Waits for a new room's first save. */
  saved(room: LiveRoom): Effect.Effect<void, Refusal> {
    return Effect.flatMap(this.call(room.keeping!.stored), (isStored) =>
      isStored ? Effect.void : Effect.fail(roomError("Closed"))
    )
  }

  readonly sweep: Effect.Effect<never> = Effect.gen({ self: this }, function* () {
    const { vault, residence } = this
    while (true) {
      const isAble = !this.isDraining && vault.isTrusted() && residence.hasSpace
      const finding = isAble ? this.call(vault.storage.due(this.codec.stored, wakesAtOnce)) : Effect.succeed([])
      const ids = yield* Effect.orElseSucceed(finding, () => [])
      const before = residence.rooms.size
      yield* Effect.forEach(ids, (id) => Effect.ignore(this.wake(id)), { concurrency: "unbounded", discard: true })
      const hasMore = ids.length === wakesAtOnce && residence.rooms.size > before
      yield* hasMore ? Effect.yieldNow : Effect.sleep(sweepMillis)
    }
  })

  private restore(claimed: ClaimedRoom): Effect.Effect<void, Refusal> {
    const { id, epoch, seq, crashes } = claimed
    const giveUp = (end: RoomWrite["end"]) => Effect.ignore(this.write({ id, epoch, seq: seq + 1, end }))
    // Its process died between taking its name and its first turn.
    if (claimed.texts.length === 0) return giveUp("delete")
    if (this.isDraining) return giveUp({ wakeAt: 0, crashes })
    let read
    try {
      read = this.codec.read(claimed, this.holdsUntil)
    } catch (error) {
      const why = quoted((error instanceof Error ? error.message : String(error)).replaceAll('"', "'"), 1000)
      this.log(`${this.nameOf(id)}, saved at version ${claimed.version}, cannot be read. Its save is kept. At ${why}`)
      this.refuse(id)
      const wakeAt = this.type.wallTime() + unreadableRest
      return Effect.andThen(giveUp({ wakeAt, crashes }), Effect.fail(roomError("Unreadable")))
    }
    this.residence.restore(id, read.plan, read.saved, { epoch, seq, crashes, isRestored: true })
    return Effect.void
  }

  /** A write for a room that is not running. Gives whether it was stored. */
  private write(given: Omit<RoomWrite, "type">): Effect.Effect<boolean, Refusal> {
    const { vault } = this
    const writing = Effect.callback<boolean>((resume) => {
      const written = (isStored: boolean) => resume(Effect.succeed(isStored))
      vault.ask({ take: () => ({ ...given, type: this.codec.stored }), written, trustChanged() {}, lost() {} })
    })
    return this.call(writing)
  }

  // What the store says of its trouble is for the log, and not for clients.
  private call<A>(call: Effect.Effect<A, StoreError>): Effect.Effect<A, Refusal> {
    return Effect.mapError(this.vault.inTime(call, storeWait), () => unavailable("The room store cannot be reached"))
  }

  /** It runs to its end though its callers give up, so that no room is claimed and then left. */
  private shared<A>(key: string, work: Effect.Effect<A, Refusal>): Effect.Effect<A, Refusal> {
    return Effect.suspend(() => {
      let fiber = this.pending.get(key)
      if (fiber === undefined) {
        if (this.pending.size >= maxPending) return Effect.fail(new CallError({ reason: "overloaded" }))
        this.pending.set(key, (fiber = Effect.runForkWith(this.type.context)(work)))
        fiber.addObserver(() => this.pending.delete(key))
      }
      return Fiber.join(fiber) as Effect.Effect<A, Refusal>
    })
  }

  private refuse(id: string): void {
    const now = this.type.timers.now()
    this.refused.delete(id)
    this.refused.set(id, now + refusalMillis)
    for (const [other, until] of this.refused) {
      if (until > now && this.refused.size <= maxPending) break
      this.refused.delete(other)
    }
  }

  // A private room's whole id is its key, so the log has only as much as a running room's lines have.
  private nameOf(id: string): string {
    return `The stored room ${quoted(id.slice(0, 16))} of type ${quoted(this.type.room.name)}`
  }

  private log(line: string): void {
    Effect.runForkWith(this.type.context)(system(Effect.logError(line)))
  }
}
