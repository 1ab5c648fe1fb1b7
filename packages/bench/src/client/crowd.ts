// The connections of one run. A fault on any of them fails the run.
import { seeded } from "../seeded.ts"
import { Connection } from "./connection.ts"
import type { Wire } from "./wire.ts"

const dialsAtOnce = 50

export class Crowd {
  readonly wire: Wire
  /** Rejects at the first fault. */
  readonly failure: Promise<never>
  private readonly ports: ReadonlyArray<number>
  private readonly connections: Array<Connection> = []
  private fail!: (error: unknown) => void
  private dials = 0
  private closed = false

  /** Connections are spread over the ports at random, and alike in each run. */
  constructor(wire: Wire, ports: ReadonlyArray<number>) {
    this.wire = wire
    this.ports = ports
    this.failure = new Promise((_, reject) => (this.fail = reject))
  }

  /** Opens more connections, through to the end of their handshakes. */
  async connect(count: number): Promise<ReadonlyArray<Connection>> {
    const first = this.connections.length
    let left = count
    const dial = async () => {
      while (left-- > 0) await this.dial(this.wire)
    }
    await Promise.all(Array.from({ length: dialsAtOnce }, dial))
    return this.connections.slice(first)
  }

  /** Opens one connection on a wire of its own. It never settles if the crowd is closed first. */
  async dial(wire: Wire, onUnit?: Connection["onUnit"], port = this.nextPort()): Promise<Connection> {
    const path = (await wire.path?.(port)) ?? "/"
    return new Promise((resolve) => {
      if (this.closed) return
      const connection: Connection = new Connection(wire, port, path, () => resolve(connection), this.fail)
      // State may come in the same read as the end of the handshake.
      if (onUnit) connection.onUnit = onUnit
      this.connections.push(connection)
    })
  }

  private nextPort(): number {
    return this.ports[seeded(this.dials++, -5) % this.ports.length]!
  }

  close(): void {
    this.closed = true
    for (const connection of this.connections) connection.close()
  }
}
