/** A client's side of a type of room, in Effect: matchmaking, and the joined room with its mirrored state. */
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type * as Client from "../../client/src/Client.ts"
import type { Caller, CallOptions } from "../../core/src/Session.ts"
import type { CallFailure } from "../../wire/src/Errors.ts"
import type * as Route from "../../wire/src/Route.ts"
import { effectRooms } from "./internal/client/effectRooms.ts"
import type * as Room from "./Room.ts"
import type * as State from "./State.ts"

/** Why a client is no longer in a room. `BadState` is state that does not fit the client's Schema. */
export interface Closed {
  readonly reason: Room.Left["reason"] | "Left" | "Disconnected" | "BadState"
  /** Another connection took the seat over, the server moved the client, or the seat was gone after a lost session. */
  readonly cause?: NonNullable<Room.Left["cause"]> | "SeatGone"
  readonly message: string
}

/** Where the tickets of held seats are kept. `localStorage` fits, and so does a store that answers with Promises. */
export interface TicketStore {
  getItem(key: string): string | null | undefined | PromiseLike<string | null | undefined>
  setItem(key: string, ticket: string): unknown
  removeItem(key: string): unknown
}

/** The options of a room client of either kind. */
export interface Options {
  /** By default `sessionStorage` in a page, and the client's memory elsewhere. */
  readonly tickets?: TicketStore | undefined
  /** After joining a room of another node, moves the client to that node's `address`. It gets a new session there. */
  readonly direct?: boolean | undefined
}

/** The options of a rejoin. */
export interface RejoinOptions extends CallOptions {
  /** Takes the ticket's seat even if another tab has it open. */
  readonly takeOver?: boolean | undefined
}

/**
 * A room that the client has joined. It lasts through a resume, and through a lost session if its seat is held.
 * Its Streams end when it closes.
 */
export interface Joined<R extends Room.Any> {
  readonly id: string
  /** What the room knows this client as. */
  readonly memberId: string
  readonly settings: Room.Settings<R>
  /** The key that the room is found by, if it has one. */
  readonly key: string | undefined
  /** The room's short code, if it has one. */
  readonly code: string | undefined
  /** Whether the client only watches. */
  readonly spectator: boolean
  /** Calls the room's routes. Once it has closed they fail with `unavailable`. */
  readonly send: { readonly [Name in keyof R["server"]]: Caller<R["server"][Name]> }
  /** The room's pushes. While a route has no subscriber, its last 256 wait for the next. */
  readonly on: {
    readonly [Name in keyof R["client"] as R["client"][Name]["kind"] extends "command" ? Name : never]: Stream.Stream<
      Route.Payload<R["client"][Name]>
    >
  }
  /** The state now. It is immutable, and what a patch leaves alone keeps its identity. */
  readonly state: Effect.Effect<R["state"]["Type"]>
  /** The state now, and after each patch. A slow reader keeps the last 256. */
  readonly changes: Stream.Stream<R["state"]["Type"]>
  /** What is added, changed and removed at a pattern such as `players.*.x`. What is there now comes first, as added. */
  readonly watch: <const P extends State.Pattern<R["state"]["Type"]>>(
    pattern: P
  ) => Stream.Stream<State.Change<R["state"]["Type"], P>>
  /** Closes the room for this client, and waits until the server has let go of the seat or the session has ended. */
  readonly leave: Effect.Effect<void>
  /** Waits until the client is no longer in the room, and says why. */
  readonly closed: Effect.Effect<Closed>
}

type Joining<R extends Room.Any, Request> = (
  ...args: {} extends Request ? [request?: Request, options?: CallOptions] : [request: Request, options?: CallOptions]
) => Effect.Effect<Joined<R>, Room.JoinError<R> | CallFailure, Scope.Scope>

type Query<R extends Room.Any> = Room.Query<Room.Settings<R>, Room.Metadata<R>>

/** Finds and joins rooms of one type, one at a time. A joined room is left when its scope closes. */
export interface RoomClient<R extends Room.Any> {
  readonly create: Joining<R, Room.Create<Room.Settings<R>, Room.Join<R>>>
  readonly joinById: Joining<R, Room.JoinById<Room.Join<R>>>
  readonly joinByKey: Joining<R, Room.JoinByKey<Room.Settings<R>, Room.Join<R>>>
  readonly joinByCode: Joining<R, Room.JoinByCode<Room.Join<R>>>
  readonly joinOrCreate: Joining<R, Room.JoinOrCreate<Room.Settings<R>, Room.Join<R>, Room.Metadata<R>>>
  readonly spectate: Joining<R, Room.Spectate<Room.Join<R>>>
  /** Waits for a match, by default for as long as the server lets it. */
  readonly queue: Joining<R, Room.Queue<Room.Settings<R>, Room.Join<R>>>
  /** Gives the open room, or the seat of this session, the stored ticket or the user. Undefined if there is none. */
  readonly rejoin: (
    options?: RejoinOptions
  ) => Effect.Effect<Joined<R> | undefined, Room.RoomError | CallFailure, Scope.Scope>
  /** Waits until the server gives this client a seat, and takes it up. */
  readonly seated: Effect.Effect<Joined<R>, Room.RoomError | CallFailure, Scope.Scope>
  readonly list: (query?: Query<R>) => Effect.Effect<Room.List<R>, CallFailure>
  /** The list, and the list again whenever it changes. It needs a native connection. */
  readonly liveList: (query?: Query<R>) => Stream.Stream<Room.List<R>, CallFailure>
}

/**
 * Lets a connected client find and join rooms of one type. Throws a ContractError unless the client's contract includes
 * `room.contract`.
 *
 * @example
 * ```ts
 * import { Effect, Schema, Stream } from "effect"
 * import { Client } from "fiberwire/client"
 * import { Room, RoomClient } from "fiberwire/rooms"
 *
 * const Table = Room.make("table", { state: Schema.Struct({ pot: Schema.Int }) })
 *
 * const watchPot = Effect.gen(function* () {
 *   const client = yield* Client.make(Table.contract, { url: "ws://127.0.0.1:4000" })
 *   const table = yield* RoomClient.make(client, Table).joinOrCreate()
 *   yield* Stream.runForEach(table.changes, (state) => Effect.log(state.pot))
 * }).pipe(Effect.scoped)
 * ```
 */
export const make = <R extends Room.Any>(
  client: { readonly connection: Client.Connection },
  room: R,
  options?: Options
): RoomClient<R> => effectRooms(client, room, options)
