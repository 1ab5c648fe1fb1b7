// This node's seats that wait for a place, which any node may be the one to give.
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type { Refusal, SeatLink } from "../../../../rooms/src/seams.ts"
import type { ClusterNode } from "../clusterNode.ts"
import { unavailable } from "../failures.ts"
import type { Applicant, MessageOf } from "./messages.ts"
import type { Peer } from "./peer.ts"
import { RemotePlace } from "./remotePlace.ts"
import type { RoomType } from "./roomType.ts"

// A third node's word that a place is held may come ahead of the place.
const placeWait = "3 seconds"

interface Waiting {
  readonly type: RoomType
  readonly link: SeatLink
  readonly roomId: Deferred.Deferred<string>
}

export const noLease = (): Refusal => unavailable("This node has lost touch with its cluster")

export class Applicants {
  private readonly node: ClusterNode
  private readonly waiting = new Map<number, Waiting>()
  private lastSeat = 0

  constructor(node: ClusterNode) {
    this.node = node
  }

  /** Runs `apply`, and gives a room's id as soon as the seat has a place in it. */
  place(
    type: RoomType,
    link: SeatLink,
    apply: (applicant: Applicant) => Effect.Effect<unknown, Refusal>
  ): Effect.Effect<string, Refusal> {
    return Effect.suspend(() => {
      const lease = this.node.lease()
      if (lease === undefined) return Effect.fail(noLease())
      const applicant = { ...type.writeGuest(link), node: this.node.hub.node, lease, seat: ++this.lastSeat }
      const roomId = Deferred.makeUnsafe<string>()
      this.waiting.set(applicant.seat, { type, link, roomId })
      const late = Effect.delay(Effect.fail(unavailable("The room's node did not answer")), placeWait)
      const applying = Effect.suspend(() => apply(applicant))
      return Effect.ensuring(
        Effect.raceFirst(Deferred.await(roomId), Effect.andThen(applying, late)),
        Effect.sync(() => this.waiting.delete(applicant.seat))
      )
    })
  }

  linkOf({ seat }: Applicant): SeatLink | undefined {
    return this.waiting.get(seat)?.link
  }

  settle(seat: number, roomId: string): void {
    const waiting = this.waiting.get(seat)
    this.waiting.delete(seat)
    if (waiting !== undefined) Deferred.doneUnsafe(waiting.roomId, Effect.succeed(roomId))
  }

  /** A place that nobody waits for any more is given back. */
  placed(peer: Peer, message: MessageOf<"placed">): void {
    const { seat } = message
    const waiting = this.waiting.get(seat)
    const settings = waiting && peer.settings.hold(waiting.type, message)
    if (!waiting || !settings) return peer.tell({ is: "leave", seat, why: "Left" })
    waiting.link.placed(new RemotePlace(waiting.type, peer, waiting.link, message, settings))
    this.settle(seat, message.room)
  }
}
