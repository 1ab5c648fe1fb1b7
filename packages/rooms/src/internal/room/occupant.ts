import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import { weigh } from "../../../../base/src/memory.ts"
import type { Timer } from "../../../../base/src/timers.ts"
import type * as Room from "../../Room.ts"
import type { StateView } from "../state/view.ts"
import type { LeaveReason, Member, RoomWork } from "./api.ts"
import { callRoom } from "./calls.ts"
import { hookResult } from "./expect.ts"
import type { SavedSeat } from "./keeping.ts"
import type { LiveRoom } from "./liveRoom.ts"
import { displacement, noSeat, refuseCall, roomError } from "./messages.ts"
import { newTicket, shownName } from "./names.ts"
import { MemberOutlet } from "./outlet.ts"
import type { Entered, Release, SeatClaim, SeatLink } from "./seatLink.ts"
import { Stay } from "./stay.ts"

const maxHolderLength = 64
// So that a user who joins and drops, over and over, cannot fill every room.
const maxHeldOfUser = 4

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
  /** A restored seat has only its key, until it is rejoined. */
  #ticket: string | undefined
  #ticketKey: string | undefined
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
  /** When the wait for a rejoin ends, in milliseconds since 1970. */
  private heldUntil: number | undefined = undefined
  /** Who rejoined last. */
  private holder: string | undefined = undefined
  private reachable = true
  private presenceQueued = false
  private isQuiet = false
  private skipsHook = false

  constructor(room: LiveRoom, from: SeatLink | SavedSeat, founder: boolean) {
    const { guest } = from
    this.#room = room
    if ("ticketKey" in from) this.#ticketKey = from.ticketKey
    else {
      this.#link = from
      if (room.type.holdSeats !== undefined) this.setTicket(newTicket(room.id))
    }
    this.founder = founder
    this.weight = this.#link?.weight ?? weigh(guest.join)
    this.id = guest.id
    this.userId = guest.userId
    this.principal = guest.principal
    this.join = guest.join
    this.spectator = guest.spectator === true
    const outlet = new MemberOutlet(room.outlet, this)
    this.push = room.type.pushFor(outlet)
    this.ask = room.type.askFor(outlet)
  }

  /** Undefined while the place is held for a rejoin. */
  get link(): SeatLink | undefined {
    return this.#link
  }

  get saved(): SavedSeat {
    const { holder, connected, why: leaving, heldUntil, isQuiet } = this
    return { guest: this, ticketKey: this.#ticketKey!, holder, connected, leaving, heldUntil, isQuiet }
  }

  private get room(): LiveRoom {
    return this.#room
  }

  private get list(): Map<string, Occupant> {
    return this.spectator ? this.room.spectators : this.room.members
  }

  /** Makes it a member again, cut. What the room's code has yet to hear of it follows in a turn after the setup. */
  restore({ holder, connected, leaving, heldUntil, isQuiet }: SavedSeat): () => void {
    const { room } = this
    this.phase = "joined"
    this.hasJoined = true
    this.connected = this.reachable = false
    this.holder = holder
    this.isQuiet = this.skipsHook = isQuiet
    this.view = room.addView(undefined, this)
    this.view.pause()
    this.list.set(this.id, this)
    room.type.tickets.add(this.#ticketKey!, this)
    return () => {
      if (leaving !== undefined) return void this.leave(leaving)
      this.holdFor(heldUntil === undefined ? room.type.holdSeats! : heldUntil - room.type.wallTime(), "Disconnected")
      if (connected && !isQuiet) room.turns.start(() => this.presenceHook("onCut"))
    }
  }

  /** Its room leaves this process, and keeps its seat. Gives the link that has to find the room again. */
  withdraw(): SeatLink | undefined {
    const link = this.phase === "joined" && this.why === undefined ? this.#link : undefined
    this.phase = "gone"
    this.why ??= "Closed"
    this.forgetTicket()
    this.room.type.timers.cancel(this.deadline)
    return link
  }

  enter(): Effect.Effect<Entered, unknown> {
    const { room, phase } = this
    const link = this.#link
    if (phase !== "reserved" && phase !== "joined") return Effect.fail(roomError("Closed"))
    if (phase === "reserved") this.phase = "entering"
    const fiber = room.turns.start(() =>
      phase === "joined"
        ? this.welcomeBack(link)
        : Effect.tapError(
            room.blaming("client", () => this.admitAndJoin()),
            () => Effect.sync(() => this.vacate())
          )
    )
    const ticket = this.#ticket
    const entered = {
      memberId: this.id,
      ...(ticket && { ticket }),
      ...shownName(room.name),
      ...(this.spectator && { spectator: true as const }),
      ...(room.keeping && { durable: true as const })
    }
    const closed = () => Effect.fail(roomError("Closed"))
    return Effect.flatMap(Fiber.await(fiber), (exit): Effect.Effect<Entered, unknown> => {
      if (room.keeping !== undefined && Exit.hasDies(exit)) return refuseCall("internal")
      if (room.isAbandoned() || (Exit.isFailure(exit) && (!Cause.hasFails(exit.cause) || Cause.hasDies(exit.cause)))) {
        return closed()
      }
      // Even between checkpoints, a ticket is not given out until it is stored.
      return Effect.flatMapEager(room.keeping?.stored ?? Exit.succeed(true), (isStored) =>
        isStored ? Effect.as(exit, entered) : closed()
      )
    })
  }

  /** Gives the place to another seat, if it may have it. Whoever has it now is told why it has lost it. */
  reclaim(link: SeatLink, { ticket, holder, again, ifFree }: SeatClaim): Room.RoomError | undefined {
    const { room } = this
    const displaced = this.#link
    if (!room.isOpen || (this.userId !== undefined && this.userId !== link.guest.userId)) return noSeat()
    const isAnothers = this.holder !== undefined && this.holder !== holder && displaced !== undefined && this.reachable
    if (ifFree ? displaced !== undefined : again && isAnothers) return roomError("AlreadySeated", displacement.message)
    if (!ifFree) this.holder = holder?.slice(0, maxHolderLength) ?? ""
    if (this.#ticket === undefined) {
      this.forgetTicket()
      this.setTicket(ticket ?? newTicket(room.id))
      room.type.tickets.add(this.#ticketKey!, this)
    }
    this.heldUntil = undefined
    this.changed()
    this.#link = link
    this.view.pause()
    room.type.timers.cancel(this.deadline)
    room.outlet.closed(displaced, { roomId: room.id, ...displacement })
    link.placed(new Stay(this, link, room))
    return undefined
  }

  /** Its seat has let go. */
  release(given: Release): Effect.Effect<void> {
    const { room } = this
    const { holdSeats } = room.type
    const why = given === "Banned" || (given === "Shutdown" && holdSeats === undefined) ? "Disconnected" : given
    if (!holdSeats || given === "Left" || given === "Banned" || this.phase !== "joined" || this.why !== undefined)
      return this.leave(why)
    this.#link = undefined
    this.view.pause()
    this.presence(false)
    this.holdFor(holdSeats, why)
    const held = room.type.tickets.ofUser(this.userId).filter((seat) => seat.link === undefined)
    if (held.length > maxHeldOfUser) held[0]!.leave("Disconnected")
    return Effect.void
  }

  /** Takes it out of this room, because it has a seat in another. */
  moved(): void {
    if (this.phase !== "joined" || this.why !== undefined) return
    this.expelled = true
    this.tellClosed({ reason: "Closed", cause: "Moved", message: "Moved to another room" })
    this.leave("Left")
  }

  /** Whether its calls run. */
  get isSeated(): boolean {
    return this.phase === "joined" && !this.expelled
  }

  call(route: string, value: unknown): Effect.Effect<unknown, unknown> {
    return callRoom(this.#room, this, route, value)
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
    this.changed()
    if (this.phase === "reserved") this.vacate()
    // A join under way sees `why`, and leaves by itself.
    if (this.phase === "entering") this.vacateIfOverdue("the join of a guest who has gone")
    if (this.phase !== "joined") return Effect.void
    const departed = Fiber.await(this.room.turns.start(() => this.depart()))
    const { keeping } = this.room
    return Effect.andThen(departed, keeping?.isHolding() ? Effect.asVoid(keeping.stored) : Effect.void)
  }

  kick(message = "Kicked"): Effect.Effect<void> {
    return Effect.sync(() => this.expel("Kicked", message))
  }

  /** Takes the place away, and tells the client. */
  expel(reason: Room.Left["reason"], message: string, why: LeaveReason = reason): void {
    this.expelled = true
    if (this.phase === "joined" && this.why === undefined) this.tellClosed({ reason, message })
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
      room.blaming({ seat: this.id, hook: "leave" }, () => hookResult(room.behavior[hook]?.(this, this.why!), hook)),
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
      this.changed()
      const hook = this.spectator ? "onSpectatorJoin" : "onJoin"
      yield* hookResult(room.behavior[hook]?.(this, this.join), hook)
      this.phase = "joined"
      this.hasJoined = true
      if (this.why !== undefined) return yield* Effect.andThen(this.depart(), Effect.fail(roomError("Closed")))
      if (this.#ticketKey !== undefined) room.type.tickets.add(this.#ticketKey, this)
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
    this.changed()
    const { skipsHook } = this
    this.skipsHook = false
    return skipsHook ? Effect.void : this.presenceHook(this.connected ? "onResume" : "onCut")
  }

  private presenceHook(hook: "onCut" | "onResume"): RoomWork {
    const { room } = this
    if (this.spectator) return Effect.void
    return room.blaming({ seat: this.id, hook: "presence" }, () => hookResult(room.behavior[hook]?.(this), hook))
  }

  private forgetTicket(): void {
    if (this.#ticketKey !== undefined) this.room.type.tickets.remove(this.#ticketKey, this)
  }

  private setTicket(ticket: string): void {
    this.#ticket = ticket
    this.#ticketKey = this.room.type.ticketKey(ticket)
  }

  private holdFor(millis: number, why: LeaveReason): void {
    const { timers, wallTime } = this.room.type
    this.deadline = timers.after(millis, () => void this.leave(why))
    this.heldUntil = wallTime() + millis
    this.changed()
  }

  private tellClosed(why: Omit<Room.Left, "roomId">): void {
    this.changed()
    this.room.outlet.closed(this.#link, { roomId: this.room.id, ...why })
  }

  private changed(): void {
    this.room.keeping?.changed("seats", this.id)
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
    this.changed()
  }
}
