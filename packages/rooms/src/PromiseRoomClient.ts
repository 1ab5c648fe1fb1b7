/** The room client with Promises, callbacks and AbortSignal, for a page that writes no Effect. */
import type { Abortable, Caller, Connection, Subscribe } from "../../client/src/PromiseClient.ts"
import type { CallOptions } from "../../core/src/Session.ts"
import type * as Route from "../../wire/src/Route.ts"
import { promiseRooms } from "./internal/client/promiseRooms.ts"
import type * as Room from "./Room.ts"
import type { Closed, Options, RejoinOptions } from "./RoomClient.ts"
import type * as State from "./State.ts"

/**
 * A room that the client has joined. It lasts through a resume, and through a lost session if its seat is held.
 * Listeners are called in the order of arrival.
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
  /** Calls the room's routes. Once it has closed they reject with `unavailable`. */
  readonly send: { readonly [Name in keyof R["server"]]: Caller<R["server"][Name]> }
  /** Listens to the room's pushes. While a route has no listener, its last 256 wait for the next. */
  readonly on: {
    readonly [Name in keyof R["client"] as R["client"][Name]["kind"] extends "command" ? Name : never]: Subscribe<
      Route.Payload<R["client"][Name]>
    >
  }
  /** The state now. It is immutable, and what a patch leaves alone keeps its identity. */
  readonly state: R["state"]["Type"]
  /** Is told the state now, and after each patch. */
  readonly onChange: Subscribe<R["state"]["Type"]>
  /** Is told what is added, changed and removed at a pattern such as `players.*.x`, starting with what is there now. */
  readonly watch: <const P extends State.Pattern<R["state"]["Type"]>>(
    pattern: P,
    listener: (change: State.Change<R["state"]["Type"], P>) => void,
    options?: Abortable
  ) => () => void
  /** Closes the room for this client, and resolves once the server has let go of the seat or the session has ended. */
  readonly leave: () => Promise<void>
  /** Resolves when the client is no longer in the room, with why. */
  readonly closed: Promise<Closed>
}

type Joining<R extends Room.Any, Request> = (
  ...args: {} extends Request
    ? [request?: Request, options?: Abortable & CallOptions]
    : [request: Request, options?: Abortable & CallOptions]
) => Promise<Joined<R>>

type Query<R extends Room.Any> = Room.Query<Room.Settings<R>, Room.Metadata<R>>

/** Finds and joins rooms of one type, one at a time. A join that is aborted leaves no seat. */
export interface PromiseRoomClient<R extends Room.Any> {
  readonly create: Joining<R, Room.Create<Room.Settings<R>, Room.Join<R>>>
  readonly joinById: Joining<R, Room.JoinById<Room.Join<R>>>
  readonly joinByKey: Joining<R, Room.JoinByKey<Room.Settings<R>, Room.Join<R>>>
  readonly joinByCode: Joining<R, Room.JoinByCode<Room.Join<R>>>
  readonly joinOrCreate: Joining<R, Room.JoinOrCreate<Room.Settings<R>, Room.Join<R>, Room.Metadata<R>>>
  readonly spectate: Joining<R, Room.Spectate<Room.Join<R>>>
  /** Waits for a match, by default for as long as the server lets it. */
  readonly queue: Joining<R, Room.Queue<Room.Settings<R>, Room.Join<R>>>
  /** Gives the open room, or the seat of this session, the stored ticket or the user. Undefined if there is none. */
  readonly rejoin: (options?: Abortable & RejoinOptions) => Promise<Joined<R> | undefined>
  /** Takes up each seat that the server gives this client, and is told its room. */
  readonly onSeated: Subscribe<Joined<R>>
  readonly list: (query?: Query<R>, options?: Abortable) => Promise<Room.List<R>>
  /** The list, and the list again whenever it changes. It needs a native connection. */
  readonly liveList: (query?: Query<R>, options?: Abortable) => AsyncIterable<Room.List<R>>
}

/**
 * Lets a `PromiseClient` find and join rooms of one type. Throws a ContractError unless the client's contract includes
 * `room.contract`.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { PromiseClient } from "fiberwire/client"
 * import { PromiseRoomClient, Room } from "fiberwire/rooms"
 *
 * const Table = Room.make("table", { state: Schema.Struct({ pot: Schema.Int }) })
 *
 * const client = await PromiseClient.connect(Table.contract, { url: "ws://127.0.0.1:4000" })
 * const tables = PromiseRoomClient.make(client, Table)
 * const table = (await tables.rejoin()) ?? (await tables.joinOrCreate())
 * table.onChange((state) => console.log(state.pot))
 * ```
 */
export const make = <R extends Room.Any>(
  client: { readonly connection: Connection },
  room: R,
  options?: Options
): PromiseRoomClient<R> => promiseRooms(client, room, options)
