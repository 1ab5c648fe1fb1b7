// Clients that are already connected all ask for a room of the same settings at once.
import { setTimeout as sleep } from "node:timers/promises"
import { call } from "../client/call.ts"
import type { Connection } from "../client/connection.ts"
import type { Wire } from "../client/wire.ts"
import type { Load } from "./load.ts"

const giveUpMillis = 10_000

/** Resolves to the room's id. */
export const join = async (connection: Connection, wire: Wire, id: number): Promise<string> => {
  const seat = await call({ connection, wire }, "bench.joinOrCreate", { settings: { table: 0 }, join: { id } })
  return (seat as { readonly roomId: string }).roomId
}

export const joins =
  (clients: number): Load["run"] =>
  async ({ crowd, warmUpSeconds, profiled }) => {
    const connections = await crowd.connect(clients)
    await sleep(warmUpSeconds * 1000)
    return profiled(async () => {
      const rooms: Array<string> = []
      const start = performance.now()
      const answers = connections.map(async (connection, id) => rooms.push(await join(connection, crowd.wire, id)))
      await Promise.race([Promise.allSettled(answers), sleep(giveUpMillis, undefined, { ref: false })])
      // A quick refusal must not pass for a quick seat.
      const seatTime = rooms.length === clients ? performance.now() - start : giveUpMillis
      return { seatTime, seated: rooms.length, rooms: new Set(rooms).size }
    })
  }
