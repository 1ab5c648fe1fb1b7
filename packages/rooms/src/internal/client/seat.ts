import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import { call, type ClientSession, type Supervisor, tell, Topic } from "../../../../client/src/seams.ts"
import { type Entry, tableOf } from "../../../../core/src/seams.ts"
import type { CallOptions } from "../../../../core/src/Session.ts"
import { CallError } from "../../../../wire/src/Errors.ts"
import type * as Room from "../../Room.ts"
import type { Closed } from "../../RoomClient.ts"
import { Mirror } from "../state/mirror.ts"

const resyncPause = 1000

export const entryOf = (room: Room.Any, route: string): Entry =>
  tableOf(room.contract.server).get(`${room.name}.${route}`)!

/** The client's end of one stay in a room, from before the join is sent until the server has let go. */
export class ClientSeat {
  readonly room: Room.Any
  readonly topics = new Map<string, Topic<unknown, never>>()
  readonly closed = Deferred.makeUnsafe<Closed>()
  /** Done with the first snapshot, or with the close if that comes first. */
  readonly ready = Deferred.makeUnsafe<void>()
  /** Done once no more of this room's pushes can arrive, so that another join may start. */
  readonly vacated = Deferred.makeUnsafe<void>()
  /** The last whole state. It stays readable through a resync, and after the close. */
  state: unknown = undefined
  why: Closed | undefined = undefined
  private readonly supervisor: Supervisor
  private readonly session: ClientSession
  private readonly mirror: Mirror<Room.Any["state"]>
  private readonly listeners = new Set<(state: unknown) => void>()
  private readonly unbinds: Array<() => void> = []
  private resyncAsked = -Infinity

  constructor(supervisor: Supervisor, session: ClientSession, room: Room.Any) {
    this.supervisor = supervisor
    this.session = session
    this.room = room
    this.mirror = new Mirror(room.state)
    supervisor.watchers.add(this.checkSession)
    this.bind(room.name, (bytes) => Effect.suspend(() => this.sync(bytes as Uint8Array)))
    this.bind(`${room.name}.left`, (left) => Effect.sync(() => this.end(left as Room.Left)))
    for (const [name, route] of Object.entries(room.client)) {
      if (route.kind !== "command") continue
      const topic = new Topic<unknown, never>()
      this.topics.set(name, topic)
      if (supervisor.options.handlers?.[`${room.name}.${name}`] !== undefined) continue
      this.bind(`${room.name}.${name}`, (value) => (this.why === undefined ? topic.publish(value) : Effect.void))
    }
  }

  /** Tells the listener the state now, and then each new one. */
  follow(listener: (state: unknown) => void): () => void {
    const own = (state: unknown) => listener(state)
    this.listeners.add(own)
    tell(own, this.state)
    return () => void this.listeners.delete(own)
  }

  /** Fails after the close, as the call would otherwise go to whichever room came next. */
  send(route: string, value: unknown, options?: CallOptions): Effect.Effect<unknown, unknown> {
    return Effect.suspend(() =>
      this.why === undefined
        ? call(this.supervisor, entryOf(this.room, route), value, options)
        : Effect.fail(new CallError({ reason: "unavailable", message: `No longer in the room: ${this.why.message}` }))
    )
  }

  /** Closes at once, and tells the server in the background for as long as the session lasts. */
  leave(why: Closed = { reason: "Left", message: "The client left the room" }): void {
    if (this.why !== undefined) return
    this.why = why
    const request = this.session.endpoint.outbound.request(entryOf(this.room, "leave"), undefined, "1 day")
    const isBusy = (error: unknown) =>
      error instanceof CallError && (error.reason === "rate_limited" || error.reason === "overloaded")
    const insist: Effect.Effect<unknown> = Effect.catch(request, (error) =>
      isBusy(error) ? Effect.delay(insist, "250 millis") : Effect.void
    )
    this.session.run(insist).addObserver(() => this.vacate())
    this.announce(why)
  }

  /** Closes a seat that the server no longer holds. */
  end({ reason, message }: Closed): void {
    if (this.why !== undefined) return
    this.why = { reason, message }
    this.vacate()
    this.announce(this.why)
  }

  // A push is bound to its handler as it arrives, so one that waits its turn still goes to the seat it was sent to.
  private bind(name: string, handler: (value: unknown) => unknown): void {
    const { bindings } = this.supervisor
    this.unbinds.push(bindings.add(bindings.get(name)!.entry, handler))
  }

  private readonly checkSession = (): void => {
    const { ended } = this.session
    if (ended !== undefined) this.end({ reason: "Disconnected", message: ended.message })
  }

  private sync(bytes: Uint8Array): Effect.Effect<unknown> {
    if (this.why !== undefined) return Effect.void
    const problem = this.mirror.apply(bytes, this.session.native ? "binary" : "json")
    if (problem === "gap") return this.resync()
    if (problem !== undefined) {
      this.leave({ reason: "BadState", message: `The room's state does not fit its Schema: ${problem.message}` })
      return Effect.void
    }
    this.resyncAsked = -Infinity
    this.state = this.mirror.state
    for (const listener of Array.from(this.listeners)) if (this.listeners.has(listener)) tell(listener, this.state)
    return Deferred.succeed(this.ready, undefined)
  }

  // Every patch until the snapshot is a gap too. It asks again after a pause, in case the snapshot was lost as well.
  private resync(): Effect.Effect<void> {
    const now = this.supervisor.engine.timers.now()
    if (now - this.resyncAsked < resyncPause) return Effect.void
    this.resyncAsked = now
    return Effect.ignore(this.send("resync", undefined))
  }

  private announce(why: Closed): void {
    this.listeners.clear()
    for (const topic of this.topics.values()) topic.end(undefined, true)
    Deferred.doneUnsafe(this.closed, Effect.succeed(why))
    Deferred.doneUnsafe(this.ready, Effect.void)
  }

  private vacate(): void {
    this.supervisor.watchers.delete(this.checkSession)
    for (const unbind of this.unbinds.splice(0)) unbind()
    Deferred.doneUnsafe(this.vacated, Effect.void)
  }
}
