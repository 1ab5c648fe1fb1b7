import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import { cost } from "../../../../base/src/heap.ts"
import type { Account } from "../../../../base/src/memory.ts"
import type { Engine } from "./engine.ts"
import { FrameQueue } from "./frameQueue.ts"
import { detached, type Frame, SharedFrame } from "./frames.ts"
import { Ledger } from "./ledger.ts"

/** What an Outbox knows of the connection under it. */
export interface Outlet {
  readonly unsent: number
  /** `big` is the last of the frames, if it is big and shared. Returns false to be given no more until `drained`. */
  write(frames: ReadonlyArray<Uint8Array>, big?: SharedFrame): boolean
  heartbeat(asks: boolean, received: number): Uint8Array | undefined
}

// A socket copies what it is given, so it is given little at a time.
const maxBatchBytes = 64 * 1024

/** A session's outgoing frames. They gather for one turn of the event loop, and leave in one write. */
export class Outbox {
  readonly ledger: Ledger | undefined
  private outlet: Outlet | undefined = undefined
  private readonly engine: Engine
  private readonly pending: FrameQueue
  /** How much of `pending` no bound counts. */
  private allowance = 0
  /** The waiting frame of each droppable route. */
  private latest: Map<string, Frame> | undefined = undefined
  private heartbeat: "ask" | "answer" | undefined = undefined
  private scheduled = false
  /** The socket wants no more for now. */
  private blocked = false
  private closed = false
  private room: Deferred.Deferred<void> | undefined = undefined

  constructor(engine: Engine, account: Account, resumable: boolean) {
    this.engine = engine
    this.pending = new FrameQueue(account)
    this.ledger = resumable ? new Ledger(account) : undefined
  }

  /** Its part of the frames that it holds together with other sessions. */
  get share(): number {
    return this.pending.share + (this.ledger?.frames.share ?? 0)
  }

  /** False if the frame was refused because too much waits already. One frame alone is never too much. */
  push(frame: Frame, droppableRoute: string | undefined): boolean {
    if (this.closed) return true
    const { pending } = this
    if (this.blocked || this.outlet === undefined) {
      const replaced = droppableRoute !== undefined && this.dropWaiting(droppableRoute)
      if (!replaced && this.isFull()) return false
      if (pending.isLong) pending.pack(this.latest)
      const kept = detached(frame)
      if (droppableRoute !== undefined) (this.latest ??= new Map()).set(droppableRoute, kept)
      pending.push(kept)
    } else {
      pending.push(frame)
      // A big burst starts to leave now, so that the bound is met by a peer that does not read, not by a long turn.
      if (pending.bytes >= this.batchBytes) this.write()
    }
    this.schedule()
    return true
  }

  /** Lets this many bytes wait beyond the bounds, until they have left. For one big thing, such as a snapshot. */
  allow(bytes: number): void {
    this.allowance = Math.max(this.allowance, bytes + Math.ceil(bytes / 1024) * cost.bytes)
  }

  /** Whether a sender that can wait should. */
  get isCongested(): boolean {
    if (this.closed) return false
    const { ledger, pending } = this
    if (ledger !== undefined && ledger.frames.bytes + pending.bytes > this.engine.bounds.resumeBuffer / 2) return true
    return this.blocked || (this.outlet === undefined && pending.bytes >= this.batchBytes)
  }

  /** Whether so much waits for a connected peer that a few more big answers would overflow. */
  get isBackedUp(): boolean {
    return (
      this.blocked &&
      this.outlet !== undefined &&
      this.pending.weight > this.allowance + this.engine.bounds.maxUnsent / 2
    )
  }

  /** Waits until the outbox is no longer congested, or no longer backed up. */
  awaitRoom(state: "isCongested" | "isBackedUp" = "isCongested"): Effect.Effect<void> {
    if (!this[state]) return Effect.void
    return Effect.flatMap(Deferred.await((this.room ??= Deferred.makeUnsafe())), () => this.awaitRoom(state))
  }

  beat(kind: "ask" | "answer"): void {
    if (this.heartbeat !== "ask") this.heartbeat = kind
    this.schedule()
  }

  /** Waits for no scheduler, which in a browser is a timer that a background tab holds up. */
  answerNow(): void {
    this.heartbeat ??= "answer"
    this.write()
  }

  countReceived(count: number, bytes: number): void {
    this.ledger?.receive(count, bytes)
    if (this.ledger?.owesReport("read")) this.beat("answer")
  }

  acknowledge(count: number): void {
    this.ledger?.confirm(count)
    if (this.room !== undefined) this.schedule()
  }

  tick(ask: boolean): void {
    this.ledger?.frames.tick()
    this.pending.tick(this.latest)
    if (ask) this.beat("ask")
    else if (this.ledger?.owesReport("tick")) this.beat("answer")
  }

  /** `peerReceived` is where a resumed peer left off. What it missed goes ahead of all that waits. */
  attach(outlet: Outlet, peerReceived: number): void {
    const { ledger, pending } = this
    if (ledger !== undefined) {
      ledger.confirm(peerReceived)
      pending.prepend(ledger.frames)
      // It was within the bounds of a cut, and the peer has had no time to read it.
      this.allowance = Math.min(pending.weight, this.allowance + 2 * this.engine.bounds.resumeBuffer)
    }
    this.outlet = outlet
    this.blocked = false
    this.schedule()
  }

  detach(): void {
    this.outlet = undefined
    this.ledger?.frames.pack()
    this.pending.pack(this.latest)
    if (this.room !== undefined) this.schedule()
  }

  drained(outlet: Outlet): void {
    if (outlet !== this.outlet) return
    this.blocked = false
    this.schedule()
  }

  /** Takes no more. What waits is written first if `flush`, as far as the process has memory for the socket's copy. */
  close(flush: boolean): void {
    if (flush && this.outlet !== undefined) {
      do {
        this.blocked = false
        this.write()
      } while (this.pending.count > 0 && !this.engine.isShortOfMemory)
    }
    this.closed = true
    this.outlet = this.latest = undefined
    this.pending.drop(Infinity)
    this.ledger?.confirm(Infinity)
    this.schedule()
  }

  /** False if a flush is due already. Otherwise none is scheduled until the caller has called `flushScheduled`. */
  claimFlush(): boolean {
    return !this.scheduled && (this.scheduled = true)
  }

  flushScheduled(): void {
    this.scheduled = false
    this.write()
    const room = this.room
    if (room === undefined) return
    this.room = undefined
    Deferred.doneUnsafe(room, Effect.void)
  }

  private get batchBytes(): number {
    return Math.min(maxBatchBytes, this.engine.bounds.maxUnsent / 2)
  }

  private schedule(): void {
    if (this.scheduled) return
    this.scheduled = true
    this.engine.flushSoon(this)
  }

  private isFull(): boolean {
    const { outlet } = this
    const { maxUnsent, resumeBuffer } = this.engine.bounds
    // The socket holds one batch. If that is one huge frame, even a quick reader needs room for what follows it.
    const bound = outlet === undefined ? resumeBuffer : maxUnsent - Math.min(outlet.unsent, maxUnsent / 2)
    return this.pending.exceeds(bound + this.allowance, this.latest)
  }

  // The new value goes to the back, not into the old one's place, so that it overtakes nothing.
  private dropWaiting(route: string): boolean {
    const old = this.latest?.get(route)
    if (old === undefined || !this.pending.remove(old)) return false
    this.engine.stats.count("dropped")
    return true
  }

  private write(): void {
    const { ledger, pending } = this
    while (this.outlet !== undefined && !this.blocked && (pending.count > 0 || this.heartbeat !== undefined)) {
      const { outlet } = this
      const { first, weight } = pending
      const frames = pending.take(maxBatchBytes, ledger?.frames)
      if (pending.count === 0) this.latest = undefined
      // The socket still holds this batch, so the allowance ends with the one after it.
      if (this.allowance > weight) this.allowance = weight
      if (ledger !== undefined) {
        ledger.trim(this.engine.bounds.resumeBuffer)
        if (ledger.owesReport("write")) this.heartbeat ??= "answer"
      }
      const heartbeat = this.heartbeat && outlet.heartbeat(this.heartbeat === "ask", ledger?.report() ?? 0)
      this.heartbeat = undefined
      if (heartbeat !== undefined) frames.unshift(heartbeat)
      const big = first instanceof SharedFrame && first.length >= maxBatchBytes ? first : undefined
      if (frames.length > 0) this.blocked = !outlet.write(frames, big)
    }
  }
}
