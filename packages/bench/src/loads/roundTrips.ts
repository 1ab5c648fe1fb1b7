// How long a room takes to answer during play. Players whose room is on another node are counted apart.
import { setTimeout as sleep } from "node:timers/promises"
import { call } from "../client/call.ts"
import type { Seat } from "../rooms/seat.ts"
import { Payload } from "../wires/shardy.ts"
import type { Figures } from "./load.ts"

// Among all the players. At 500 that adds a fiftieth to their inputs.
const askEveryMillis = 5

interface Trip {
  readonly isRemote: boolean
  readonly at: number
  readonly millis: number
}

const isRemote = async ({ connection, wire, receive }: Seat) => {
  const processOf = (route: string) => call({ connection, wire: wire! }, route, null, receive)
  return (await processOf("where")) !== (await processOf("bench.where"))
}

export class RoundTrips {
  private readonly seats: ReadonlyArray<Seat>
  private readonly remote: ReadonlyArray<boolean>
  /** When each player that waits for an answer asked. */
  private readonly asked = new Map<number, number>()
  private readonly trips: Array<Trip> = []
  private turn = 0

  private constructor(seats: ReadonlyArray<Seat>, remote: ReadonlyArray<boolean>) {
    this.seats = seats
    this.remote = remote
  }

  static async of(seats: ReadonlyArray<Seat>): Promise<RoundTrips> {
    return new RoundTrips(seats, await Promise.all(seats.map(isRemote)))
  }

  /** Has the players ask in turn, by a clock of its own so that the requests fall anywhere in a tick. */
  async sample(seconds: number): Promise<void> {
    const timer = setInterval(() => this.ask(this.turn++ % this.seats.length), askEveryMillis)
    await sleep(seconds * 1000)
    clearInterval(timer)
  }

  /** False for a push. Throws on a refusal. */
  takes(player: number, unit: Buffer, now: number): boolean {
    if (unit[4] === Payload.command) return false
    this.seats[player]!.wire!.decode(unit)
    const at = this.asked.get(player)!
    this.asked.delete(player)
    this.trips.push({ isRemote: this.remote[player]!, at, millis: now - at })
    return true
  }

  /** Waits for the answers under way, since leaving them out would hide the slowest. */
  async figures(since: number): Promise<Figures> {
    while (this.asked.size > 0) await sleep(10, undefined, { ref: false })
    const percentiles = (remote: boolean) => {
      const trips = this.trips.filter((trip) => trip.at >= since && trip.isRemote === remote)
      const sorted = Float64Array.from(trips, ({ millis }) => millis).sort()
      return (
        trips.length > 0 && ([0.5, 0.99].map((share) => sorted[Math.floor(sorted.length * share)]!) as [number, number])
      )
    }
    const [near, far] = [percentiles(false), percentiles(true)]
    return {
      remoteShare: (100 * this.remote.filter(Boolean).length) / this.remote.length,
      ...(near && { localP50: near[0], localP99: near[1] }),
      ...(far && { remoteP50: far[0], remoteP99: far[1] })
    }
  }

  private ask(player: number): void {
    if (this.asked.has(player)) return
    const { connection, wire } = this.seats[player]!
    connection.send(wire!.request("bench.where", 1, null))
    this.asked.set(player, performance.now())
    connection.flush()
  }
}
