// Finds which node has a room's name or a user's seat. Unlike a list, it fails rather than miss one.
import * as Effect from "effect/Effect"
import type { JoinRefusal, LocalRooms, NamedRoom } from "../../../../rooms/src/seams.ts"
import { BackplaneError } from "../backplane.ts"
import type { ClusterNode } from "../clusterNode.ts"
import { unavailable } from "../failures.ts"
import { noLease } from "./applicants.ts"
import { refusalOf } from "./failures.ts"
import type { MessageOf } from "./messages.ts"
import type { RoomPeer } from "./peer.ts"

interface Home {
  readonly node: ClusterNode
  readonly hasLease: boolean
  keepers(type: string): ReadonlyArray<{ readonly peer: RoomPeer; readonly serves: boolean }>
}

type Question = MessageOf<"find" | "seatOf">

interface Found {
  /** Undefined for this node. */
  readonly peer: RoomPeer | undefined
  readonly answer: string
}

export class RoomFinder {
  private readonly home: Home
  private readonly local: LocalRooms
  private readonly type: string

  constructor(home: Home, local: LocalRooms, type: string) {
    this.home = home
    this.local = local
    this.type = type
  }

  /** With `everywhere` it also asks the nodes that do not serve the type, since word that one does may be on its way. */
  find(name: string, everywhere = false): Effect.Effect<string | undefined, JoinRefusal> {
    const found = this.survey({ is: "find", type: this.type, name }, () => true, everywhere)
    return Effect.map(found, (room) => room?.answer)
  }

  findOrCreate(name: string, create: Effect.Effect<string, JoinRefusal>): Effect.Effect<NamedRoom, JoinRefusal> {
    const { node } = this.home
    const orElse = <E>(id: string | undefined, otherwise: Effect.Effect<NamedRoom, E>) =>
      id === undefined ? otherwise : Effect.succeed({ id, isNew: false })
    const created = Effect.map(create, (id) => ({ id, isNew: true }))
    // The lock's last holder may be a node that has only just started.
    const lookAgain = Effect.andThen(node.refresh, this.find(name, true))
    const locked = node.exclusively(
      ["roomNames", this.type, name],
      Effect.flatMap(lookAgain, (id) => orElse(id, created))
    )
    return Effect.mapError(
      Effect.flatMap(this.find(name), (id) => orElse(id, locked)),
      (error) => (error instanceof BackplaneError ? unavailable(error.message) : error)
    )
  }

  /** Where a user has a seat, preferring a player's that nobody is using. */
  seatOf(userId: string): Effect.Effect<Pick<Found, "peer"> | undefined, JoinRefusal> {
    return this.survey({ is: "seatOf", type: this.type, userId }, (answer) => answer === "held", false)
  }

  /** What this node has: a room's id, or whether a seat is in use. */
  answer(question: Question): string | undefined {
    if (question.is === "find") return this.local.named.get(question.name)?.id
    const seat = this.local.type.tickets.find(undefined, question.userId)
    return seat && (seat.spectator ? "watching" : seat.connected ? "used" : "held")
  }

  private survey(
    question: Question,
    isBest: (answer: string) => boolean,
    everywhere: boolean
  ): Effect.Effect<Found | undefined, JoinRefusal> {
    return Effect.gen({ self: this }, function* () {
      if (!this.home.hasLease) return yield* noLease()
      const own = this.answer(question)
      const found: Array<Found> = own === undefined ? [] : [{ peer: undefined, answer: own }]
      if (own !== undefined && isBest(own)) return found[0]
      const asked = this.home.keepers(this.type).filter(({ serves }) => serves || everywhere)
      const replies = yield* Effect.forEach(asked, ({ peer }) => Effect.result(peer.request(question)), {
        concurrency: "unbounded"
      })
      let doubt: JoinRefusal | undefined
      for (const [index, reply] of replies.entries()) {
        const { peer, serves } = asked[index]!
        if (reply._tag === "Success") {
          if (typeof reply.success === "string") found.push({ peer, answer: reply.success })
        } else if (serves) {
          // NotFound comes from a node that has stopped serving the type.
          const refusal = refusalOf(reply.failure)
          if (refusal.reason !== "NotFound") doubt = refusal
        }
      }
      if (found.length === 0 && doubt !== undefined) return yield* doubt
      return found.find(({ answer }) => isBest(answer)) ?? found.find(({ answer }) => answer !== "watching") ?? found[0]
    })
  }
}
