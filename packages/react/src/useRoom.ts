import { useEffect, useSyncExternalStore } from "react"
import type { Connection } from "../../client/src/PromiseClient.ts"
import type { Joined, PromiseRoomClient } from "../../rooms/src/PromiseRoomClient.ts"
import type * as Room from "../../rooms/src/Room.ts"
import type { Closed, Options } from "../../rooms/src/RoomClient.ts"
import { useLatest } from "./internal/latest.ts"
import { roomStore, waiting } from "./internal/roomStore.ts"

/** Says which room to join, as `(rooms) => rooms.joinByCode({ code })` does. */
export type EnterRoom<R extends Room.Any> = (rooms: PromiseRoomClient<R>) => Promise<Joined<R> | undefined>

/** What `useRoom` returns. */
export interface RoomResult<R extends Room.Any> {
  readonly room: Joined<R> | undefined
  /** True while there is no client yet, a held seat is being looked for, or a join is under way. */
  readonly pending: boolean
  /** Why the last join failed. */
  readonly error: unknown
  /** Why the last room closed, until the next is joined. */
  readonly closed: Closed | undefined
  /** Joins a room, in place of any join that is under way. To change rooms, call `leave` first. */
  readonly join: (enter: EnterRoom<R>) => void
  /** Gives up the seat, or the join that is under way. */
  readonly leave: () => void
}

const noSubscription = () => () => {}
const readWaiting = () => waiting

/**
 * The client's seat in a type of room. It takes up a held seat, and if there is none, calls `enter` once. Components
 * with the same client and type share the seat, and the last of them to unmount leaves the room.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { useClient, useRoom } from "fiberwire/react"
 * import { Room } from "fiberwire/rooms"
 *
 * const Table = Room.make("table", { state: Schema.Struct({ round: Schema.Int }) })
 *
 * export const Game = () => {
 *   const { client } = useClient(Table.contract, { url: "/ws" })
 *   const { room, pending } = useRoom(client, Table, (rooms) => rooms.joinOrCreate())
 *   return pending ? "Joining…" : (room?.id ?? "Not at a table")
 * }
 * ```
 */
export const useRoom = <R extends Room.Any>(
  client: { readonly connection: Connection } | undefined,
  type: R,
  enter?: EnterRoom<NoInfer<R>>,
  options?: Options
): RoomResult<R> => {
  const store = client && roomStore(client, type, options)
  const latest = useLatest(enter)
  const canEnter = enter !== undefined
  const result = useSyncExternalStore<RoomResult<R>>(
    store?.subscribe ?? noSubscription,
    store?.read ?? readWaiting,
    readWaiting
  )
  useEffect(() => store?.joinOnce(latest), [store, latest, canEnter])
  return result
}
