import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import { weigh } from "../../../../base/src/memory.ts"
import type { Timer } from "../../../../base/src/timers.ts"
import type { Entry, ServerSession } from "../../../../core/src/seams.ts"
import type { CallOptions } from "../../../../core/src/Session.ts"
import { BadData } from "../../../../wire/src/seams.ts"
import type * as Room from "../../Room.ts"
import type { Guest } from "../room/api.ts"
import { notInRoom, notSeated, roomError } from "../room/messages.ts"
import type { RoomType } from "../room/roomType.ts"
import type { Release, RoomPlace, SeatLink } from "../room/seatLink.ts"
import { isSnapshot, largeState, maxStateSize, stateTooLarge } from "../room/stateMessages.ts"
import { Reseating } from "./reseating.ts"

// How fast a client may have snapshots made for it: a megabyte a second. A pause that is too short to matter is not made.
const resyncBytesPerMilli = 1000
const shortestPause = 50

interface Asked {
  readonly join?: unknown
  readonly spectator?: boolean | undefined
}

interface SeatOwner extends Pick<SeatLink, "invite"> {
  released(): void
  /** Claims the place of this ticket, and enters it. */
  reseat(ticket: string): Effect.Effect<unknown, unknown>
}

/** A session's side of its place in a room, from the start of a join until it is given up or taken away. */
export class LocalSeat implements SeatLink {
  readonly guest: Guest<Room.Any>
  readonly weight: number
  readonly form: Room.Seat["form"] | undefined
  /** The outcome of the join. */
  readonly joined = Deferred.makeUnsafe<Room.Seat<object>, unknown>()
  session: ServerSession | undefined
  place: RoomPlace | undefined = undefined
  private readonly type: RoomType
  private readonly owner: SeatOwner
  private released: Release | undefined = undefined
  /** Wakes a wait in the queue, when the session is cut or resumed or the seat is given a place. */
  private wake: (() => void) | undefined = undefined
  private isEntering = false
  /** Set once it has entered a durable room. */
  private kept: { readonly roomId: string; readonly ticket: string } | undefined = undefined
  private reseating: Reseating | undefined = undefined
  /** Why the snapshot of the join under way could not be sent. */
  private refusal: Room.RoomError | undefined = undefined
  /** After a message that could not be sent, patches are of no use. */
  private needsSnapshot = false
  private snapshotSize = 0
  private nextResync = -Infinity
  private resyncTimer: Timer | undefined = undefined

  constructor(type: RoomType, session: ServerSession, { join = {}, spectator }: Asked, owner: SeatOwner) {
    const listens = Object.hasOwn(session.host.contract.client, type.leftEntry.name)
    this.type = type
    this.owner = owner
    this.weight = weigh(join)
    this.guest = {
      id: session.id,
      userId: session.userId,
      principal: session.principal,
      join,
      ...(spectator && { spectator })
    }
    this.session = listens ? session : undefined
    this.form = listens ? (session.native ? "binary" : "json") : undefined
  }

  get isReleased(): boolean {
    return this.released !== undefined
  }

  placed(place: RoomPlace): void {
    if (this.released !== undefined) this.kept = undefined
    // A match may cross the cut that took its seat out of the queue, and so come beside a second one.
    const why = this.released ?? (this.kept === undefined ? "Left" : "Disconnected")
    if (this.released !== undefined || this.place !== undefined) return void place.leave(why)
    this.place = place
    this.wake?.()
  }

  presence(connected: boolean): void {
    this.place?.presence(connected)
    this.wake?.()
  }

  /** Waits until the condition holds. It is tested whenever the session's presence or the seat's place changes. */
  until(condition: () => boolean): Effect.Effect<void> {
    return Effect.callback((resume) => {
      this.wake = () => void (condition() && resume(Effect.void))
      this.wake()
    })
  }

  invite(type: string, roomId: string, join: unknown): Effect.Effect<void, unknown> {
    return this.released === undefined ? this.owner.invite(type, roomId, join) : Effect.fail(notInRoom())
  }

  /** The place refused it, and is gone. */
  lostPlace(): void {
    this.place = undefined
  }

  /** Enters the place that is held. `wasIn` if its member has joined before. */
  enter(session: ServerSession, wasIn = false): Effect.Effect<Room.Seat<object>, unknown> {
    return Effect.suspend(() => {
      const { place } = this
      if (place === undefined) return Effect.fail(roomError("Cancelled"))
      place.presence(session.isConnected)
      const { roomId, settings } = place
      this.isEntering = true
      this.refusal = undefined
      return Effect.flatMap(place.enter(), (answer) => {
        const { refusal } = this
        this.isEntering = false
        if (answer.durable) this.kept = { roomId, ticket: answer.ticket! }
        if (refusal === undefined) return Effect.succeed({ roomId, ...answer, settings, form: this.form ?? "json" })
        this.place = undefined
        // Nobody has a new place's ticket yet, so it is not held.
        return Effect.andThen(place.leave(wasIn ? "Disconnected" : "Banned"), Effect.fail(refusal))
      })
    })
  }

  /** Undefined if it has no place. */
  call(route: string, value: unknown): Effect.Effect<unknown, unknown> | undefined {
    return this.reseating?.whenBack(() => this.call(route, value) ?? notSeated()) ?? this.place?.call(route, value)
  }

  detached(): void {
    const { kept, owner } = this
    this.place = undefined
    // One who has left meanwhile goes back only to say so.
    if (kept === undefined || this.reseating !== undefined || (this.released ?? "Left") !== "Left") return
    const attempt = Effect.suspend(() => owner.reseat(kept.ticket)).pipe(
      Effect.filterOrFail(() => this.place !== undefined),
      Effect.catch((error) => {
        this.place?.leave("Disconnected")
        this.place = undefined
        return this.kept === undefined ? Effect.void : Effect.fail(error)
      })
    )
    this.reseating = new Reseating(this.type, attempt, (why) => {
      this.reseating = undefined
      if (why !== undefined) this.closed({ roomId: kept.roomId, ...why })
    })
  }

  /** Takes up the place that it has, at the pace of any other snapshot. */
  enterAgain(session: ServerSession): Effect.Effect<Room.Seat<object>, unknown> {
    return Effect.suspend(() => {
      const wait = this.bookSnapshot()
      const enter = () =>
        Effect.andThen(wait < shortestPause ? Effect.void : Effect.sleep(wait), this.enter(session, true))
      return this.reseating?.whenBack(enter) ?? enter()
    })
  }

  /** Asks for a snapshot, after a pause that grows with the last one's size. */
  resync(): void {
    if (this.resyncTimer !== undefined) return
    const ask = () => {
      this.resyncTimer = undefined
      this.place?.resync()
    }
    const wait = this.bookSnapshot()
    if (wait < shortestPause) ask()
    else this.resyncTimer = this.type.timers.after(wait, ask)
  }

  push(entry: Entry, value: unknown): Effect.Effect<void> {
    return Effect.suspend(() => (this.session === undefined ? Effect.void : this.session.pushValue(entry, value)))
  }

  ask(entry: Entry, value: unknown, options: CallOptions | undefined): Effect.Effect<unknown, unknown> {
    return Effect.suspend(() => this.session?.askValue(entry, value, options) ?? Effect.fail(notInRoom()))
  }

  state(bytes: Uint8Array): void {
    const { session, form } = this
    if (session === undefined || form === undefined) return
    const isWhole = isSnapshot(bytes, form)
    if (this.needsSnapshot && !isWhole) return
    const entry = this.type.stateEntry
    const frame = bytes.length > maxStateSize ? new BadData("Too large") : this.type.stateFrame(session, bytes)
    if (frame === undefined) return
    if (frame instanceof BadData || frame.length > session.endpoint.maxFrameSize) {
      this.needsSnapshot = true
      return isWhole ? this.refuse(stateTooLarge(bytes.length)) : this.resync()
    }
    this.needsSnapshot = false
    if (isWhole) this.snapshotSize = bytes.length
    if (frame.length > largeState) session.endpoint.outbox.allow(frame.length)
    if (session.host.middleware.outboundFor(entry.name)) session.run(session.pushValue(entry, bytes))
    else session.pushFrame(frame, entry)
  }

  closed(why: Room.Left): void {
    const { session } = this
    this.place = this.kept = undefined
    this.release("Left", "Closed")
    session?.run(session.pushValue(this.type.leftEntry, why))
  }

  /** Takes effect at once, and ends a join that is under way. The Effect waits for the room's `onLeave`. */
  release(why: Release, joinFailure: "Cancelled" | "Closed" = "Cancelled"): Effect.Effect<void> {
    if (this.released !== undefined) return Effect.void
    const { place } = this
    this.released = why
    this.type.timers.cancel(this.resyncTimer)
    if (why !== "Left" || place !== undefined || this.kept === undefined) this.reseating?.stop()
    this.owner.released()
    this.session = this.place = undefined
    const left = place?.leave(why) ?? Effect.void
    Deferred.doneUnsafe(this.joined, Effect.fail(roomError(joinFailure)))
    return left
  }

  /** Gives how long the next snapshot must wait. */
  private bookSnapshot(): number {
    const now = this.type.timers.now()
    const at = Math.max(this.nextResync, now)
    this.nextResync = at + this.snapshotSize / resyncBytesPerMilli
    return at - now
  }

  private refuse(error: Room.RoomError): void {
    const { place } = this
    if (this.isEntering) this.refusal = error
    else if (place !== undefined) {
      this.closed({ roomId: place.roomId, reason: "Kicked", message: error.message })
      place.leave("Banned")
    }
  }
}
