// What a server does when the process holds more than `maxMemory`.
import { Disconnected } from "../../../../wire/src/Errors.ts"
import type { Connection } from "../protocol/connection.ts"
import { processMemory } from "../../../../base/src/memory.ts"
import type { Host } from "./host.ts"
import type { ServerSession } from "./session.ts"

interface Holder {
  readonly weight: number
  readonly shed: () => void
}

// Going well under the budget means that the search for the heaviest is not made for every message.
const aim = 0.8
const message = "The server is short of memory, and this client held the most"

const ofSession = (session: ServerSession): Holder => {
  const { connection, memory, outbox } = session.endpoint
  return {
    weight: memory.bytes + outbox.share + (connection?.memory.bytes ?? 0),
    shed: () => {
      // A client that is away would take Overloaded for a busy server, and go on trying to resume.
      session.end(new Disconnected({ reason: connection === undefined ? "SessionLost" : "Overloaded", message }), false)
      session.letGo()
      connection?.memory.writeOff()
    }
  }
}

/** One in its handshake, or one that is closing with bytes still unsent. */
const ofConnection = (connection: Connection): Holder => ({
  weight: connection.memory.bytes,
  shed: () => {
    if (connection.closing === undefined) connection.close(new Disconnected({ reason: "Overloaded", message }))
    else connection.socket.destroy()
    connection.memory.writeOff()
  }
})

const holdersOf = ({ sessions, leaving, engine }: Host): Array<Holder> => {
  const taken = new Set(Array.from(sessions, ({ endpoint }) => endpoint.connection))
  return [
    ...[...sessions, ...leaving].map(ofSession),
    ...[...engine.connections].filter((one) => !taken.has(one)).map(ofConnection)
  ]
}

const lasting = () => processMemory.used - processMemory.writtenOff

/** The servers of this process. */
export const hosts = new Set<Host>()

let isShedding = false
/** Rises when what is held is nobody's to shed, so that the search is not repeated in vain. */
let floor = 0

/** Ends the heaviest sessions of all the process's servers, until it is within the budget again. */
export const shed = (budget: number): void => {
  if (isShedding || lasting() <= budget) return
  if (lasting() < floor && lasting() > floor - budget / 4) return
  isShedding = true
  try {
    const holders = [...hosts].flatMap((host) => holdersOf(host).map((holder) => ({ ...holder, host })))
    // All who hold less than this hold under half of the budget together, so they are not the cause.
    const innocent = budget / 2 / holders.length
    const heavy = holders.filter(({ weight }) => weight > innocent).toSorted((a, b) => b.weight - a.weight)
    for (const holder of heavy) {
      if (lasting() <= aim * budget) break
      holder.host.engine.stats.hit("maxMemory")
      holder.shed()
    }
    floor = lasting() > aim * budget ? lasting() + budget / 16 : 0
  } finally {
    isShedding = false
  }
}
