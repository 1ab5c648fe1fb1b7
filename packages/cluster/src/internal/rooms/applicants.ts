// This node's seats that wait for a place, which any node may be the one to give.
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type { JoinRefusal, SeatLink } from "../../../../rooms/src/seams.ts"
import type { ClusterNode } from "../clusterNode.ts"
import { unavailable } from "../failures.ts"
import type { Applicant, Claimant, MessageOf } from "./messages.ts"
import type { RoomPeer } from "./peer.ts"
import { RemotePlace } from "./remotePlace.ts"
import type { RoomCodec } from "./roomCodec.ts"

// A third node's word that a place is held may come ahead of the place.
const late = Effect.delay(
  Effect.failSync(() => unavailable("The room's node did not answer")),
  "3 seconds"
)

interface Waiting {
  readonly codec: RoomCodec
  readonly link: SeatLink
  readonly roomId: Deferred.Deferred<string>
}

interface Placed<A> {
  readonly id: string
  readonly reply: A | undefined
}

export const noLease = (): JoinRefusal => unavailable("This node has lost touch with its cluster")

export class Applicants {
  private readonly node: ClusterNode
  private readonly waiting = new Map<number, Waiting>()
  private lastSeat = 0

  constructor(node: ClusterNode) {
    this.node = node
  }

  /** Runs `apply`, and waits until the seat has a place. It may get one though `apply` fails, and then has no reply. */
  place<A>(
    codec: RoomCodec,
    link: SeatLink,
    apply: (applicant: Applicant) => Effect.Effect<A, JoinRefusal>
  ): Effect.Effect<Placed<A>, JoinRefusal> {
    return this.claim(codec, link, (claimant) => apply({ ...claimant, ...codec.writeGuest(link) }))
  }

  /** The same for a seat that asks for a place back, and so has no join data. */
  claim<A>(
    codec: RoomCodec,
    link: SeatLink,
    apply: (claimant: Claimant) => Effect.Effect<A, JoinRefusal>
  ): Effect.Effect<Placed<A>, JoinRefusal> {
    return Effect.suspend(() => {
      const lease = this.node.tenure()
      if (lease === undefined) return Effect.fail(noLease())
      const { id, userId = null } = link.guest
      const seat = ++this.lastSeat
      const claimant = { node: this.node.hub.node, lease, seat, form: link.form ?? null, id, userId }
      const roomId = Deferred.makeUnsafe<string>()
      this.waiting.set(seat, { codec, link, roomId })
      const placed = (reply: A | undefined) => Effect.map(Deferred.await(roomId), (id) => ({ id, reply }))
      const applied = Effect.matchEffect(
        Effect.suspend(() => apply(claimant)),
        {
          onSuccess: (reply) => (Deferred.isDoneUnsafe(roomId) ? placed(reply) : Effect.raceFirst(placed(reply), late)),
          onFailure: (refusal) => (Deferred.isDoneUnsafe(roomId) ? placed(undefined) : Effect.fail(refusal))
        }
      )
      return Effect.ensuring(
        applied,
        Effect.sync(() => this.waiting.delete(seat))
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

  /** A place that nobody waits for any more is given back: a new one is freed, and a rejoined one is held again. */
  placed(peer: RoomPeer, message: MessageOf<"placed">): void {
    const { seat } = message
    const waiting = this.waiting.get(seat)
    const settings = waiting && peer.settings.hold(waiting.codec, message)
    if (!waiting || !settings) return peer.tell({ is: "leave", seat, why: "Disconnected" })
    waiting.link.placed(new RemotePlace(waiting.codec, peer, waiting.link, message, settings))
    this.settle(seat, message.room)
  }
}
