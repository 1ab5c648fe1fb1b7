// Finds the node on which a user has a seat, for a rejoin with no ticket.
import * as Effect from "effect/Effect"
import type { JoinRefusal, LocalRooms } from "../../../../rooms/src/seams.ts"
import type { BrokerPath } from "../backplane.ts"
import type { Registration } from "../node/registry.ts"
import { askHolders, type Home, noRegistry } from "./home.ts"
import type { RoomPeer } from "./peer.ts"

// A player's seat that nobody is using comes first.
const byPreference = ["held", "used", "watching"]

export class UserSeats {
  private readonly home: Home
  private readonly local: LocalRooms
  private readonly type: string
  private readonly registrations = new Map<string, Registration>()

  constructor(home: Home, local: LocalRooms, type: string) {
    this.home = home
    this.local = local
    this.type = type
    // The store knows where a durable room's users sit.
    if (local.keeper !== undefined) return
    const { tickets } = local.type
    tickets.onUser = (userId, isSeated) => (isSeated ? this.register(userId) : this.withdraw(userId))
    for (const userId of tickets.users()) this.register(userId)
  }

  /** Undefined for this node, which is also where to look if no node has one. */
  find(userId: string): Effect.Effect<RoomPeer | undefined, JoinRefusal> {
    return Effect.gen({ self: this }, function* () {
      const own = this.answer(userId)
      if (own === "held") return undefined
      const others = this.home.node.registry.holders(this.entryOf(userId)).pipe(
        Effect.mapError(noRegistry),
        Effect.flatMap((holders) => askHolders(this.home, holders, { is: "seatOf", type: this.type, userId }))
      )
      const found = [
        ...(own === undefined ? [] : [{ peer: undefined, answer: own }]),
        ...(yield* own === undefined ? others : Effect.orElseSucceed(others, () => []))
      ]
      return found.sort((a, b) => byPreference.indexOf(a.answer) - byPreference.indexOf(b.answer))[0]?.peer
    })
  }

  /** What this node has. */
  answer(userId: string): string | undefined {
    const seat = this.local.type.tickets.find(undefined, userId)
    return seat && (seat.spectator ? "watching" : seat.connected ? "used" : "held")
  }

  stop(): void {
    this.local.type.tickets.onUser = undefined
    for (const userId of this.registrations.keys()) this.withdraw(userId)
  }

  private entryOf(userId: string): BrokerPath {
    return ["seats", this.type, userId]
  }

  private register(userId: string): void {
    const { registry, context } = this.home.node
    const registration = registry.open(this.entryOf(userId))
    this.registrations.set(userId, registration)
    Effect.runForkWith(context)(registration.share)
  }

  private withdraw(userId: string): void {
    this.registrations.get(userId)?.close()
    this.registrations.delete(userId)
  }
}
