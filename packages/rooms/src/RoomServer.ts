/** Runs the rooms of one type. A room does one thing at a time, each in a turn, so its code needs no locks. */
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type * as Contract from "../../core/src/Contract.ts"
import type { Hub } from "../../core/src/Hub.ts"
import type { Session } from "../../core/src/Session.ts"
import type { CallError, CallFailure } from "../../wire/src/Errors.ts"
import type { RoomStore } from "./internal/durable/service.ts"
import { matchmakerOf, roomsLayer } from "./internal/matchmaking/layer.ts"
import type { Behavior, Instance } from "./internal/room/api.ts"
import type { Durability, Options } from "./internal/room/options.ts"
import type * as Room from "./Room.ts"

export type { Guest, LeaveReason, Member } from "./internal/room/api.ts"
export type { RoomStore }
export type { StoreError } from "./internal/durable/storage.ts"
/** What a hook, a timer or an alarm of a room runs: an Effect that does not fail. */
export type { RoomWork } from "./internal/room/api.ts"
export type { Alarm, Behavior, Handlers, Instance, Step, Timer } from "./internal/room/api.ts"
export type { Durability, Options, QueueOptions } from "./internal/room/options.ts"

/** The requirement that the rooms of this name are served. */
export interface Rooms<Name extends string> {
  readonly "~fiberwire/Rooms": Name
}

/**
 * Runs the rooms of one type, with their matchmaking. `setup` returns a room's handlers and hooks. It runs once for
 * each room before anyone joins, and again each time a durable room is restored. Its Scope closes when the room ends.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Route } from "fiberwire"
 * import { Room, RoomServer } from "fiberwire/rooms"
 *
 * const Table = Room.make("table", {
 *   state: Schema.Struct({ pot: Schema.Int }),
 *   server: { bet: Route.request({ payload: Schema.Int }) }
 * })
 *
 * const TableLive = RoomServer.layer(Table, { state: () => ({ pot: 0 }) }, (room) =>
 *   Effect.succeed({ handlers: { bet: (chips) => Effect.sync(() => void (room.state.pot += chips)) } })
 * )
 * ```
 */
export const layer = <
  R extends Room.Any,
  Services = never,
  QueueServices = never,
  Durable extends boolean | Durability | undefined = undefined
>(
  room: R,
  options: Options<NoInfer<R>, QueueServices, Durable>,
  setup: (room: Instance<NoInfer<R>>) => Effect.Effect<Behavior<NoInfer<R>>, unknown, Services>
): Layer.Layer<
  Contract.Handler<`room/${R["name"]}`> | Rooms<R["name"]>,
  never,
  Exclude<Services | QueueServices, Scope.Scope | Hub> | (Durable extends false | undefined ? never : RoomStore)
> => roomsLayer(room, options, setup)

type AnySession = Pick<Session, "id" | "scope">
type Seating<R extends Room.Any> = Effect.Effect<Room.Seat<Room.Settings<R>>, Room.JoinError<R> | CallFailure>
type Query<R extends Room.Any> = Room.Query<Room.Settings<R>, Room.Metadata<R>>

/** Matchmaking for server code. A session whose contract lacks the room's routes is seated, and sent nothing. */
export interface Matchmaker<R extends Room.Any> {
  /** Creates a room with nobody in it, and gives its id. It waits at least a minute for its first member. With a `key` that a room has already, it gives that room's id. */
  open(
    settings: Room.Settings<R>,
    options?: { readonly private?: boolean; readonly key?: string }
  ): Effect.Effect<string, Room.RoomError | CallError>
  create(session: AnySession, options: Room.Create<Room.Settings<R>, Room.Join<R>>): Seating<R>
  joinById(session: AnySession, options: Room.JoinById<Room.Join<R>>): Seating<R>
  /** A session that has a seat, or is getting one, keeps that one. */
  joinOrCreate(
    session: AnySession,
    options: Room.JoinOrCreate<Room.Settings<R>, Room.Join<R>, Room.Metadata<R>>
  ): Seating<R>
  queue(session: AnySession, options: Room.Queue<Room.Settings<R>, Room.Join<R>>): Seating<R>
  joinByKey(session: AnySession, options: Room.JoinByKey<Room.Settings<R>, Room.Join<R>>): Seating<R>
  /**
   * Seats a member of another type of room in the room `id`, wherever its session is. It then leaves the room it was
   * in, unless `stay`. Its client finds the new room through `seated`.
   */
  move(
    member: { readonly id: string; readonly view: unknown },
    options: Room.JoinById<Room.Join<R>> & { readonly stay?: boolean }
  ): Effect.Effect<void, Room.JoinError<R> | CallFailure>
  list(query?: Query<R>): Effect.Effect<Room.List<R>>
  liveList(query?: Query<R>): Stream.Stream<Room.List<R>>
  /** The rooms of this type on this node, private ones too. */
  readonly count: Effect.Effect<number>
}

/**
 * Lets server code open rooms, list them and put players in them. It needs that type's `RoomServer.layer`.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Room, RoomServer } from "fiberwire/rooms"
 *
 * const Table = Room.make("table", { capacity: 4 })
 *
 * const openFinal = Effect.flatMap(RoomServer.matchmaker(Table), (tables) => tables.open({}, { key: "final" }))
 * ```
 */
export const matchmaker = <R extends Room.Any>(room: R): Effect.Effect<Matchmaker<R>, never, Rooms<R["name"]>> =>
  matchmakerOf(room)
