import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as References from "effect/References"
import * as Scope from "effect/Scope"
import { randomHex } from "../../../../base/src/bytes.ts"
import { quoted, system } from "../../../../base/src/logging.ts"
import { processMemory, weigh } from "../../../../base/src/memory.ts"
import { expectEffect } from "../../../../base/src/returned.ts"
import { Tally } from "../../../../base/src/tally.ts"
import type { Timer } from "../../../../base/src/timers.ts"
import * as Format from "../../../../wire/src/Format.ts"
import { BadData } from "../../../../wire/src/seams.ts"
import type * as Room from "../../Room.ts"
import { StateStore } from "../state/store.ts"
import type { StateView } from "../state/view.ts"
import { MemoryShare, roomWeight } from "./allowance.ts"
import type { Behavior, LeaveReason } from "./api.ts"
import { isCapacity } from "./definition.ts"
import { expectValue } from "./expect.ts"
import { instanceOf } from "./instance.ts"
import { roomError } from "./messages.ts"
import { Occupant } from "./occupant.ts"
import { Pacer } from "./pacer.ts"
import type { RoomType } from "./roomType.ts"
import type { SeatLink } from "./seatLink.ts"
import { Stay } from "./stay.ts"
import { TurnLock, type TurnLockOwner } from "./turnLock.ts"

/** What a room is made from. */
export interface RoomPlan {
  readonly settings: object
  readonly capacity: number
  readonly private: boolean
  /** Its key or code. */
  readonly name?: string | undefined
}

const firstMemberWait = 60_000
const maxMetadataSize = 4096
// Up to this many members, each hears of every join at once. In a larger room that would cost the square of its size.
const maxEagerMembers = 64

/** The node that a room's id names, if it was made in a cluster. */
export const nodeOfRoom = (id: string): string | undefined => id.split("-", 2)[1]

const logFailure = (what: string) => (cause: Cause.Cause<unknown>) => system(Effect.logError(what, cause))

/** One room on this node, from its setup to its end. */
export class LiveRoom implements TurnLockOwner {
  readonly id: string
  readonly type: RoomType
  readonly settings: object
  /** What its settings take of memory. */
  readonly weight: number
  /** Its settings, and its guests' join data and calls. */
  readonly share: MemoryShare
  readonly name: string | undefined
  capacity: number
  isPrivate: boolean
  /** Replaced, and never changed. */
  metadata: object = {}
  readonly createdAt: number
  readonly turns: TurnLock
  readonly members = new Map<string, Occupant>()
  readonly spectators = new Map<string, Occupant>()
  /** Checked after each turn. */
  readonly conditions = new Set<() => void>()
  /** Done once its scope has closed, or has had its time to. */
  readonly ended = Deferred.makeUnsafe<void>()
  behavior: Behavior<Room.Any> = { handlers: {} }
  store: StateStore<Room.Any["state"]> | undefined = undefined
  locked = false
  /** Calls that wait for their first turn. */
  waitingCalls = 0
  /** Calls that have no answer yet, by member id, so that a new seat does not start the count afresh. */
  readonly openCalls = new Tally()
  /** Those whose `onLeave` is under way. */
  readonly departing = new Set<Occupant>()
  private readonly scope = Scope.makeUnsafe()
  private readonly context: Context.Context<Scope.Scope>
  private readonly occupants = new Set<Occupant>()
  /** How many of the occupants only watch. */
  private watching = 0
  private pushesAfterState: Array<Effect.Effect<void>> | undefined = undefined
  private readonly pacer: Pacer
  private readonly onChange: () => void
  private phase: "open" | "closing" | "ended" = "open"
  private abandoned = false
  /** Until when it is kept if empty. Guests who never join do not move it. */
  private keptUntil = -Infinity
  private wasJoined = false
  /** Ends a room that stays empty, or is slow to close. */
  private deadline: Timer | undefined = undefined

  /** `onChange` is called when its listing changes. */
  constructor(type: RoomType, plan: RoomPlan, weight: number, node: string | undefined, onChange: () => void) {
    // A private room's id is its only key.
    this.id = randomHex(plan.private ? 16 : 8) + (node === undefined ? "" : `-${node}`)
    this.createdAt = Context.get(type.context, Clock.Clock).currentTimeMillisUnsafe()
    this.type = type
    this.settings = plan.settings
    this.weight = weight
    this.share = new MemoryShare(weight)
    processMemory.stand(roomWeight)
    this.name = plan.name
    this.capacity = plan.capacity
    this.isPrivate = plan.private
    this.onChange = onChange
    const tags = { ...Context.get(type.context, References.CurrentLogAnnotations), room: this.id.slice(0, 16) }
    this.context = Context.add(
      Context.add(type.context, References.CurrentLogAnnotations, tags),
      Scope.Scope,
      this.scope
    )
    this.turns = new TurnLock(type, this.context, this)
    this.pacer = new Pacer(type, () => this.turns.nudge())
  }

  get isOpen(): boolean {
    return this.phase === "open"
  }

  get hasEnded(): boolean {
    return this.phase === "ended"
  }

  /** Its members have left, and only `emptyWait` keeps it. */
  get isLingering(): boolean {
    return this.isOpen && this.wasJoined && this.players === 0
  }

  get isJoinable(): boolean {
    return this.vacancies > 0
  }

  /** How many more players it would take now. */
  get vacancies(): number {
    return this.isOpen && !this.locked && !this.turns.isPaused ? Math.max(0, this.capacity - this.players) : 0
  }

  get isListed(): boolean {
    return this.isOpen && !this.isPrivate && this.store !== undefined
  }

  get listing(): Room.Listing<object> {
    const { id, settings, capacity, locked, metadata, type } = this
    const spectators = type.maxSpectators === undefined ? undefined : { spectators: this.watching }
    return { id, settings, members: this.players, capacity, locked, ...spectators, ...(type.metadata && { metadata }) }
  }

  private get players(): number {
    return this.occupants.size - this.watching
  }

  /** Holds places for the founders, and runs the setup as the first turn. */
  open(founders: ReadonlyArray<SeatLink>): void {
    const { type } = this
    const places = founders.map((link) => this.hold(link, true))
    if (places.length === 0) {
      const wait = Math.max(type.emptyWait, firstMemberWait)
      this.keptUntil = type.timers.now() + wait
      this.endAfter(wait)
    }
    const setUp = Effect.suspend(() => {
      this.setMetadata(expectValue(type.initialMetadata(this.settings), "The option metadata"))
      const initial = expectValue(type.initialState(this.settings), "The option state")
      const onDirty = () => void (this.turns.isFree && this.phase !== "ended" && this.pacer.wakeSoon())
      const store = (this.store = new StateStore(type.room.state, initial, onDirty))
      return expectEffect(type.setup(instanceOf(this, store.state)), "The room's setup")
    })
    this.turns.startUnbroken(() =>
      Effect.map(Effect.orDie(setUp), (behavior) => {
        type.mistakes.inBehavior(behavior)
        this.behavior = behavior
      })
    )
    for (const place of places) place.link.placed(place)
  }

  reserve(link: SeatLink): Room.RoomError | undefined {
    if (!this.isOpen) return roomError("NotFound")
    if (link.guest.spectator) {
      if (this.watching >= (this.type.maxSpectators ?? 0)) return roomError("Full", "The room takes no more spectators")
    } else if (this.locked) return roomError("Locked")
    else if (this.players >= this.capacity) return roomError("Full")
    link.placed(this.hold(link, false))
    return undefined
  }

  vacate(occupant: Occupant, hadJoined: boolean): void {
    if (!this.occupants.delete(occupant)) return
    this.share.remove(occupant.weight)
    const now = this.type.timers.now()
    if (occupant.spectator) this.watching--
    else if (hadJoined) {
      this.wasJoined = true
      this.keptUntil = now + this.type.emptyWait
    }
    this.onChange()
    // Spectators do not keep a room.
    if (this.isOpen ? occupant.spectator || this.players > 0 : this.occupants.size > 0) return
    if (this.isOpen && this.keptUntil > now) this.endAfter(this.keptUntil - now)
    else if (this.isOpen && this.watching > 0) this.close("The room is empty")
    else this.end("Closed", "The room is empty")
  }

  /** Runs no more turns, and takes no calls or players, until the function that it returns is called. */
  pause(): () => void {
    const resume = this.turns.pause()
    this.onChange()
    return () => {
      resume()
      this.onChange()
    }
  }

  countWaiting(change: 1 | -1): void {
    this.waitingCalls += change
  }

  setLocked(locked: boolean): void {
    this.locked = locked
    this.onChange()
  }

  setCapacity(capacity: number): void {
    if (!isCapacity(capacity)) throw new RangeError(`A room's capacity is a whole number from 1, not ${capacity}`)
    this.capacity = capacity
    this.onChange()
  }

  setListed(listed: boolean): void {
    this.isPrivate = !listed
    this.onChange()
  }

  /** It goes through its Schema and back, so that what lists hold is no part of the state, and nobody's to change. */
  setMetadata(changes: object): void {
    const codec = this.type.metadata
    if (codec === undefined) return
    const bytes = codec.encode({ ...this.metadata, ...changes }, Format.json)
    if (bytes instanceof BadData) throw new TypeError(`The room's metadata does not fit its Schema: ${bytes.message}`)
    if (bytes.length > maxMetadataSize) throw new RangeError(`A room's metadata may take ${maxMetadataSize} bytes`)
    const metadata = codec.decode(bytes, Format.json, maxMetadataSize) as object
    this.share.add(2 * (weigh(metadata) - weigh(this.metadata)))
    this.metadata = metadata
    this.onChange()
  }

  addView(form: SeatLink["form"], member: Pick<Occupant, "link">): StateView {
    return this.store!.addView(form ?? "binary", (bytes) => void (this.isAbandoned() || member.link?.state(bytes)))
  }

  /** Sends one member what has changed, ahead of an answer. */
  catchUp(view: StateView): void {
    if (this.store!.isDirty && this.phase !== "ended") this.store!.catchUp(view)
  }

  afterState(push: Effect.Effect<void>): void {
    ;(this.pushesAfterState ??= []).push(push)
    this.turns.nudge()
  }

  /** Sends a new member its snapshot now. */
  welcome(): void {
    this.store!.flush(this.occupants.size > maxEagerMembers && !this.pacer.take())
  }

  afterTurn(): void {
    try {
      if (this.conditions.size > 0) for (const check of this.conditions) check()
      const { store, pushesAfterState } = this
      if (pushesAfterState !== undefined) {
        this.pushesAfterState = undefined
        store?.flush()
        this.turns.spawn(
          Effect.onError(Effect.all(pushesAfterState, { discard: true }), (cause) =>
            Effect.sync(() => Cause.hasDies(cause) && this.crash(cause))
          )
        )
      }
      if (!store?.isDirty || !this.pacer.take()) return
      store.flush()
      // A seat that could not take its patch has asked for a snapshot.
      if (store.isDirty) this.pacer.wakeSoon()
    } catch (error) {
      this.crash(Cause.die(error))
    }
  }

  /** Sends the last state, and ends once every member has had its `onLeave`. */
  close(message = "The room closed", why?: LeaveReason): void {
    if (!this.isOpen) return
    this.phase = "closing"
    this.onChange()
    this.endAfter(this.type.turnTimeout)
    this.turns.start(() => {
      this.store?.flush()
      for (const occupant of this.occupants) occupant.expel("Closed", message, why)
      if (this.occupants.size === 0) this.end("Closed", message)
      return Effect.void
    })
  }

  /** Unless `gently`, it waits for `onLeave` but for no other turn. */
  shutDown(gently = false): void {
    const message = "The server is shutting down"
    const why = this.type.holdSeats === undefined ? undefined : "Shutdown"
    if (gently || this.departing.size > 0) this.close(message, why)
    else this.end("Closed", message, why)
  }

  /** Ends the room of a node that has lost the right to run it. Members are told why, and sent nothing else. */
  abandon(message: string): void {
    this.abandoned = true
    this.end("Crashed", message)
  }

  /** Asked before anything is sent, since a process may be paused at any point of a turn. */
  isAbandoned(): boolean {
    this.type.fence()
    return this.abandoned
  }

  crash(cause: Cause.Cause<unknown>): void {
    Effect.runForkWith(this.context)(logFailure(`A room of type ${quoted(this.type.room.name)} crashed`)(cause))
    this.end("Crashed", "The room crashed")
  }

  reportOverdue(what: string): void {
    const message = `In a room of type ${quoted(this.type.room.name)}, ${what} took longer than turnTimeout`
    Effect.runForkWith(this.context)(system(Effect.logError(message)))
  }

  private hold(link: SeatLink, founder: boolean): Stay {
    const occupant = new Occupant(this, link, founder)
    this.occupants.add(occupant)
    this.share.add(link.weight)
    if (occupant.spectator) this.watching++
    else this.type.timers.cancel(this.deadline)
    this.onChange()
    return new Stay(occupant, link, this)
  }

  private endAfter(millis: number): void {
    const { timers } = this.type
    timers.cancel(this.deadline)
    if (millis !== Infinity) this.deadline = timers.after(millis, () => this.end("Closed", "The room closed"))
  }

  private end(reason: "Closed" | "Crashed", message: string, why?: LeaveReason): void {
    if (this.phase === "ended") return
    this.phase = "ended"
    this.type.timers.cancel(this.deadline)
    this.pacer.stop()
    this.onChange()
    const occupants = [...this.occupants]
    const departures = occupants.map((occupant) => ({
      name: "onLeave",
      work: Effect.suspend(() => Effect.catchCause(occupant.depart(), logFailure("onLeave failed")))
    }))
    const close = Effect.suspend(() => Scope.close(this.scope, Exit.void))
    // An interruption would skip the finalizers that follow a slow one.
    const work = Effect.uninterruptible(Effect.catchCause(close, logFailure("A room's finalizer failed")))
    this.turns.stop([...departures, { name: "the finalizers", work }]).addObserver(() => {
      this.share.close()
      processMemory.stand(-roomWeight)
      Deferred.doneUnsafe(this.ended, Effect.void)
    })
    for (const occupant of occupants) occupant.expel(reason, message, why)
  }
}
