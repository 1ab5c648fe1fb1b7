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
import { CallError, Disconnected } from "../../../../wire/src/Errors.ts"
import type * as Room from "../../Room.ts"
import type { LeaveReason, Member } from "./api.ts"
import type { StateView } from "../state/view.ts"
import { noMemory } from "./allowance.ts"
import { hookResult } from "./expect.ts"
import type { RoomPlace, SeatLink } from "./seatLink.ts"
import type { LiveRoom } from "./liveRoom.ts"
import { roomError } from "./messages.ts"

// So that one member cannot take all of `mailboxSize`.
const maxCallsOfMember = 128
// The memory of a call's fiber.
const callOverhead = 1024

const refuse = (reason: "unavailable" | "overloaded" | "internal", message?: string) =>
  Exit.fail(new CallError({ reason, message }))

export const notInRoom = (): Disconnected =>
  new Disconnected({ reason: "Closed", message: "The member is not in the room" })

export const notSeated = (): Exit.Exit<never, CallError> => refuse("unavailable", "This session is not in a room")

// The room has logged a defect, and an interruption is the room's end.
const forCaller = <A>(room: LiveRoom, exit: Exit.Exit<A, unknown>): Exit.Exit<A, unknown> => {
  if (room.isAbandoned()) return notSeated()
  if (exit._tag === "Success") return exit
  return Cause.hasDies(exit.cause) ? refuse("internal") : Cause.hasFails(exit.cause) ? exit : notSeated()
}

/** What room code sends a member goes this way, so that an abandoned room is silent. */
class MemberOutlet {
  private readonly room: LiveRoom
  private readonly link: SeatLink

  constructor(room: LiveRoom, link: SeatLink) {
    this.room = room
    this.link = link
  }

  push(entry: Entry, value: unknown): Effect.Effect<void> {
    return Effect.suspend(() => (this.room.isAbandoned() ? Effect.void : this.link.push(entry, value)))
  }

  ask(entry: Entry, value: unknown, options: CallOptions | undefined): Effect.Effect<unknown, unknown> {
    return Effect.suspend(() =>
      this.room.isAbandoned()
        ? Effect.fail(new Disconnected({ reason: "Closed", message: "The room has ended" }))
        : this.link.ask(entry, value, options)
    )
  }
}

/** One place in a room, from its reservation to its `onLeave`. Room code sees it as a Member, and the seat as a Place. */
export class Occupant implements RoomPlace, Member<Room.Any> {
  readonly id: string
  readonly userId: string | undefined
  readonly principal: unknown
  readonly join: unknown
  readonly link: SeatLink
  readonly push: never
  readonly ask: never
  view!: StateView
  connected = true
  private readonly room: LiveRoom
  /** The room was made for it, so a lock does not keep it out. */
  private readonly founder: boolean
  private phase: "held" | "entering" | "joined" | "gone" = "held"
  /** Why it is to leave, once that is settled. */
  private why: LeaveReason | undefined = undefined
  private expelled = false
  private hasJoined = false
  private overdue: Timer | undefined = undefined
  private reachable = true
  private presenceQueued = false

  constructor(room: LiveRoom, link: SeatLink, founder: boolean) {
    this.room = room
    this.link = link
    this.founder = founder
    this.id = link.guest.id
    this.userId = link.guest.userId
    this.principal = link.guest.principal
    this.join = link.guest.join
    const outlet = new MemberOutlet(room, link)
    this.push = room.type.pushFor(outlet)
    this.ask = room.type.askFor(outlet)
  }

  get roomId(): string {
    return this.room.id
  }

  get settings(): object {
    return this.room.settings
  }

  enter(): Effect.Effect<void, unknown> {
    if (this.phase !== "held") return Effect.fail(roomError("Closed"))
    this.phase = "entering"
    const fiber = this.room.turns.start(() =>
      Effect.tapError(this.admitAndJoin(), () => Effect.sync(() => this.vacate()))
    )
    return Effect.flatMap(Fiber.await(fiber), (exit) =>
      !this.room.isAbandoned() && (Exit.isSuccess(exit) || (Cause.hasFails(exit.cause) && !Cause.hasDies(exit.cause)))
        ? exit
        : Effect.fail(roomError("Closed"))
    )
  }

  call(route: string, value: unknown): Effect.Effect<unknown, unknown> {
    const { room } = this
    // A session sends one command at a time, so commands are bounded by the capacity, and need not be lost.
    const full = room.waitingCalls >= room.type.mailboxSize && room.type.room.server[route]!.kind === "request"
    if (full || room.openCalls.count(this.id) >= maxCallsOfMember) return refuse("overloaded", "The room is busy")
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
      return Effect.isEffect(result) ? result : expectEffect(result, `The room's handler ${JSON.stringify(route)}`)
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
      if (this.why !== undefined || this.connected === this.reachable) return Effect.void
      this.connected = this.reachable
      const hook = this.connected ? "onResume" : "onCut"
      return hookResult(this.room.behavior[hook]?.(this), hook)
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
    if (this.phase === "held") this.vacate()
    // A join under way sees `why`, and leaves by itself.
    if (this.phase === "entering") this.vacateIfOverdue("the join of a guest who has gone")
    if (this.phase !== "joined") return Effect.void
    return Effect.asVoid(Fiber.await(this.room.turns.start(() => this.depart())))
  }

  kick(message = "Kicked"): Effect.Effect<void> {
    return Effect.sync(() => this.expel("Kicked", message))
  }

  /** Takes the place away, and tells the client. */
  expel(reason: Room.Left["reason"], message: string): void {
    this.expelled = true
    if (this.phase === "joined" && this.why === undefined) this.link.closed({ roomId: this.roomId, reason, message })
    this.leave(reason)
  }

  /** Runs `onLeave`, if it is owed. */
  depart(): Effect.Effect<unknown, never, Scope.Scope> {
    if (this.phase !== "joined") return Effect.void
    const { room } = this
    this.phase = "gone"
    this.unlist()
    room.departing.add(this)
    if (room.behavior.onLeave !== undefined) this.vacateIfOverdue("onLeave")
    return Effect.ensuring(
      Effect.suspend(() => hookResult(room.behavior.onLeave?.(this, this.why!), "onLeave")),
      Effect.sync(() => {
        room.departing.delete(this)
        this.view.close()
        this.vacate()
      })
    )
  }

  private admitAndJoin(): Effect.Effect<void, unknown, Scope.Scope> {
    return Effect.gen({ self: this }, function* () {
      const { room, link } = this
      yield* this.mayEnter()
      yield* hookResult(room.behavior.admit?.(link.guest), "admit")
      yield* this.mayEnter()
      this.view = room.addView(link)
      room.members.set(this.id, this)
      yield* hookResult(room.behavior.onJoin?.(this, this.join), "onJoin")
      this.phase = "joined"
      this.hasJoined = true
      if (this.why !== undefined) return yield* Effect.andThen(this.depart(), Effect.fail(roomError("Closed")))
      room.welcome()
      this.presence(this.reachable)
    })
  }

  private mayEnter(): Effect.Effect<void, Room.RoomError> {
    const { room } = this
    if (this.why !== undefined || !room.isOpen) return Effect.fail(roomError("Closed"))
    if (room.locked && !this.founder) return Effect.fail(roomError("Locked"))
    return room.members.has(this.id) ? Effect.fail(roomError("AlreadySeated")) : Effect.void
  }

  private vacate(): void {
    this.phase = "gone"
    this.room.type.timers.cancel(this.overdue)
    this.room.vacate(this, this.hasJoined)
  }

  /** A hook that hangs while no turn waits for it would keep the place, and so the room, for ever. */
  private vacateIfOverdue(what: string): void {
    const { room } = this
    const { timers, turnTimeout } = room.type
    timers.cancel(this.overdue)
    if (!room.isOpen) return
    this.overdue = timers.after(turnTimeout, () => {
      if (!room.isOpen) return
      room.reportOverdue(what)
      this.unlist()
      this.vacate()
    })
  }

  // After an overdue join, the id may be that of the session's next place.
  private unlist(): void {
    if (this.room.members.get(this.id) === this) this.room.members.delete(this.id)
  }
}
