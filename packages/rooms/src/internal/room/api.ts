// What a room's own code sees. RoomServer exports it.
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type * as Contract from "../../../../core/src/Contract.ts"
import type { Ask, Push } from "../../../../core/src/Session.ts"
import type { CallFailure } from "../../../../wire/src/Errors.ts"
import type * as Route from "../../../../wire/src/Route.ts"
import type * as Room from "../../Room.ts"
import type * as State from "../../State.ts"

type Own<R extends Room.Any> = Contract.Any<R["server"], R["client"]>

/** Someone who asks for a seat. */
export interface Guest<R extends Room.Any> {
  /** The id of the session that first took the seat. It stays through a rejoin. */
  readonly id: string
  readonly userId: string | undefined
  readonly principal: Contract.Principal<R["contract"]>
  /** What it joins with. */
  readonly join: Room.Join<R>
  /** True if it only watches. */
  readonly spectator?: boolean | undefined
}

/** Someone with a seat. */
export interface Member<R extends Room.Any> extends Guest<R> {
  /** False while its connection is cut or its session is gone, and its seat is kept. */
  readonly connected: boolean
  /** Which of the hidden state it sees. */
  readonly view: State.View
  readonly push: Push<Own<R>>
  /** Wrap a question in `room.outside`, or the whole room waits for the answer. */
  readonly ask: Ask<Own<R>>
  /** Takes its seat away, and leaves its connection open. `onLeave` runs in a later turn. */
  kick(message?: string): Effect.Effect<void>
}

/** Why a member has gone. Only a room with `holdSeats` is given `Shutdown`; others get `Disconnected` for it. */
export type LeaveReason = "Left" | "Disconnected" | "Shutdown" | Room.Left["reason"]

/** One step of a tick. */
export interface Step {
  /** Counts the steps that ran, from 0. */
  readonly index: number
  /** The step's length, which is always the same. */
  readonly millis: number
  readonly seconds: number
}

/** A tick or a timer. It ends with the room at the latest. */
export interface Timer {
  /** It does not run again. A run that has begun finishes. */
  readonly cancel: Effect.Effect<void>
}

/** Work that a room does at a later time. Unlike a timer, it is saved with a durable room, and wakes one that sleeps. */
export interface Alarm<Payload> {
  /** Replaces the one that was set with the same `key`, or with none. */
  set(delay: Duration.Input, payload: Payload, key?: string): Effect.Effect<void>
  cancel(key?: string): Effect.Effect<void>
  /** When it is to fire, in milliseconds since 1970, if it is set. */
  dueAt(key?: string): number | undefined
}

export type RoomWork = Effect.Effect<unknown, never, Scope.Scope>

/** A running room, as its own code sees it. */
export interface Instance<R extends Room.Any> {
  readonly id: string
  readonly settings: Room.Settings<R>
  /** True if this run of the setup is on a durable room's saved state, and not on a new one. */
  readonly restored: boolean
  /** The key that it was made with, if any. */
  readonly key: string | undefined
  /** Its short code, if it was made with one. */
  readonly code: string | undefined
  readonly capacity: number
  /** Changes how many may play. Nobody who has a seat loses it. */
  setCapacity(capacity: number): Effect.Effect<void>
  /** What lists show of it. */
  readonly metadata: Room.Metadata<R>
  /** Changes some fields of the metadata, which may take 4 KiB in all. */
  setMetadata(changes: Partial<Room.Metadata<R>>): Effect.Effect<void>
  /** Whether lists and `joinOrCreate` find it. Its id, key or code works either way. */
  readonly listed: boolean
  setListed(listed: boolean): Effect.Effect<void>
  /** Change it freely in any turn. Members are sent what changed. */
  readonly state: State.Draft<R["state"]>
  /** By id, in the order of joining. A member is here during its `onJoin`, and no longer during its `onLeave`. */
  readonly members: ReadonlyMap<string, Member<R>>
  /** Those who watch, by id. They are not among `members`. */
  readonly spectators: ReadonlyMap<string, Member<R>>
  /** Pushes to every member and spectator, encoding once for each serializer. */
  readonly broadcast: Push<Own<R>>
  /** Pushes to all but one. */
  except(member: { readonly id: string }): Push<Own<R>>
  /** Pushes to the members with these ids, and skips any other id. */
  to(ids: ReadonlyArray<string>): Push<Own<R>>
  /** Sends a push once this turn has ended and its changes to the state have been sent. */
  afterState(push: Effect.Effect<void>): Effect.Effect<void>
  readonly locked: boolean
  /** Lets no new player in. */
  readonly lock: Effect.Effect<void>
  readonly unlock: Effect.Effect<void>
  /** Ends the room after this turn. Members get the last state, and then the message. */
  close(message?: string): Effect.Effect<void>
  /** Runs a fixed step without drift. After a stall it runs at most `maxCatchUp` steps (5), and skips the rest. */
  tick(
    interval: Duration.Input,
    step: (step: Step) => RoomWork,
    options?: { readonly maxCatchUp?: number }
  ): Effect.Effect<Timer>
  /** Runs once, after a delay. */
  after(delay: Duration.Input, work: RoomWork): Effect.Effect<Timer>
  /** Runs at each interval: at most `times` times, and until `while` is false. */
  every(
    interval: Duration.Input,
    work: RoomWork,
    options?: { readonly times?: number; readonly while?: () => boolean }
  ): Effect.Effect<Timer>
  /** Runs once, after the first turn that leaves the condition true. */
  when(condition: () => boolean, work: RoomWork): Effect.Effect<Timer>
  /** Says what the alarm of this name does. Call it in the setup, so that a restored room knows too. */
  alarm<Payload>(
    name: string,
    payload: Schema.Codec<Payload, unknown>,
    fire: (payload: Payload) => RoomWork
  ): Effect.Effect<Alarm<Payload>>
  /** Gives up the turn while slow work runs, and goes on in a new turn. The room may have changed by then. */
  outside<A, E, Services>(work: Effect.Effect<A, E, Services>): Effect.Effect<A, E, Services>
  /** Starts work beside the room, which ends with it. A defect in it crashes the room. */
  fork<A, Services>(work: Effect.Effect<A, never, Services>): Effect.Effect<Fiber.Fiber<A>, never, Services>
  /** Waits for a turn and runs in it: how forked work rejoins the room. */
  turn<A, E, Services>(work: Effect.Effect<A, E, Services>): Effect.Effect<A, E, Services>
}

/** A handler for each of the room's server routes. A failure goes to the caller; a defect crashes the room. */
export type Handlers<R extends Room.Any> = {
  readonly [Name in keyof R["server"]]: (
    payload: Route.Payload<R["server"][Name]>,
    member: Member<R>
  ) => Contract.Result<R["server"][Name], Scope.Scope>
}

/** What a room does. Each of these runs in a turn, and its `Scope` is the room's. */
export type Behavior<R extends Room.Any> = {
  /** Refuses a guest by failing. Its seat is held meanwhile. */
  readonly admit?: (guest: Guest<R>) => Effect.Effect<unknown, Room.JoinError<R> | CallFailure, Scope.Scope>
  readonly onJoin?: (member: Member<R>, join: Room.Join<R>) => RoomWork
  /** Runs once for each `onJoin` that finished, however the member or the room ends. */
  readonly onLeave?: (member: Member<R>, why: LeaveReason) => RoomWork
  /** The member lost its connection, and keeps its seat while its session waits for a resume, or for `holdSeats`. */
  readonly onCut?: (member: Member<R>) => RoomWork
  /** It is back, by a resume or a rejoin. */
  readonly onResume?: (member: Member<R>) => RoomWork
  /** Spectators pass `admit` and these two, and no other hook. */
  readonly onSpectatorJoin?: (spectator: Member<R>, join: Room.Join<R>) => RoomWork
  readonly onSpectatorLeave?: (spectator: Member<R>, why: LeaveReason) => RoomWork
} & ([keyof R["server"]] extends [never] ? { readonly handlers?: Handlers<R> } : { readonly handlers: Handlers<R> })
