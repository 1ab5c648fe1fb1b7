import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import { randomHex } from "../../../../base/src/bytes.ts"
import { call, type ClientSession, type Supervisor, tell, Topic } from "../../../../client/src/seams.ts"
import { type Entry, tableOf } from "../../../../core/src/seams.ts"
import type { CallOptions } from "../../../../core/src/Session.ts"
import { CallError } from "../../../../wire/src/Errors.ts"
import type * as Room from "../../Room.ts"
import type { Closed } from "../../RoomClient.ts"
import { isSame } from "../state/edition.ts"
import { Mirror } from "../state/mirror.ts"
import { comeback } from "./comeback.ts"
import { lockSeat } from "./tabLock.ts"
import type { TicketKeeper } from "./ticketKeeper.ts"

const resyncPause = 1000

const left: Closed = { reason: "Left", message: "The client left the room" }

export const entryOf = (room: Room.Any, route: string): Entry =>
  tableOf(room.contract.server).get(`${room.name}.${route}`)!

const unavailable = (message: string) => Effect.fail(new CallError({ reason: "unavailable", message }))

// After these the seat may still be there. `Crashed` is also what a node says when it is cut off from the room's.
const mayBeHeld = ({ reason, cause }: Closed) =>
  cause === undefined ? ["Disconnected", "BadState", "Crashed"].includes(reason) : cause === "Displaced"

/** A rejoin that a seat sends by itself, and the calls that wait for it. */
interface Return {
  readonly done: Deferred.Deferred<void>
  waiting: number
  fiber?: Fiber.Fiber<unknown, unknown>
}

/** The client's end of one stay in a room, from before the join is sent until the server has let go. */
export class ClientSeat {
  readonly room: Room.Any
  /** Tells the server this room object from another that has the same ticket. */
  readonly holder = randomHex(8)
  readonly topics = new Map<string, Topic<unknown, never>>()
  readonly closed = Deferred.makeUnsafe<Closed>()
  /** Done with the first snapshot, or with the close if that comes first. */
  readonly ready = Deferred.makeUnsafe<void>()
  /** Done once no more of this room's pushes can arrive, so that another join may start. */
  readonly vacated = Deferred.makeUnsafe<void>()
  /** Done with `vacated`, or sooner if a leave must wait for the next session. */
  readonly released = Deferred.makeUnsafe<void>()
  /** Has the last whole state, which stays readable through a resync, and after the close. */
  readonly mirror: Mirror<Room.Any["state"]>
  why: Closed | undefined = undefined
  private readonly supervisor: Supervisor
  private readonly tickets: TicketKeeper
  private readonly listeners = new Set<(root: unknown) => void>()
  private readonly cleanUps: Array<() => void> = []
  private session: ClientSession
  #ticket: string | undefined = undefined
  private returning: Return | undefined = undefined
  private isDurable = false
  private isTakingUp = false
  private isTelling = false
  private isLeaving = false
  private wasTakenAway = false
  private resyncAsked = -Infinity

  constructor(supervisor: Supervisor, session: ClientSession, room: Room.Any, tickets: TicketKeeper) {
    this.supervisor = supervisor
    this.session = session
    this.room = room
    this.tickets = tickets
    this.mirror = new Mirror(room.state)
    supervisor.watchers.add(this.checkSession)
    this.bind(room.name, (bytes) => (this.sync(bytes as Uint8Array), Effect.void))
    this.bind(`${room.name}.left`, (why) => Effect.sync(() => this.takenAway(why)))
    for (const [name, route] of Object.entries(room.client)) {
      if (route.kind !== "command") continue
      const topic = new Topic<unknown, never>()
      this.topics.set(name, topic)
      if (supervisor.options.handlers?.[`${room.name}.${name}`] !== undefined) continue
      this.bind(`${room.name}.${name}`, (value) => (this.why === undefined ? topic.publish(value) : Effect.void))
    }
  }

  /** The seat may be the session's already, so it takes what the room has pushed to the client in the meantime. */
  takeUp(): void {
    const { name } = this.room
    const listen = (route: string, listener: (value: unknown) => void) =>
      this.cleanUps.push(this.supervisor.topics.get(route)!.listen(listener))
    let isBacklog = true
    // What waits beside a `left` may be from an earlier room.
    let isMixed = false
    this.isTakingUp = true
    listen(`${name}.left`, (why) => (isBacklog ? (isMixed = true) : this.takenAway(why)))
    // A rejoin brings a snapshot, which has all that these had.
    listen(name, () => {})
    for (const [route, topic] of this.topics) {
      listen(`${name}.${route}`, (value) => (isBacklog && isMixed) || topic.offer(value))
    }
    isBacklog = false
  }

  /** The join has succeeded. With a ticket, the seat outlasts its session from here on. */
  entered(ticket: string | undefined, isDurable: boolean): void {
    // News of this seat that nobody has heard is news no longer.
    if (this.isTakingUp && !this.topics.has("seated")) {
      this.supervisor.topics.get(`${this.room.name}.seated`)?.listen(() => {})()
    }
    this.isTakingUp = false
    if (ticket === undefined || this.why !== undefined) return
    this.#ticket = ticket
    this.tickets.save(ticket)
    this.cleanUps.push(lockSeat(ticket))
    this.isDurable = isDurable
    if (!isDurable) return
    this.supervisor.durableSeats++
    this.cleanUps.push(() => this.supervisor.durableSeats--)
  }

  /** Applies the state that has arrived. Pushes may wait behind a slow handler, and an answer does not. */
  readonly catchUp = (): undefined => {
    // A listener may end a call, and must not be told of the next state in the middle of this one.
    if (!this.isTelling) this.session.endpoint.inbound.hasten(this.room.name)
  }

  /** Tells the listener the mirror's root now, and then each new one. */
  follow(listener: (root: unknown) => void): () => void {
    const own = (root: unknown) => listener(root)
    this.listeners.add(own)
    tell(own, this.mirror.root)
    return () => void this.listeners.delete(own)
  }

  /** Fails after the close, as the call would otherwise go to whichever room came next. */
  send(route: string, value: unknown, options?: CallOptions): Effect.Effect<unknown, unknown> {
    return Effect.suspend(() => {
      // The caller may have heard of a new session before this seat has.
      if (this.supervisor.session !== this.session) this.checkSession()
      if (this.why !== undefined) return unavailable(`No longer in the room: ${this.why.message}`)
      if (this.returning !== undefined) {
        return Effect.andThen(this.awaitReturn(this.returning, options), this.send(route, value, options))
      }
      const entry = entryOf(this.room, route)
      const sent = call(this.supervisor, entry, value, options)
      return entry.route.kind === "command" ? sent : Effect.onExitPrimitive(sent, this.catchUp)
    })
  }

  /** Closes at once, and tells the server in the background. */
  leave(why = left): void {
    if (this.why !== undefined) return
    this.why = why
    this.giveUp()
    this.announce(why)
  }

  /** Leaves, unless the seat can be held and the client closes in the same breath: then the player may be back. */
  leaveWithScope(): void {
    if (this.#ticket === undefined || this.why !== undefined) return this.leave()
    this.why = left
    this.session.run(Effect.map(Effect.yieldNow, () => Deferred.isDoneUnsafe(this.vacated) || this.giveUp()))
    this.announce(left)
  }

  /** Closes without telling the server. */
  end({ reason, cause, message }: Closed): void {
    if (this.why !== undefined) return
    this.why = { reason, ...(cause && { cause }), message }
    if (this.#ticket !== undefined && !mayBeHeld(this.why)) this.tickets.forget(this.#ticket)
    this.vacate()
    this.announce(this.why)
  }

  // A push is bound to its handler as it arrives, so one that waits its turn still goes to the seat it was sent to.
  // One that waited behind `left` is for the next seat.
  private bind(name: string, handler: (value: unknown) => unknown): void {
    const { bindings } = this.supervisor
    const before = bindings.get(name)!
    const next = before.handler as (value: unknown, target: unknown) => unknown
    this.cleanUps.push(
      bindings.add(before.entry, (value, target) => (this.wasTakenAway ? next(value, target) : handler(value)))
    )
  }

  private takenAway(why: unknown): void {
    this.wasTakenAway = true
    this.end(why as Room.Left)
  }

  private readonly checkSession = (): void => {
    const { ended } = this.session
    if (ended === undefined || Deferred.isDoneUnsafe(this.vacated)) return
    const { session, state } = this.supervisor
    if (this.#ticket === undefined || state._tag === "Closed") {
      return this.finish({ reason: "Disconnected", message: ended.message })
    }
    if (session !== undefined && session !== this.session) return this.returnThrough(session)
    this.stopReturning()
    if (this.isLeaving) Deferred.doneUnsafe(this.released, Effect.void)
  }

  private returnThrough(session: ClientSession): void {
    const returning: Return = { done: Deferred.makeUnsafe(), waiting: 0 }
    this.session = session
    this.returning = returning
    const claim = { ticket: this.#ticket, holder: this.holder, again: true }
    const rejoin = session.endpoint.outbound.request(entryOf(this.room, "rejoin"), claim, undefined)
    const conclude = (failure: Closed | undefined) => {
      // It starts over with the next session.
      if (session.ended !== undefined) return
      if (failure !== undefined) return this.finish(failure)
      this.catchUp()
      if (this.isLeaving) this.sendLeave()
      this.stopReturning()
    }
    returning.fiber = session.run(Effect.map(comeback(rejoin, this.isDurable), conclude))
  }

  private awaitReturn(returning: Return, options: CallOptions | undefined): Effect.Effect<void, CallError> {
    const { maxPendingCalls, requestTimeout } = this.supervisor.engine.bounds
    if (returning.waiting >= maxPendingCalls) {
      return Effect.fail(new CallError({ reason: "overloaded", message: "Too many calls wait for the seat" }))
    }
    returning.waiting++
    const done = Effect.timeoutOrElse(Deferred.await(returning.done), {
      duration: options?.timeout ?? requestTimeout,
      orElse: () => unavailable("The client is not yet back in the room")
    })
    return Effect.onExitPrimitive(done, () => void returning.waiting--)
  }

  private stopReturning(): void {
    const { returning } = this
    if (returning === undefined) return
    this.returning = undefined
    Deferred.doneUnsafe(returning.done, Effect.void)
    returning.fiber?.interruptUnsafe()
  }

  private giveUp(): void {
    this.isLeaving = true
    if (this.#ticket !== undefined) this.tickets.forget(this.#ticket)
    if (this.returning === undefined) this.sendLeave()
  }

  private sendLeave(): void {
    const { session } = this
    const request = session.endpoint.outbound.request(entryOf(this.room, "leave"), undefined, "1 day")
    const isBusy = (error: unknown) =>
      error instanceof CallError && (error.reason === "rate_limited" || error.reason === "overloaded")
    const insist: Effect.Effect<unknown> = Effect.catch(request, (error) =>
      isBusy(error) ? Effect.delay(insist, "250 millis") : Effect.void
    )
    session.run(insist).addObserver(() => {
      // A seat that is held has to be taken back before it can be given up.
      if (session.ended === undefined || this.#ticket === undefined) this.vacate()
      else Deferred.doneUnsafe(this.released, Effect.void)
    })
  }

  // It never waits, so that it can be run ahead of its turn.
  private sync(bytes: Uint8Array): void {
    if (this.why !== undefined) return
    const before = this.mirror.root
    const problem = this.mirror.apply(bytes, this.session.native ? "binary" : "json")
    if (problem === "gap") return this.resync()
    if (problem !== undefined) {
      const message = `The room's state does not fit its Schema: ${problem.message}`
      const why: Closed = { reason: "BadState", message }
      // A seat that can be held is not given up, so that a newer build of the game can still have it.
      return this.isTakingUp || this.#ticket !== undefined ? this.end(why) : this.leave(why)
    }
    this.resyncAsked = -Infinity
    const { root } = this.mirror
    if (isSame(before, root)) return
    this.isTelling = true
    for (const listener of Array.from(this.listeners)) if (this.listeners.has(listener)) tell(listener, root)
    this.isTelling = false
    Deferred.doneUnsafe(this.ready, Effect.void)
  }

  // Every patch until the snapshot is a gap too. It asks again after a pause, in case the snapshot was lost as well.
  private resync(): void {
    const now = this.supervisor.engine.timers.now()
    if (this.isTakingUp || now - this.resyncAsked < resyncPause) return
    this.resyncAsked = now
    this.session.run(Effect.ignore(this.send("resync", undefined)))
  }

  private announce(why: Closed): void {
    this.listeners.clear()
    for (const topic of this.topics.values()) topic.end(undefined, true)
    Deferred.doneUnsafe(this.closed, Effect.succeed(why))
    Deferred.doneUnsafe(this.ready, Effect.void)
  }

  /** Like `end`, and it also drops a leave that is still owed. */
  private finish(why: Closed): void {
    this.end(why)
    this.vacate()
  }

  private vacate(): void {
    this.supervisor.watchers.delete(this.checkSession)
    for (const cleanUp of this.cleanUps.splice(0)) cleanUp()
    Deferred.doneUnsafe(this.vacated, Effect.void)
    Deferred.doneUnsafe(this.released, Effect.void)
    this.stopReturning()
  }
}
