import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import { weigh } from "../../../../base/src/memory.ts"
import { expectEffect } from "../../../../base/src/returned.ts"
import type { Timer } from "../../../../base/src/timers.ts"
import type { Entry } from "../../../../core/src/seams.ts"
import type { CallOptions } from "../../../../core/src/Session.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import type * as Room from "../../Room.ts"
import type { StateView } from "../state/view.ts"
import { noMemory } from "./allowance.ts"
import type { LeaveReason, Member, RoomWork } from "./api.ts"
import { hookResult } from "./expect.ts"
import type { LiveRoom } from "./liveRoom.ts"
import { displacement, noSeat, notInRoom, notSeated, paused, refuseCall, roomError } from "./messages.ts"
import { newTicket, shownName } from "./names.ts"
import type { Entered, Release, SeatClaim, SeatLink } from "./seatLink.ts"
import { Stay } from "./stay.ts"

// So that one member cannot take all of `mailboxSize`.
const maxCallsOfMember = 128
// The memory of a call's fiber.
const callOverhead = 1024
const maxHolderLength = 64
// So that a user who joins and drops, over and over, cannot fill every room.
const maxHeldOfUser = 4

// The room has logged a defect, and an interruption is the room's end.
const forCaller = <A>(room: LiveRoom, exit: Exit.Exit<A, unknown>): Exit.Exit<A, unknown> => {
  if (room.isAbandoned()) return notSeated()
  if (exit._tag === "Success") return exit
  return Cause.hasDies(exit.cause) ? refuseCall("internal") : Cause.hasFails(exit.cause) ? exit : notSeated()
}

/** What room code sends a member goes this way, so that an abandoned room is silent. */
class MemberOutlet {
  private readonly room: LiveRoom
  private readonly member: Occupant

  constructor(room: LiveRoom, member: Occupant) {
    this.room = room
    this.member = member
  }

  push(entry: Entry, value: unknown): Effect.Effect<void> {
    return Effect.suspend(
      () => (this.room.isAbandoned() ? undefined : this.member.link?.push(entry, value)) ?? Effect.void
    )
  }

  ask(entry: Entry, value: unknown, options: CallOptions | undefined): Effect.Effect<unknown, unknown> {
    return Effect.suspend(() =>
      this.room.isAbandoned()
        ? Effect.fail(new Disconnected({ reason: "Closed", message: "The room has ended" }))
        : (this.member.link?.ask(entry, value, options) ?? Effect.fail(notInRoom()))
    )
  }
}

/** One place in a room, from its reservation to its `onLeave`. Room code sees it as a Member. */
export class Occupant implements Member<Room.Any> {
  readonly id: string
  readonly userId: string | undefined
  readonly principal: unknown
  readonly join: unknown
  readonly spectator: boolean
  readonly push: never
  readonly ask: never
  view!: StateView
  connected = true
  // Private at run time too, so that a member that is logged shows no ticket.
  readonly #room: LiveRoom
  readonly #ticket: string | undefined
  #link: SeatLink | undefined
  /** What its join data takes of memory. */
  readonly weight: number
  /** The room was made for it, so a lock does not keep it out. */
  private readonly founder: boolean
  private phase: "reserved" | "entering" | "joined" | "gone" = "reserved"
  /** Why it is to leave, once that is settled. */
  private why: LeaveReason | undefined = undefined
  private expelled = false
  private hasJoined = false
  /** Ends a hook that hangs, or the wait for a rejoin. */
  private deadline: Timer | undefined = undefined
  /** Who rejoined last. */
  private holder: string | undefined = undefined
  private reachable = true
  private presenceQueued = false

  constructor(room: LiveRoom, link: SeatLink, founder: boolean) {
    const { guest } = link
    this.#room = room
    this.#link = link
    this.#ticket = room.type.holdSeats === undefined ? undefined : newTicket(room.id)
    this.founder = founder
    this.weight = link.weight
    this.id = guest.id
    this.userId = guest.userId
    this.principal = guest.principal
    this.join = guest.join
    this.spectator = guest.spectator === true
    const outlet = new MemberOutlet(room, this)
    this.push = room.type.pushFor(outlet)
    this.ask = room.type.askFor(outlet)
  }

  /** Undefined while the place is held for a rejoin. */
  get link(): SeatLink | undefined {
    return this.#link
  }

  private get room(): LiveRoom {
    return this.#room
  }

  private get list(): Map<string, Occupant> {
    return this.spectator ? this.room.spectators : this.room.members
  }

  enter(): Effect.Effect<Entered, unknown> {
    const { room, phase } = this
    const link = this.#link
    if (phase !== "reserved" && phase !== "joined") return Effect.fail(roomError("Closed"))
    if (phase === "reserved") this.phase = "entering"
    const fiber = room.turns.start(() =>
      phase === "joined"
        ? this.welcomeBack(link)
        : Effect.tapError(this.admitAndJoin(), () => Effect.sync(() => this.vacate()))
    )
    const ticket = this.#ticket
    const entered = {
      memberId: this.id,
      ...(ticket && { ticket }),
      ...shownName(room.name),
      ...(this.spectator && { spectator: true as const })
    }
    return Effect.flatMap(Fiber.await(fiber), (exit) =>
      !room.isAbandoned() && (Exit.isSuccess(exit) || (Cause.hasFails(exit.cause) && !Cause.hasDies(exit.cause)))
        ? Effect.as(exit, entered)
        : Effect.fail(roomError("Closed"))
    )
  }

  /** Gives the place to another seat, if it may have it. Whoever has it now is told why it has lost it. */
  reclaim(link: SeatLink, { holder, again }: SeatClaim): Room.RoomError | undefined {
    const { room } = this
    const displaced = this.#link
    if (!room.isOpen || (this.userId !== undefined && this.userId !== link.guest.userId)) return noSeat()
    const isAnothers = this.holder !== undefined && this.holder !== holder && displaced !== undefined && this.reachable
    if (again && isAnothers) return roomError("AlreadySeated", displacement.message)
    this.holder = holder?.slice(0, maxHolderLength) ?? ""
    this.#link = link
    this.view.pause()
    room.type.timers.cancel(this.deadline)
    displaced?.closed({ roomId: room.id, ...displacement })
    link.placed(new Stay(this, link, room))
    return undefined
  }

  /** Its seat has let go. */
  release(given: Release): Effect.Effect<void> {
    const { room } = this
    const { holdSeats, timers } = room.type
    const why = given === "Banned" || (given === "Shutdown" && holdSeats === undefined) ? "Disconnected" : given
    if (!holdSeats || given === "Left" || given === "Banned" || this.phase !== "joined" || this.why !== undefined)
      return this.leave(why)
    this.#link = undefined
    this.view.pause()
    this.presence(false)
    this.deadline = timers.after(holdSeats, () => void this.leave(why))
    const held = room.type.tickets.ofUser(this.userId).filter((seat) => seat.link === undefined)
    if (held.length > maxHeldOfUser) held[0]!.leave("Disconnected")
    return Effect.void
  }

  /** Takes it out of this room, because it has a seat in another. */
  moved(): void {
    if (this.phase !== "joined" || this.why !== undefined) return
    this.expelled = true
    this.#link?.closed({ roomId: this.room.id, reason: "Closed", cause: "Moved", message: "Moved to another room" })
    this.leave("Left")
  }

  call(route: string, value: unknown): Effect.Effect<unknown, unknown> {
    const { room } = this
    if (this.spectator && !room.type.spectatorRoutes.has(route))
      return refuseCall("unauthorized", "A spectator cannot call this")
    if (room.turns.isPaused) return paused()
    const isRequest = room.type.room.server[route]!.kind === "request"
    // A session sends one command at a time, so commands are bounded by the capacity, and need not be lost.
    const full = room.waitingCalls >= room.type.mailboxSize && isRequest
    if (full || room.openCalls.count(this.id) >= maxCallsOfMember) return refuseCall("overloaded", "The room is busy")
    // Its handler may outlive its caller, and its caller's session.
    const weight = weigh(value) + callOverhead
    if (!room.type.allowance.admits(weight)) return Exit.fail(noMemory())
    let waiting = true
    room.countWaiting(1)
    const stopWaiting = () => {
      if (waiting) room.countWaiting(-1)
      waiting = false
    }
    const fiber = room.turns.start(() => {
      stopWaiting()
      if (this.phase !== "joined" || this.expelled) return notSeated()
      const result = room.behavior.handlers?.[route]?.(value, this) as Effect.Effect<unknown, unknown, Scope.Scope>
      if (!Effect.isEffect(result)) return expectEffect(result, `The room's handler ${JSON.stringify(route)}`)
      return isRequest
        ? Effect.onExitPrimitive(result, (exit) => void (Exit.hasDies(exit) || room.catchUp(this.view)))
        : result
    })
    const exit = fiber.pollUnsafe()
    if (exit !== undefined) {
      stopWaiting()
      return forCaller(room, exit)
    }
    room.openCalls.add(this.id)
    room.share.add(weight)
    fiber.addObserver(() => {
      stopWaiting()
      room.openCalls.remove(this.id)
      room.share.remove(weight)
    })
    // A handler that has begun runs to its end, so that a caller who gives up cannot leave the state half changed.
    return Effect.onInterrupt(
      Effect.flatMap(Fiber.await(fiber), (exit) => forCaller(room, exit)),
      () => Effect.sync(() => waiting && fiber.interruptUnsafe())
    )
  }

  presence(connected: boolean): void {
    this.reachable = connected
    if (this.presenceQueued || this.phase !== "joined" || connected === this.connected) return
    this.presenceQueued = true
    this.room.turns.start(() => {
      this.presenceQueued = false
      return this.notePresence()
    })
  }

  resync(): void {
    if (this.phase !== "joined") return
    // The snapshot goes when a turn ends, and a busy room has one under way already.
    if (this.room.turns.isFree) this.room.turns.start(() => Effect.sync(() => this.view.resync()))
    else this.view.resync()
  }

  leave(why: LeaveReason): Effect.Effect<void> {
    if (this.why !== undefined) return Effect.void
    this.why = why
    this.forgetTicket()
    if (this.phase === "reserved") this.vacate()
    // A join under way sees `why`, and leaves by itself.
    if (this.phase === "entering") this.vacateIfOverdue("the join of a guest who has gone")
    if (this.phase !== "joined") return Effect.void
    return Effect.asVoid(Fiber.await(this.room.turns.start(() => this.depart())))
  }

  kick(message = "Kicked"): Effect.Effect<void> {
    return Effect.sync(() => this.expel("Kicked", message))
  }

  /** Takes the place away, and tells the client. */
  expel(reason: Room.Left["reason"], message: string, why: LeaveReason = reason): void {
    this.expelled = true
    if (this.phase === "joined" && this.why === undefined) this.#link?.closed({ roomId: this.room.id, reason, message })
    this.leave(why)
  }

  /** Runs `onLeave`, if it is owed. */
  depart(): Effect.Effect<unknown, never, Scope.Scope> {
    if (this.phase !== "joined") return Effect.void
    const { room } = this
    this.phase = "gone"
    this.unlist()
    room.departing.add(this)
    const hook = this.spectator ? "onSpectatorLeave" : "onLeave"
    if (room.behavior[hook] !== undefined) this.vacateIfOverdue(hook)
    return Effect.ensuring(
      Effect.suspend(() => hookResult(room.behavior[hook]?.(this, this.why!), hook)),
      Effect.sync(() => {
        room.departing.delete(this)
        this.view.close()
        this.vacate()
      })
    )
  }

  private admitAndJoin(): Effect.Effect<void, unknown, Scope.Scope> {
    return Effect.gen({ self: this }, function* () {
      const { room } = this
      const link = this.#link!
      yield* this.mayEnter()
      yield* hookResult(room.behavior.admit?.(link.guest), "admit")
      yield* this.mayEnter()
      this.view = room.addView(link.form, this)
      this.list.set(this.id, this)
      const hook = this.spectator ? "onSpectatorJoin" : "onJoin"
      yield* hookResult(room.behavior[hook]?.(this, this.join), hook)
      this.phase = "joined"
      this.hasJoined = true
      if (this.why !== undefined) return yield* Effect.andThen(this.depart(), Effect.fail(roomError("Closed")))
      if (this.#ticket !== undefined) room.type.tickets.add(this.#ticket, this)
      room.welcome()
      this.presence(this.reachable)
    })
  }

  /** The hook comes first, so that the snapshot has what it changed. */
  private welcomeBack(link: SeatLink | undefined): Effect.Effect<void, unknown, Scope.Scope> {
    const { room } = this
    const isStill = () => this.why === undefined && this.#link === link
    if (!isStill()) return Effect.fail(noSeat())
    return Effect.flatMap(this.notePresence(), () => {
      if (!isStill()) return Effect.fail(noSeat())
      room.store!.restart(this.view, link!.form ?? "binary")
      room.catchUp(this.view)
      return Effect.void
    })
  }

  private notePresence(): RoomWork {
    if (this.why !== undefined || this.connected === this.reachable) return Effect.void
    this.connected = this.reachable
    const hook = this.connected ? "onResume" : "onCut"
    return this.spectator ? Effect.void : hookResult(this.room.behavior[hook]?.(this), hook)
  }

  private forgetTicket(): void {
    if (this.#ticket !== undefined) this.room.type.tickets.remove(this.#ticket, this)
  }

  private mayEnter(): Effect.Effect<void, Room.RoomError> {
    const { room } = this
    if (this.why !== undefined || !room.isOpen) return Effect.fail(roomError("Closed"))
    if (room.locked && !this.founder && !this.spectator) return Effect.fail(roomError("Locked"))
    const isOwn = (seat: { readonly id: string }) => room.members.get(seat.id) === seat
    if (!this.spectator && room.type.tickets.ofUser(this.userId).some(isOwn)) {
      return Effect.fail(roomError("AlreadySeated", "This user has a seat in the room, which `rejoin` takes up"))
    }
    return room.members.has(this.id) || room.spectators.has(this.id)
      ? Effect.fail(roomError("AlreadySeated"))
      : Effect.void
  }

  private vacate(): void {
    this.phase = "gone"
    this.room.type.timers.cancel(this.deadline)
    this.room.vacate(this, this.hasJoined)
  }

  /** A hook that hangs while no turn waits for it would keep the place, and so the room, for ever. */
  private vacateIfOverdue(what: string): void {
    const { room } = this
    const { timers, turnTimeout } = room.type
    timers.cancel(this.deadline)
    if (!room.isOpen) return
    this.deadline = timers.after(turnTimeout, () => {
      if (!room.isOpen) return
      room.reportOverdue(what)
      this.unlist()
      this.vacate()
    })
  }

  // After an overdue join, the id may be that of the session's next place.
  private unlist(): void {
    if (this.list.get(this.id) === this) this.list.delete(this.id)
  }
}
