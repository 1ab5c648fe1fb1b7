import { addressKey, defaultLimitFor } from "../../../../base/src/addresses.ts"
import { processMemory } from "../../../../base/src/memory.ts"
import { Tally } from "../../../../base/src/tally.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import type { Engine } from "../protocol/engine.ts"

const maxTurnedAway = 256
// What an idle connection takes of the heap, with its session.
export const connectionWeight = 8 * 1024

/** Holds connections to their limits, in all and for each address, until their sockets are released. */
export class Admission {
  private readonly engine: Engine
  private readonly open = new Tally()
  private turnedAway = 0

  constructor(engine: Engine) {
    this.engine = engine
  }

  get count(): number {
    return this.open.total
  }

  limitFor(host: string): number {
    return this.engine.bounds.maxConnectionsPerAddress ?? defaultLimitFor(host)
  }

  /** Counts the connection, or says why not. */
  enter(host: string): Disconnected | undefined {
    const { bounds, stats } = this.engine
    const key = addressKey(host)
    const isFull = this.open.total >= bounds.maxConnections
    const full = isFull || !processMemory.canStand(connectionWeight)
    if (!full && this.open.count(key) < this.limitFor(host)) {
      stats.count("accepted")
      processMemory.stand(connectionWeight)
      return void this.open.add(key)
    }
    stats.hit(isFull ? "maxConnections" : full ? "maxMemory" : "maxConnectionsPerAddress")
    const message = full ? "The server is full" : "This address has too many connections"
    return new Disconnected({ reason: "Overloaded", message })
  }

  /** False if too many that were turned away still wait for their kick to be read. */
  turnAway(): boolean {
    return this.turnedAway < maxTurnedAway && ++this.turnedAway > 0
  }

  /** What to call when a socket is released: one that entered from `host`, or else one that was turned away. */
  leaver(host: string | undefined): () => void {
    if (host === undefined) return () => void this.turnedAway--
    return () => {
      processMemory.stand(-connectionWeight)
      this.open.remove(addressKey(host))
    }
  }
}
