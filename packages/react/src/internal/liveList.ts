import type { Connection } from "../../../client/src/PromiseClient.ts"
import { defaultReconnect } from "../../../client/src/seams.ts"
import * as PromiseRoomClient from "../../../rooms/src/PromiseRoomClient.ts"
import type * as Room from "../../../rooms/src/Room.ts"
import { CallError, Disconnected } from "../../../wire/src/Errors.ts"
import { retry, whenConnected } from "./retry.ts"

const passing = new Set<CallError["reason"]>(["rate_limited", "overloaded", "unavailable", "internal"])

/** Shows each list until the signal aborts or the client closes. Rejects if the server refuses the query. */
export const followList = async <R extends Room.Any>(
  connection: Connection,
  type: R,
  query: Room.Query<Room.Settings<R>, Room.Metadata<R>> | undefined,
  show: (list: Room.List<R>) => void,
  signal: AbortSignal
): Promise<void> => {
  const rooms = PromiseRoomClient.make({ connection }, type)
  const mayPass = (error: unknown): error is Disconnected | CallError =>
    error instanceof Disconnected || (error instanceof CallError && passing.has(error.reason))
  const follow = async () => {
    let hasWorked = false
    try {
      await whenConnected(connection, signal)
      for await (const list of rooms.liveList(query, { signal })) {
        hasWorked = true
        show(list)
      }
    } catch (error) {
      if (connection.state._tag === "Closed") return
      if (!hasWorked || !mayPass(error)) throw error
    }
  }
  // After a list that worked, the waits start short again.
  while (connection.state._tag !== "Closed") await retry(follow, mayPass, defaultReconnect, signal)
}
