// What the broker carries for one join and for one login, less what it carries for nodes that do nothing.
import { setTimeout as sleep } from "node:timers/promises"
import { call } from "../client/call.ts"
import type { Connection } from "../client/connection.ts"
import { join } from "./joins.ts"
import type { Load } from "./load.ts"

// With the default window this is two seconds, which hold each node's renewal of its lease exactly twice.
const idleStretch = 4
// For what follows an answer, such as the release of a lock.
const trailMillis = 250

export const brokerMessages =
  (clients: number): Load["run"] =>
  async ({ crowd, server, seconds, warmUpSeconds }) => {
    const { wire } = crowd
    const connections = await crowd.connect(clients)
    await sleep(warmUpSeconds * 1000)

    const during = async (work: () => Promise<unknown>) => {
      const before = await server.traffic!()
      const start = performance.now()
      await work()
      const after = await server.traffic!()
      const elapsed = (performance.now() - start) / 1000
      return { received: after.received - before.received, sent: after.sent - before.sent, elapsed }
    }
    const idle = await during(() => sleep(seconds * idleStretch * 1000))
    const [idleIn, idleOut] = [idle.received / idle.elapsed, idle.sent / idle.elapsed]
    const each = async (act: (connection: Connection, id: number) => Promise<unknown>) => {
      const { received, sent, elapsed } = await during(async () => {
        for (const [id, connection] of connections.entries()) await act(connection, id)
        await sleep(trailMillis)
      })
      return [
        Math.max(0, received - idleIn * elapsed) / clients,
        Math.max(0, sent - idleOut * elapsed) / clients
      ] as const
    }
    const [joinIn, joinOut] = await each((connection, id) => join(connection, wire, id))
    const [loginIn, loginOut] = await each((connection, id) => call({ connection, wire }, "login", `user${id}`))
    return { joinIn, joinOut, loginIn, loginOut, idleIn, idleOut }
  }
