import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as References from "effect/References"
import * as Scope from "effect/Scope"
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
import { Alarms } from "./alarms.ts"
import { MemoryShare, roomWeight } from "./allowance.ts"
import type { Behavior, LeaveReason } from "./api.ts"
import { isCapacity } from "./definition.ts"
import { expectValue } from "./expect.ts"
import { instanceOf } from "./instance.ts"
import type { Blame, Keeping, SavedRoom } from "./keeping.ts"
import { roomError } from "./messages.ts"
import { Occupant } from "./occupant.ts"
import { RoomOutlet } from "./outlet.ts"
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
const wokenWait = 1000
const maxMetadataSize = 4096
// Up to this many members, each hears of every join at once. In a larger room that would cost the square of its size.
const maxEagerMembers = 64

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
  createdAt: number
  readonly turns: TurnLock
  readonly outlet = new RoomOutlet(this)
  /** Set for a durable room, before it opens. */
  keeping: Keeping | undefined = undefined
  readonly members = new Map<string, Occupant>()
  readonly spectators = new Map<string, Occupant>()
  /** Checked after each turn. */
  readonly conditions = new Set<() => void>()
  /** Done once its scope has closed, or has had its time to. */
  readonly ended = Deferred.makeUnsafe<void>()
  behavior: Behavior<Room.Any> = { handlers: {} }
  store: StateStore<Room.Any["state"]> | undefined = undefined
  locked = false
  /** Whether a client's call or join has run since the setup. */
  wasCalled = false
  /** Why it is closing, once it is. */
  closing: string | undefined = undefined
  /** Until when it is kept if empty, in milliseconds since 1970. Guests who never join do not move it. */
  keptUntil = 0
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
  private ownAlarms: Alarms | undefined = undefined
  private pauses = 0
  private blame: Blame | undefined = undefined
  private wasJoined = false
  /** Ends a room that stays empty, or is slow to close. */
  private deadline: Timer | undefined = undefined

  /** `onChange` is called when its listing changes. */
  constructor(type: RoomType, id: string, plan: RoomPlan, weight: number, onChange: () => void) {
    this.id = id
    this.createdAt = type.wallTime()
    this.type = type
    this.settings = plan.settings
    this.weight = weight
    this.share = new MemoryShare(weight)
    processMemory.stand(roomWeight)
    this.name = plan.name
    this.capacity = plan.capacity
    this.isPrivate = plan.private
    this.onChange = () => {
      this.keeping?.changed("head")
      onChange()
    }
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

  get isPaused(): boolean {
    return this.pauses > 0
  }

  /** Whether no session has a place in it, or waits for one. */
  get isIdle(): boolean {
    return [...this.occupants].every(({ link }) => link === undefined)
  }

  get alarms(): Alarms {
    return (this.ownAlarms ??= new Alarms(this))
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
    return this.isOpen && !this.locked && !this.isPaused ? Math.max(0, this.capacity - this.players) : 0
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
      this.keptUntil = type.wallTime() + wait
      this.endAfter(wait)
    }
    this.setUp(false, () => {
      this.setMetadata(expectValue(type.initialMetadata(this.settings), "The option metadata"))
      return new StateStore(type.room.state, expectValue(type.initialState(this.settings), "The option state"))
    })
    for (const place of places) place.link.placed(place)
  }

  /** Takes up a saved room. Its setup runs as the first turn, and finds the members there. */
  restore(saved: SavedRoom): void {
    this.createdAt = saved.createdAt
    this.locked = saved.locked
    this.keptUntil = saved.keptUntil
    this.wasJoined = true
    this.store = saved.store
    this.ownAlarms = new Alarms(this, saved.alarms)
    this.setMetadata(saved.metadata)
    const followUps = saved.seats.map((seat) => this.add(new Occupant(this, seat, false)).restore(seat))
    const viewOf = (id: string) => (this.members.get(id) ?? this.spectators.get(id))?.view
    for (const grant of saved.grants) saved.store.regrant(grant, viewOf)
    // Whoever woke it has a moment to take a place.
    if (this.players === 0) this.endAfter(Math.max(wokenWait, this.keptUntil - this.type.wallTime()))
    this.setUp(true, () => saved.store)
    if (this.hasEnded) return
    for (const followUp of followUps) followUp()
    if (saved.closing !== undefined) this.close(saved.closing)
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
    const now = this.type.wallTime()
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
    this.pauses++
    this.onChange()
    return () => {
      this.pauses--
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

  addView(form: SeatLink["form"], member: Pick<Occupant, "id" | "link">): StateView {
    const view = this.store!.addView(form ?? "binary", (bytes) => this.outlet.state(member.link, bytes))
    view.label = member.id
    return view
  }

  /** Says whose a defect in this work would be, which decides how a durable room goes on after it. */
  blaming<A, E, R>(blame: Blame, work: () => Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    this.wasCalled ||= blame === "client"
    return Effect.onExitPrimitive(Effect.suspend(work), (exit) => void (Exit.hasDies(exit) && (this.blame ??= blame)))
  }

  /** Takes no calls or players for a while, and runs on. */
  isolate(millis: number): void {
    this.pauses++
    this.type.timers.after(millis, () => {
      this.pauses--
      if (!this.hasEnded) this.onChange()
    })
  }

  launch(work: Effect.Effect<unknown>): void {
    Effect.runForkWith(this.context)(
      Effect.catchDefect(work, (defect) => logFailure("A room's push failed")(Cause.die(defect)))
    )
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
      if (store?.isDirty && this.pacer.take()) {
        store.flush()
        // A seat that could not take its patch has asked for a snapshot.
        if (store.isDirty) this.pacer.wakeSoon()
      }
      this.keeping?.afterTurn()
    } catch (error) {
      this.crash(Cause.die(error))
    }
  }

  /** Sends the last state, and ends once every member has had its `onLeave`. */
  close(message = "The room closed", why?: LeaveReason): void {
    if (!this.isOpen) return
    this.phase = "closing"
    this.closing = message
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
    if (this.keeping !== undefined) return this.keeping.handOver()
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

  /** Takes a durable room out of this process, with no `onLeave`. Gives the links that have to find it again. */
  withdraw(): Array<SeatLink> {
    if (this.phase === "ended") return []
    this.abandoned = true
    const links = [...this.occupants].flatMap((occupant) => occupant.withdraw() ?? [])
    this.stop([])
    return links
  }

  isAbandoned(): boolean {
    this.type.fence()
    return this.abandoned
  }

  crash(cause: Cause.Cause<unknown>): void {
    Effect.runForkWith(this.context)(logFailure(`A room of type ${quoted(this.type.room.name)} crashed`)(cause))
    if (this.hasEnded || this.keeping?.crashed(this.blame)) return
    this.end("Crashed", "The room crashed")
  }

  reportOverdue(what: string): void {
    const message = `In a room of type ${quoted(this.type.room.name)}, ${what} took longer than turnTimeout`
    Effect.runForkWith(this.context)(system(Effect.logError(message)))
  }

  private setUp(isRestored: boolean, makeStore: () => NonNullable<LiveRoom["store"]>): void {
    const { type } = this
    const setUp = Effect.suspend(() => {
      const store = (this.store = makeStore())
      store.onDirty = () => void (this.turns.isFree && this.phase !== "ended" && this.pacer.wakeSoon())
      return expectEffect(type.setup(instanceOf(this, store.state, isRestored)), "The room's setup")
    })
    this.turns.startUnbroken(() =>
      Effect.flatMap(Effect.orDie(setUp), (behavior) => {
        type.mistakes.inBehavior(behavior)
        this.behavior = behavior
        return this.ownAlarms?.warnOfUndeclared() ?? Effect.void
      })
    )
  }

  private hold(link: SeatLink, founder: boolean): Stay {
    return new Stay(this.add(new Occupant(this, link, founder)), link, this)
  }

  private add(occupant: Occupant): Occupant {
    this.occupants.add(occupant)
    this.share.add(occupant.weight)
    if (occupant.spectator) this.watching++
    else this.type.timers.cancel(this.deadline)
    this.onChange()
    return occupant
  }

  private endAfter(millis: number): void {
    const { timers } = this.type
    timers.cancel(this.deadline)
    if (millis !== Infinity) this.deadline = timers.after(millis, () => this.end("Closed", "The room closed"))
  }

  private end(reason: "Closed" | "Crashed", message: string, why?: LeaveReason): void {
    if (this.phase === "ended") return
    const occupants = [...this.occupants]
    this.stop(occupants)
    for (const occupant of occupants) occupant.expel(reason, message, why)
  }

  private stop(departing: ReadonlyArray<Occupant>): void {
    this.phase = "ended"
    this.type.timers.cancel(this.deadline)
    this.pacer.stop()
    this.ownAlarms?.stop()
    this.onChange()
    const stored = this.keeping?.ended() ?? Effect.void
    const departures = departing.map((occupant) => ({
      name: "onLeave",
      work: Effect.suspend(() => Effect.catchCause(occupant.depart(), logFailure("onLeave failed")))
    }))
    const close = Effect.suspend(() => Scope.close(this.scope, Exit.void))
    // An interruption would skip the finalizers that follow a slow one.
    const work = Effect.uninterruptible(Effect.catchCause(close, logFailure("A room's finalizer failed")))
    const stopped = this.turns.stop([...departures, { name: "the finalizers", work }])
    Effect.runForkWith(this.context)(Effect.andThen(Fiber.await(stopped), stored)).addObserver(() => {
      this.share.close()
      processMemory.stand(-roomWeight)
      Deferred.doneUnsafe(this.ended, Effect.void)
    })
  }
}
