// Stores one room's turns, holds back what it sends until they are stored, and takes it out of this process.
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type { Timer } from "../../../../base/src/timers.ts"
import type { Blame, Keeping } from "../room/keeping.ts"
import type { LiveRoom } from "../room/liveRoom.ts"
import type { SeatLink } from "../room/seatLink.ts"
import { HeldBack } from "./heldBack.ts"
import type { SaveCodec } from "./saveCodec.ts"
import type { RoomWrite } from "./storage.ts"
import { Unsaved } from "./unsaved.ts"
import { type Depositor, slowMillis, type Vault } from "./vault.ts"

/** Where a room stands in the store. */
export interface Standing {
  readonly epoch: number
  /** 0 for a room that the store has yet to hear of. */
  readonly seq: number
  readonly crashes: number
  readonly isRestored: boolean
}

// After this many crashes in a row, a room is given up if no client had a part in the last. If one may have, the room
// runs by itself for a while after each restore, to show whether it can.
const maxCrashes = 3
const isolationMillis = 3000
// A room that has run this long has a clean record.
const stableMillis = 30_000
// Past this much that waits for the store, a room's next turn waits too.
const maxBacklog = 1024 * 1024
const handOverWait = 5000
const leastAwake = 100
// Checkpoints fall on a few instants of each interval, so that rooms share commits and yet do not all stop at once.
const checkpointSlots = 4

export class RoomSaver implements Keeping, Depositor {
  private readonly room: LiveRoom
  private readonly vault: Vault
  private readonly codec: SaveCodec
  private readonly standing: Standing
  private readonly onGivenUp: () => void
  private readonly checkpoint: number | undefined
  private readonly unsaved: Unsaved
  private readonly outputs = new HeldBack()
  /** Those who wait for the store, and hold nothing else up. */
  private readonly waiters = new HeldBack()
  private readonly done = Deferred.makeUnsafe<void>()
  private readonly startedAt: number
  private readonly slot = Math.floor(Math.random() * checkpointSlots) / checkpointSlots
  private seq: number
  private captures = 0
  private storedCaptures = 0
  /** The write under way, and the captures that it completes. */
  private writing: { readonly captures: number; readonly length: number; readonly isLast: boolean } | undefined
  private end: RoomWrite["end"] = undefined
  private isOver = false
  private leaving: "sleep" | "handOver" | undefined = undefined
  private links: ReadonlyArray<SeatLink> = []
  private isEndingTurn = false
  private isCheckpointDue = true
  private isNudged = false
  private isSlow = false
  private counted = 0
  private unpause: (() => void) | undefined = undefined
  private unthrottle: (() => void) | undefined = undefined
  private readonly timers: Partial<Record<"checkpoint" | "slow" | "sleep", Timer | undefined>> = {}

  /** `onGivenUp` is told if it has crashed too often. */
  constructor(room: LiveRoom, vault: Vault, codec: SaveCodec, standing: Standing, onGivenUp: () => void) {
    this.room = room
    this.vault = vault
    this.codec = codec
    this.standing = standing
    this.onGivenUp = onGivenUp
    this.seq = standing.seq
    this.checkpoint = room.type.durable!.checkpoint
    this.unsaved = new Unsaved(room, codec)
    this.startedAt = room.type.timers.now()
    vault.depositors.add(this)
    if (standing.crashes >= maxCrashes) room.isolate(isolationMillis)
    this.sleepLater()
  }

  isHolding(): boolean {
    return this.checkpoint === undefined || !this.vault.isTrusted() || !this.outputs.isEmpty
  }

  hold(send: () => void, weight: number, drop?: () => void): void {
    if (this.isOver && this.storedCaptures < this.captures) return drop?.()
    const isOpen = this.end === undefined && ((this.room.turns.isInTurn && !this.isEndingTurn) || this.unsaved.isDirty)
    const needs = this.checkpoint !== undefined ? 0 : isOpen ? Infinity : this.captures
    this.outputs.add({ send, drop, weight, needs })
    if (needs === Infinity) this.nudge()
    else this.release()
  }

  readonly stored = Effect.callback<boolean>((resume) => {
    const answer = (isStored: boolean) => () => resume(Effect.succeed(isStored))
    if (this.isOver) return answer(this.storedCaptures === this.captures)()
    // With checkpoints, a turn that has ended may not be captured yet. Before its first, a room has nothing stored.
    const isBehind =
      this.end === undefined && (this.captures === 0 || (this.checkpoint !== undefined && this.unsaved.isDirty))
    this.waiters.add({ send: answer(true), drop: answer(false), weight: 0, needs: isBehind ? Infinity : this.captures })
    this.isCheckpointDue ||= isBehind
    if (isBehind) this.nudge()
    else this.release()
  })

  changed(part: "head" | "seats" | "alarms", id?: string): void {
    if (this.end !== undefined || this.isOver) return
    this.unsaved.mark(part, id)
    if (part !== "alarms") this.sleepLater()
    this.nudge()
  }

  afterTurn(): void {
    if (this.end !== undefined || this.isOver) return
    if (this.leaving !== undefined) return this.leave()
    if (this.checkpoint === undefined || this.isCheckpointDue) this.capture()
    else if (this.timers.checkpoint === undefined && this.unsaved.isDirty) this.checkpointLater(this.checkpoint)
    this.isEndingTurn = true
    this.release()
    this.isEndingTurn = false
  }

  crashed(blame: Blame | undefined): boolean {
    if (this.captures === 0 && !this.standing.isRestored) return false
    const isStable = this.room.type.timers.now() - this.startedAt >= stableMillis
    const crashes = (isStable ? 0 : this.standing.crashes) + (blame === "client" ? 0 : 1)
    const isGivenUp = blame === undefined && !this.room.wasCalled && crashes >= maxCrashes
    if (typeof blame === "object") this.unsaved.noteFault(blame)
    if (isGivenUp) this.onGivenUp()
    this.withdraw({ wakeAt: isGivenUp ? undefined : 0, crashes })
    return true
  }

  sleep(): void {
    this.leaveSoon("sleep")
  }

  handOver(): void {
    this.leaveSoon("handOver")
  }

  ended(): Effect.Effect<void> {
    if (this.end === undefined && !this.isOver) {
      // What its last turn sent goes once the room is deleted, as do the farewells that follow.
      this.finish("delete")
      this.seal()
    }
    return Deferred.await(this.done)
  }

  take(): RoomWrite | undefined {
    if (this.isOver) return undefined
    const { room, unsaved, standing } = this
    const { length } = unsaved
    const saved = this.end === "delete" ? {} : unsaved.take()
    const isWhole = this.end === "delete" || unsaved.length === 0
    const end = isWhole ? this.end : undefined
    this.writing = { captures: isWhole ? this.captures : this.storedCaptures, length, isLast: end !== undefined }
    const create = this.seq === 0 ? { name: room.name } : undefined
    if (create === undefined || end !== "delete") {
      return { id: room.id, type: this.codec.stored, epoch: standing.epoch, seq: ++this.seq, create, ...saved, end }
    }
    // The store never heard of it.
    queueMicrotask(() => this.written(true))
    return undefined
  }

  written(isStored: boolean): void {
    const { writing } = this
    if (this.isOver || writing === undefined) return
    if (!isStored) return this.lost()
    this.writing = undefined
    this.storedCaptures = writing.captures
    this.isSlow = false
    this.setTimer("slow", undefined)
    if (writing.isLast) return this.conclude()
    if (this.captures > this.storedCaptures) this.write()
    this.release()
  }

  trustChanged(): void {
    this.release()
  }

  lost(): void {
    if (this.isOver) return
    this.isOver = true
    this.captures++
    this.links = [...this.links, ...this.room.withdraw()]
    this.conclude()
  }

  private capture(): void {
    this.isCheckpointDue = false
    if (this.unsaved.isDirty && this.unsaved.capture(this.leaving === "sleep")) {
      this.captures++
      this.write()
    }
    this.seal()
  }

  private seal(): void {
    this.outputs.seal(this.captures)
    this.waiters.seal(this.captures)
  }

  private write(): void {
    if (this.writing === undefined) this.vault.ask(this)
    if (this.timers.slow !== undefined) return
    this.setTimer("slow", slowMillis, () => {
      this.isSlow = true
      this.release()
    })
  }

  // After its last write the room is nobody's, or another's from this very state, so the lease no longer matters.
  private readonly maySend = (): boolean => this.isOver || this.vault.isTrusted()

  private release(): void {
    const { room, outputs, waiters, vault } = this
    if (!outputs.isEmpty) outputs.release(this.storedCaptures, this.maySend)
    if (!waiters.isEmpty) waiters.release(this.storedCaptures, this.maySend)
    const backlog = this.isOver ? 0 : outputs.weight + this.unsaved.length + (this.writing?.length ?? 0)
    vault.backlog += backlog - this.counted
    room.share.add(backlog - this.counted)
    this.counted = backlog
    if (room.hasEnded) return
    const isWriting = this.captures > this.storedCaptures
    this.keep("unthrottle", isWriting && backlog > maxBacklog, () => room.turns.pause())
    this.keep("unpause", this.isSlow || !vault.isTrusted(), () => room.pause())
  }

  private keep(kind: "unpause" | "unthrottle", isNeeded: boolean, pause: () => () => void): void {
    const resume = this[kind]
    if (isNeeded === (resume !== undefined)) return
    this[kind] = undefined
    if (isNeeded) this[kind] = pause()
    else resume!()
  }

  /** Makes sure that a turn ends soon, though not amid the change that asks for it. */
  private nudge(): void {
    if (this.isNudged || (this.room.turns.isInTurn && !this.isEndingTurn)) return
    this.isNudged = true
    queueMicrotask(() => {
      this.isNudged = false
      this.room.turns.nudge()
    })
  }

  private checkpointLater(interval: number): void {
    const wait = interval - ((this.room.type.timers.now() + this.slot * interval) % interval)
    this.setTimer("checkpoint", wait, () => {
      this.isCheckpointDue = true
      this.room.turns.nudge()
    })
  }

  private sleepLater(wait = this.room.type.durable!.sleepAfter): void {
    if (this.leaving !== undefined) return
    this.setTimer("sleep", Math.max(leastAwake, wait), () => {
      const { room } = this
      if (!room.isOpen || !room.isIdle) return
      if (room.turns.isFree && this.wakeAt() > room.type.wallTime() + slowMillis) this.sleep()
      else this.sleepLater(slowMillis)
    })
  }

  /** When it next has something to do by itself. */
  private wakeAt(): number {
    const { members, spectators, keptUntil, alarms } = this.room
    const waits = [...members.values(), ...spectators.values()].map(({ saved }) => saved.heldUntil ?? 0)
    return waits.reduce((a, b) => Math.min(a, b), Math.min(alarms.next, members.size === 0 ? keptUntil : Infinity))
  }

  private leaveSoon(why: "sleep" | "handOver"): void {
    const { room } = this
    if (room.hasEnded || this.leaving !== undefined) return
    this.leaving = why
    if (!room.turns.isInTurn) return this.leave()
    // A turn that takes too long is cut short, as by a crash.
    this.setTimer("sleep", handOverWait, () => this.withdraw({ wakeAt: 0, crashes: this.standing.crashes }))
  }

  private leave(): void {
    const { room } = this
    try {
      room.store?.flush()
      this.unsaved.mark("head")
      this.capture()
    } catch (defect) {
      return room.crash(Cause.die(defect))
    }
    const wakeAt = this.leaving === "sleep" ? this.wakeAt() : 0
    this.withdraw({ wakeAt: wakeAt < Number.MAX_SAFE_INTEGER ? wakeAt : undefined, crashes: 0 })
  }

  /** What was not captured is dropped, with what it sent. */
  private withdraw(end: Exclude<RoomWrite["end"], "delete" | undefined>): void {
    if (this.room.hasEnded) return
    const { captures } = this
    this.finish(captures === 0 && !this.standing.isRestored ? "delete" : end)
    this.links = this.room.withdraw()
    this.outputs.drop(captures)
    this.waiters.drop(captures)
  }

  private finish(end: NonNullable<RoomWrite["end"]>): void {
    this.end = end
    this.captures++
    this.setTimer("sleep", undefined)
    this.setTimer("checkpoint", undefined)
    this.write()
  }

  private conclude(): void {
    this.isOver = true
    this.vault.depositors.delete(this)
    for (const name of ["checkpoint", "slow", "sleep"] as const) this.setTimer(name, undefined)
    if (this.storedCaptures < this.captures) for (const held of [this.outputs, this.waiters]) held.drop(-1)
    this.release()
    for (const link of this.links) link.detached()
    Deferred.doneUnsafe(this.done, Effect.void)
  }

  private setTimer(name: keyof RoomSaver["timers"], millis: number | undefined, fire?: () => void): void {
    const { timers } = this.room.type
    timers.cancel(this.timers[name])
    this.timers[name] = undefined
    if (millis === undefined || millis === Infinity) return
    this.timers[name] = timers.after(millis, () => {
      this.timers[name] = undefined
      fire!()
    })
  }
}
