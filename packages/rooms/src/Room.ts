/** A type of room, described once for both ends: its state, its messages, and the routes that seat a client in one. */
import type * as Schema from "effect/Schema"
import type * as Contract from "../../core/src/Contract.ts"
import type * as Route from "../../wire/src/Route.ts"
import { define } from "./internal/room/definition.ts"
import type { Left, RoomError, Seat } from "./internal/room/messages.ts"

export { Left, RoomError } from "./internal/room/messages.ts"
export type { Seat } from "./internal/room/messages.ts"

/** A room's own routes. They take one turn each, so none is a stream. */
export type Routes = Readonly<Record<string, Route.Route<"request" | "command">>>

/** Any type of room, for a function that takes one: `<R extends Room.Any>(room: R) => ...`. */
export interface Any {
  readonly name: string
  readonly state: Schema.Codec<object, unknown>
  /** What a room is created with. It is listed, and filters match it. */
  readonly settings: Schema.Codec<object, unknown>
  /** What a room tells the lobby of itself. Unlike the settings, its code can change it. */
  readonly metadata?: Schema.Codec<object, unknown> | undefined
  /** What a member joins with. */
  readonly join: Schema.Codec<unknown, unknown>
  /** What the admission check may fail with. */
  readonly error: Schema.Codec<Route.Tagged, unknown>
  /** What members may call, without the prefix. */
  readonly server: Routes
  /** What the room may send to a member, or ask of it, without the prefix. */
  readonly client: Routes
  readonly capacity: (settings: never) => number
  readonly contract: Contract.Any
}

/** A type of room, as `Room.make` returns it. Serve its `contract`, alone or merged into your game's. */
export interface Room<
  Name extends string,
  State extends Schema.Codec<object, unknown>,
  Set extends object,
  J,
  E extends Route.Tagged,
  S extends Routes,
  C extends Routes,
  P,
  M extends object = Nothing
> extends Any {
  readonly name: Name
  readonly state: State
  readonly settings: Schema.Codec<Set, unknown>
  readonly metadata?: Schema.Codec<M, unknown> | undefined
  readonly join: Schema.Codec<J, unknown>
  readonly error: Schema.Codec<E, unknown>
  readonly server: S
  readonly client: C
  readonly capacity: (settings: Set) => number
  /** Every route on the wire, each after `name.`. State is the push called `name` alone, to keep it short. */
  readonly contract: Contract.Contract<
    Prefixed<Name, S & ServerRoutes<Set, J, E, M> & Omit<YieldingRoutes<Set, J, E>, keyof S>>,
    Prefixed<
      Name,
      C & ClientRoutes & Omit<{ readonly seated: Route.Route<"command", void, void, never, never> }, keyof C>
    > & { readonly [_ in Name]: Route.Route<"command", Uint8Array, void, never, never> },
    P,
    `room/${Name}`
  >
}

/** The type of a room's settings. */
export type Settings<R extends Any> = R["settings"]["Type"]

/** The type of a room's metadata. */
export type Metadata<R extends Any> = NonNullable<R["metadata"]>["Type"]

/** The type of what a member joins with. */
export type Join<R extends Any> = R["join"]["Type"]

/** Why a join may fail, besides what any call may fail with. */
export type JoinError<R extends Any> = RoomError | R["error"]["Type"]

/** A public room, as a list shows it. */
export interface Listing<Set = unknown> {
  readonly id: string
  readonly settings: Set
  /** Seats that are taken, or held for a join under way or for a player who is away. */
  readonly members: number
  readonly capacity: number
  readonly locked: boolean
  /** Present if the type of room takes spectators. */
  readonly spectators?: number
}

type Listed<Set, M> = ReadonlyArray<[keyof M] extends [never] ? Listing<Set> : Listing<Set> & { readonly metadata: M }>

/** The public rooms of a type, each with its `metadata` if the type has any. */
export type List<R extends Any> = Listed<Settings<R>, Metadata<R>>

// What has no required field may be left out.
type Given<Key extends string, A> = {} extends A ? { readonly [_ in Key]?: A } : { readonly [_ in Key]: A }

/**
 * A private room is in no list, and is joined only by its id, key or code. With `code` the room gets a short code that
 * is easy to say, and is private unless `private` is false.
 */
export type Create<Set, J> = Queue<Set, J> & { readonly private?: boolean; readonly code?: boolean }

/** Joins the one room that has this key, or creates it. It is private unless `private` is false. */
export type JoinByKey<Set, J> = Queue<Set, J> & { readonly key: string; readonly private?: boolean }

/** A join of the room that has this code. Case, spaces and dashes do not count. */
export type JoinByCode<J> = Given<"join", J> & { readonly code: string }

/** Watches a room, which may be full or locked. */
export type Spectate<J> = Given<"join", J> &
  ({ readonly id: string } | { readonly key: string } | { readonly code: string })

/** What `joinById` takes: the room's id, and what the member joins with. */
export type JoinById<J> = Given<"join", J> & { readonly id: string }

/** Joins an open room whose settings have the filter's values. With no filter, they must equal `settings`. */
export type JoinOrCreate<Set, J, M = Nothing> = Queue<Set, J> & Omit<Query<Set, M>, "limit">

/** What `queue` takes. Players are matched with those who give equal settings. */
export type Queue<Set, J> = Given<"settings", Set> & Given<"join", J>

/** Which rooms to list, oldest first. `limit` is 100 by default, and at most 1,000. */
export interface Query<Set, M = Nothing> {
  readonly filter?: Partial<Set>
  /** Only rooms whose metadata has these values. */
  readonly metadata?: Partial<M>
  readonly limit?: number
}

type Joining<P, Set, E> = Route.Route<"request", P, Seat<Set>, RoomError | E, never>

// An alias, which a user's declaration file can spell out. An interface would need exporting.
type Rejoin = {
  readonly ticket?: string
  readonly holder?: string
  readonly again?: boolean
}

// A room's own route of the same name takes the place of one of these.
type YieldingRoutes<Set, J, E> = {
  readonly joinByKey: Joining<JoinByKey<Set, J>, Set, E>
  readonly joinByCode: Joining<JoinByCode<J>, Set, E>
  readonly spectate: Joining<Spectate<J>, Set, E>
  /** Takes up the session's own seat, or else the ticket's, or else its user's. */
  readonly rejoin: Joining<Rejoin, Set, never>
}

type ServerRoutes<Set, J, E, M> = {
  readonly create: Joining<Create<Set, J>, Set, E>
  readonly joinById: Joining<JoinById<J>, Set, E>
  readonly joinOrCreate: Joining<JoinOrCreate<Set, J, M>, Set, E>
  /** Answers once a match is made, so call it with a long timeout. */
  readonly queue: Joining<Queue<Set, J>, Set, E>
  /** Gives up the seat, or a join or a wait that is under way. No `left` follows. */
  readonly leave: Route.Route<"request", void, void, never, never>
  readonly list: Route.Route<"request", Query<Set, M>, Listed<Set, M>, never, never>
  /** The list, and then the list again whenever it changes. */
  readonly liveList: Route.Route<"stream", Query<Set, M>, Listed<Set, M>, never, never>
  /** Asks for a new snapshot. */
  readonly resync: Route.Route<"command", void, void, never, never>
}

type ClientRoutes = {
  /** The room took the seat away. */
  readonly left: Route.Route<"command", Left, void, never, never>
}

type Prefixed<Name extends string, R extends Contract.Routes> = {
  readonly [Key in keyof R & string as `${Name}.${Key}`]: R[Key]
}

type Nothing = Readonly<Record<never, never>>

/**
 * Describes a type of room, such as a table or a match: the state that its members see, and the messages they exchange.
 * Both ends import it. Throws a ContractError if one of its routes has the name of a built-in one.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Route } from "fiberwire"
 * import { Room } from "fiberwire/rooms"
 *
 * const Table = Room.make("table", {
 *   capacity: 4,
 *   state: Schema.Struct({ pot: Schema.Int }),
 *   server: { bet: Route.request({ payload: Schema.Int }) }
 * })
 * ```
 */
export const make = <
  const Name extends string,
  State extends Schema.Codec<object, unknown> = Schema.Struct<Nothing>,
  Set extends object = Nothing,
  J = Nothing,
  E extends Route.Tagged = never,
  S extends Routes = Nothing,
  C extends Routes = Nothing,
  P = undefined,
  M extends object = Nothing
>(
  name: Name,
  options: {
    /** What the server changes and members mirror: a Struct. */
    readonly state?: State
    /** What a room is created with: a Struct. */
    readonly settings?: Schema.Codec<Set, unknown> & { readonly fields: Schema.Struct.Fields }
    /** What a room tells the lobby of itself, and may change: a Struct. */
    readonly metadata?: Schema.Codec<M, unknown> & { readonly fields: Schema.Struct.Fields }
    readonly join?: Schema.Codec<J, unknown>
    readonly error?: Schema.Codec<E, unknown>
    readonly server?: S
    readonly client?: C
    /** The seats in one room. 64 by default. */
    readonly capacity?: number | ((settings: NoInfer<Set>) => number)
    /** Who a member is: the same Schema as in the contracts that this one is merged with. */
    readonly principal?: Schema.Codec<P, unknown>
    /** Native ends whose versions differ refuse each other. 1 by default. */
    readonly version?: number
  }
): Room<Name, NoInfer<State>, NoInfer<Set>, NoInfer<J>, NoInfer<E>, NoInfer<S>, NoInfer<C>, NoInfer<P>, NoInfer<M>> =>
  define(name, options)
