import * as Effect from "effect/Effect"
import { useEffect, useState } from "react"
import type { Connection } from "../../client/src/PromiseClient.ts"
import type * as Room from "../../rooms/src/Room.ts"
import { isEqual } from "./internal/equal.ts"
import { useLatest } from "./internal/latest.ts"
import { followList } from "./internal/liveList.ts"

const logFailure = (error: unknown) => void Effect.runFork(Effect.logError("The list of rooms failed", error))

/**
 * The rooms that fit a query, kept current, also after a lost session. Undefined until the query's first list.
 * If the server refuses the query, `onError` is told, and by default the console.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { useClient, useRoomList } from "fiberwire/react"
 * import { Room } from "fiberwire/rooms"
 *
 * const Table = Room.make("table", { state: Schema.Struct({ round: Schema.Int }) })
 *
 * export const Lobby = () => {
 *   const { client } = useClient(Table.contract, { url: "/ws" })
 *   const list = useRoomList(client, Table, { limit: 10 })
 *   return list === undefined ? "Loading…" : `${list.length} tables`
 * }
 * ```
 */
export const useRoomList = <R extends Room.Any>(
  client: { readonly connection: Connection } | undefined,
  type: R,
  query?: Room.Query<Room.Settings<R>, Room.Metadata<R>>,
  onError: (error: unknown) => void = logFailure
): Room.List<R> | undefined => {
  const latest = useLatest({ type, onError })
  const asked = { connection: client?.connection, name: type.name, query }
  const [kept, keep] = useState<{ readonly asked: typeof asked; readonly list?: Room.List<R> }>({ asked })
  if (kept.asked.connection !== asked.connection || !isEqual(kept.asked, asked)) keep({ asked })
  const wanted = kept.asked
  useEffect(() => {
    const { connection } = wanted
    if (connection === undefined) return
    const stop = new AbortController()
    const show = (list: Room.List<R>) => keep((now) => (now.asked === wanted ? { asked: wanted, list } : now))
    followList(connection, latest.current.type, wanted.query, show, stop.signal).catch(
      (error) => stop.signal.aborted || latest.current.onError(error)
    )
    return () => stop.abort()
  }, [wanted, latest])
  return kept.list
}
