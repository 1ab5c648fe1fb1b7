// The options of a type of room. RoomServer exports them.
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type { CallFailure } from "../../../../wire/src/Errors.ts"
import type * as Room from "../../Room.ts"
import type * as State from "../../State.ts"
import type { Guest } from "./api.ts"

/** How the queue forms matches. */
export interface QueueOptions<R extends Room.Any, Services = never> {
  /** Decides a guest's rating, or refuses it by failing. */
  readonly rating: (
    guest: Guest<R>,
    settings: Room.Settings<R>
  ) => Effect.Effect<number, Room.JoinError<R> | CallFailure, Services>
  /** The members of a match. The room's capacity by default, and at most. */
  readonly size?: number | undefined
  /** How far apart a match's ratings may be, given the longest wait in it. By default 100, and 10 more each second. */
  readonly window?: ((waitedSeconds: number) => number) | undefined
  /** 10,000 by default. */
  readonly maxWaiting?: number | undefined
  /** 5 minutes by default. */
  readonly maxWait?: Duration.Input | undefined
}

/** How the rooms of a durable type are stored. */
export interface Durability {
  /** Stores changes at this interval, and sends them without waiting. By default nothing is sent until it is stored. */
  readonly checkpoint?: Duration.Input | undefined
  /** How long a room with nobody connected stays in memory. 1 minute by default. */
  readonly sleepAfter?: Duration.Input | undefined
  /** How long a stored room is kept when nothing wakes it. 30 days by default. */
  readonly expireAfter?: Duration.Input | undefined
  /** By an earlier `version` of the room: turns a saved state of that version, as JSON, into one of the next. */
  readonly migrations?: Readonly<Record<number, (state: never) => unknown>> | undefined
}

export type MaybeDurable = boolean | Durability | undefined

/** The options of a type of room. `state` and `metadata` make a new room's, and are needed unless `{}` will do. */
export type Options<R extends Room.Any, Services = never, Durable extends MaybeDurable = undefined> = {
  /** Keeps the rooms in a `RoomStore`, so that they outlast their process. Seats are then held for a minute by default. */
  readonly durable?: Durable
  /** How long a seat is held after its session ends, for a rejoin by ticket or by user. Seats are not held by default. */
  readonly holdSeats?: Duration.Input | undefined
  /** Lets up to `max` watch each room. They may call only `routes`. Nobody may watch by default. */
  readonly spectators?:
    | { readonly max: number; readonly routes?: ReadonlyArray<keyof R["server"] & string> }
    | undefined
  /** False leaves the creating of rooms to server code and the queue. */
  readonly clientsCreate?: boolean | undefined
  /** The least time between two patches. 50 ms by default. */
  readonly patchInterval?: Duration.Input | undefined
  /** How long a room is kept after its last member has left, unless `maxRooms` needs its slot. No time by default. */
  readonly emptyWait?: Duration.Input | undefined
  /** Rooms of this type on this node. 10,000 by default. */
  readonly maxRooms?: number | undefined
  /** Calls that wait for a turn in one room, past which a request gets `overloaded`. 1,024 by default. */
  readonly mailboxSize?: number | undefined
  /** How long a turn may keep others waiting before the room crashes, and `onLeave` may take. 30 seconds by default. */
  readonly turnTimeout?: Duration.Input | undefined
  /** In a cluster, how long these rooms may go on once their node is draining. 15 seconds by default. */
  readonly drainTimeout?: Duration.Input | undefined
  /** Without it, the `queue` route answers `unavailable`. */
  readonly queue?: QueueOptions<R, Services> | undefined
} & ({} extends R["state"]["Type"] ? Partial<InitialState<R>> : InitialState<R>) &
  ({} extends Room.Metadata<R> ? Partial<InitialMetadata<R>> : InitialMetadata<R>)

interface InitialMetadata<R extends Room.Any> {
  readonly metadata: (settings: Room.Settings<R>) => Room.Metadata<R>
}

interface InitialState<R extends Room.Any> {
  readonly state: (settings: Room.Settings<R>) => State.Draft<R["state"]>
}
