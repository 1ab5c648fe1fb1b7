// Holds places and makes rooms on this node, for applicants of any node.
import * as Effect from "effect/Effect"
import { type JoinRefusal, type LocalRooms, roomError } from "../../../../rooms/src/seams.ts"
import type { RoomPlan, SeatLink } from "../../../../rooms/src/seams.ts"
import { ask, type Home, nowhere } from "./home.ts"
import type { Applicant, MessageOf } from "./messages.ts"
import { RoomNames } from "./names.ts"
import type { RoomPeer } from "./peer.ts"
import { RemoteSeat } from "./remoteSeat.ts"
import { Reporter } from "./reporter.ts"
import type { RoomCodec } from "./roomCodec.ts"

type Placing = Effect.Effect<string, JoinRefusal>

export class Hosting {
  readonly names: RoomNames
  readonly reporter: Reporter
  private readonly home: Home
  private readonly local: LocalRooms
  private readonly codec: RoomCodec

  constructor(home: Home, local: LocalRooms, codec: RoomCodec) {
    this.home = home
    this.local = local
    this.codec = codec
    this.names = new RoomNames(home, local, codec.name)
    this.reporter = new Reporter(home, local)
  }

  /** On that node, or with none on this one. */
  createAt(peer: RoomPeer | undefined, plan: RoomPlan, founders: ReadonlyArray<Applicant>): Placing {
    const { codec } = this
    if (peer !== undefined) {
      return Effect.map(ask(peer, { is: "create", type: codec.name, plan: codec.writePlan(plan), founders }), String)
    }
    const create = this.create(plan, founders)
    return plan.name === undefined || this.local.keeper !== undefined ? create : this.names.take(plan.name, create)
  }

  reserveAt(peer: RoomPeer | undefined, room: string, applicant: Applicant): Effect.Effect<unknown, JoinRefusal> {
    if (peer !== undefined) return ask(peer, { is: "reserve", type: this.codec.name, room, applicant })
    return Effect.flatMap(this.linksOf([applicant]), ([link]) =>
      link === undefined
        ? Effect.fail(roomError("Cancelled"))
        : Effect.map(this.local.reserve(room, link), () => this.settle([applicant], room))
    )
  }

  reclaim(peer: RoomPeer, message: MessageOf<"reclaim">): Effect.Effect<void, JoinRefusal> {
    const { ticket, holder, again, ifFree, stored, claimant } = message
    // The member keeps the principal and the join data that it came with.
    const guest = { id: claimant.id, userId: claimant.userId ?? undefined, principal: undefined, join: {} }
    const seat = new RemoteSeat(this.codec, peer, { claimant, guest, isRejoin: true, codecOf: this.home.codecOf })
    return this.local.reclaim({ ticket: ticket ?? undefined, holder: holder ?? undefined, again, ifFree, stored }, seat)
  }

  stop(): void {
    this.names.stop()
    this.reporter.stop()
  }

  private create(plan: RoomPlan, founders: ReadonlyArray<Applicant>): Placing {
    return Effect.flatMap(this.linksOf(founders), (links): Placing => {
      if (!this.home.isOpen) return Effect.fail(nowhere(this.home))
      if (links.length === 0 && founders.length > 0) return Effect.fail(roomError("Cancelled"))
      return Effect.map(this.local.create(plan, links), (id) => {
        this.settle(founders, id)
        // Ahead of the reply, so that those who wait for this room at the matcher find it.
        this.reporter.flush()
        return id
      })
    })
  }

  private settle(applicants: ReadonlyArray<Applicant>, room: string): void {
    for (const { node, seat } of applicants) if (node === this.home.nodeId) this.home.applicants.settle(seat, room)
  }

  /** Leaves out those who are known to have gone. */
  private linksOf(applicants: ReadonlyArray<Applicant>): Effect.Effect<Array<SeatLink>, JoinRefusal> {
    const { home, codec } = this
    const guests = Effect.forEach(applicants, (applicant) => codec.readGuest(applicant))
    return Effect.map(guests, (guests) =>
      applicants.flatMap((applicant, index) => {
        if (applicant.node === home.nodeId) return home.applicants.linkOf(applicant) ?? []
        const peer = home.peers.get(applicant.node, applicant.lease)
        const arrival = { claimant: applicant, guest: guests[index]!, isRejoin: false, codecOf: home.codecOf }
        return peer === undefined ? [] : new RemoteSeat(codec, peer, arrival)
      })
    )
  }
}
