// Where the rooms of one type are in a cluster. Nothing is copied: each node is asked about its own.
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import { weigh } from "../../../../base/src/memory.ts"
import {
  type Directory,
  type LocalRooms,
  nodeOfRoom,
  noMemory,
  noSeat,
  roomOfTicket,
  type SeatClaim,
  type RoomPlan,
  RatingQueue,
  type JoinRefusal,
  roomError,
  type RoomSearch,
  type SeatLink,
  MemoryShare,
  type MatchRequest
} from "../../../../rooms/src/seams.ts"
import { unavailable } from "../failures.ts"
import { noLease } from "./applicants.ts"
import { refusalOf } from "./failures.ts"
import { RoomFinder } from "./finder.ts"
import { ClusterListings } from "./listings.ts"
import type { Applicant, RoomMessage, MessageOf } from "./messages.ts"
import type { RoomPeer, Served } from "./peer.ts"
import { RemoteSeat } from "./remoteSeat.ts"
import type { RoomNode } from "./roomNode.ts"
import { RoomCodec } from "./roomCodec.ts"
import { JoinLock } from "./joinLock.ts"

type Matchmaking = "load" | "list" | "create" | "reserve" | "queue" | "find" | "seatOf" | "reclaim"
type Placing = Effect.Effect<string, JoinRefusal>

// No room has a longer id, and no seat a longer ticket, so other nodes are spared it.
const maxIdLength = 1024

const ask = (peer: RoomPeer, message: RoomMessage) =>
  Effect.suspend(() => Effect.mapError(peer.request(message), refusalOf))

export class ClusterDirectory implements Directory {
  readonly codec: RoomCodec
  readonly local: LocalRooms
  readonly listings: ClusterListings
  private readonly home: RoomNode
  private readonly finder: RoomFinder
  private readonly joinLock: JoinLock
  private readonly pool: RatingQueue<Applicant>
  /** The node that forms this type's matches, which every node works out alike. */
  private matcher: { readonly at: RoomPeer | "here" | undefined; readonly moved: Deferred.Deferred<void> } | undefined

  constructor(home: RoomNode, local: LocalRooms) {
    this.home = home
    this.local = local
    this.codec = new RoomCodec(local.type)
    this.listings = new ClusterListings(home, local, this.codec)
    this.finder = new RoomFinder(home, local, this.codec.name)
    this.joinLock = new JoinLock(home.node, this.codec.name, () => this.others().length === 0)
    this.pool = new RatingQueue(local.type, (plan, applicants) => this.place(plan, applicants))
  }

  create(plan: RoomPlan, founder: SeatLink | undefined): Placing {
    if (founder === undefined) return this.place(plan, [])
    return this.home.applicants.place(this.codec, founder, (applicant) => this.place(plan, [applicant]))
  }

  reserve(room: string, seat: SeatLink): Effect.Effect<void, JoinRefusal> {
    const { home, codec } = this
    if (room.length > maxIdLength) return Effect.fail(roomError("NotFound"))
    return this.atOwner(room, this.local.reserve(room, seat), (peer) =>
      // An older node would take a spectator for a player.
      seat.guest.spectator && home.isOlder(peer)
        ? Effect.fail(roomError("NotFound", "The room's node takes no spectators"))
        : home.applicants.place(codec, seat, (applicant) =>
            ask(peer, { is: "reserve", type: codec.name, room, applicant })
          )
    )
  }

  reclaim(claim: SeatClaim, seat: SeatLink): Effect.Effect<void, JoinRefusal> {
    const { home, codec } = this
    const { ticket = null, again = false } = claim
    const { userId } = seat.guest
    const holder = claim.holder?.slice(0, maxIdLength) ?? null
    const here = this.local.reclaim(claim, seat)
    const there = (peer: RoomPeer): Effect.Effect<unknown, JoinRefusal> =>
      home.isOlder(peer)
        ? Effect.fail(noSeat())
        : home.applicants.claim(codec, seat, (claimant) =>
            ask(peer, { is: "reclaim", type: codec.name, ticket, holder, again, claimant })
          )
    const search = (): Effect.Effect<unknown, JoinRefusal> => {
      if (ticket !== null)
        return ticket.length > maxIdLength ? noSeat() : this.atOwner(roomOfTicket(ticket), here, there)
      if (userId === undefined) return noSeat()
      return Effect.flatMap(this.finder.seatOf(userId), (found) =>
        found?.peer === undefined ? here : there(found.peer)
      )
    }
    // A guess must not learn which part of it was wrong.
    return Effect.asVoid(Effect.mapError(search(), (refusal) => (refusal.reason === "NotFound" ? noSeat() : refusal)))
  }

  find(name: string): ReturnType<Directory["find"]> {
    return this.finder.find(name)
  }

  findOrCreate(name: string, create: Placing): ReturnType<Directory["findOrCreate"]> {
    return this.finder.findOrCreate(name, create)
  }

  list(search: RoomSearch): ReturnType<Directory["list"]> {
    return this.listings.list(search)
  }

  exclusive<A, E>(key: string, work: Effect.Effect<A, E>): Effect.Effect<A, E> {
    return this.joinLock.take(key, work)
  }

  queue({ key, plan, rating, seat, userId, waited = 0 }: MatchRequest): Effect.Effect<void, JoinRefusal> {
    const { codec, home } = this
    const since = home.node.timers.now() - waited
    const wait: Effect.Effect<void, JoinRefusal> = Effect.suspend(() => {
      const { at, moved } = (this.matcher ??= { at: this.findMatcher(), moved: Deferred.makeUnsafe() })
      if (at === undefined) return Effect.fail(this.nowhere())
      const waited = Math.floor(home.node.timers.now() - since)
      const matched = home.applicants.place(codec, seat, (applicant) =>
        at === "here"
          ? this.pool.wait({ key, plan, rating, seat: applicant, userId, waited })
          : ask(at, { is: "queue", type: codec.name, key, plan: codec.writePlan(plan), rating, waited, applicant })
      )
      const outcome = Effect.raceFirst(Effect.as(matched, true), Effect.as(Deferred.await(moved), false))
      return Effect.flatMap(outcome, (isMatched) => (isMatched ? Effect.void : wait))
    })
    return wait
  }

  /** The nodes that can be reached, or what they take, may have changed. */
  review(): void {
    const { matcher } = this
    this.local.liveLists.changed()
    if (matcher === undefined || matcher.at === this.findMatcher()) return
    this.matcher = undefined
    Deferred.doneUnsafe(matcher.moved, Effect.void)
  }

  serve(peer: RoomPeer, message: Extract<RoomMessage, { is: Matchmaking }>): Served {
    switch (message.is) {
      case "load":
        return Effect.succeed(this.load())
      case "list":
        return this.listings.serve(message)
      case "create":
        return Effect.flatMap(this.codec.readPlan(message.plan), (plan) => this.createHere(plan, message.founders))
      case "reserve":
        return Effect.flatMap(this.linksOf([message.applicant]), ([link]) =>
          link === undefined ? Effect.fail(roomError("Cancelled")) : this.local.reserve(message.room, link)
        )
      case "queue":
        return Effect.flatMap(this.codec.readPlan(message.plan), (plan) => this.waitHere(plan, message))
      case "find":
      case "seatOf":
        return Effect.succeed(this.finder.answer(message))
      case "reclaim":
        return this.reclaimHere(peer, message)
    }
  }

  /** Runs `here` if the room is this node's, and otherwise `there` with the node that has it. */
  private atOwner(
    room: string,
    here: Effect.Effect<void, JoinRefusal>,
    there: (peer: RoomPeer) => Effect.Effect<unknown, JoinRefusal>
  ): Effect.Effect<void, JoinRefusal> {
    return Effect.suspend(() => {
      const { home } = this
      const id = nodeOfRoom(room)
      home.fence()
      if (id === home.nodeId || this.local.rooms.has(room)) return here
      // A room that was opened before its node joined the cluster has an id that names no node.
      const owners = id === undefined ? this.others() : home.peersCalled(id)
      const tryOwner = (index: number, last: JoinRefusal): Effect.Effect<unknown, JoinRefusal> => {
        const peer = owners[index]
        if (peer === undefined) return Effect.fail(home.hasLease ? last : noLease())
        return Effect.catch(there(peer), (refusal) =>
          refusal.reason === "NotFound" ? tryOwner(index + 1, refusal) : Effect.fail(refusal)
        )
      }
      return Effect.asVoid(tryOwner(0, roomError("NotFound")))
    })
  }

  private reclaimHere(peer: RoomPeer, { ticket, holder, again, claimant }: MessageOf<"reclaim">): Served {
    // The member keeps the principal and the join data that it came with.
    const guest = { id: claimant.id, userId: claimant.userId ?? undefined, principal: undefined, join: {} }
    const seat = new RemoteSeat(this.codec, peer, { claimant, guest, isRejoin: true, codecOf: this.home.codecOf })
    return this.local.reclaim({ ticket: ticket ?? undefined, holder: holder ?? undefined, again }, seat)
  }

  private waitHere(
    plan: RoomPlan,
    { key, rating, applicant, waited }: MessageOf<"queue">
  ): Effect.Effect<void, JoinRefusal> {
    const request = { key, plan, rating, seat: applicant, userId: applicant.userId ?? undefined, waited }
    const weight = weigh(request)
    if (!this.local.type.allowance.admits(weight)) return Effect.fail(noMemory())
    return Effect.acquireUseRelease(
      Effect.sync(() => new MemoryShare(weight)),
      () => this.pool.wait(request),
      (share) => Effect.sync(() => share.close())
    )
  }

  private others(): Array<RoomPeer> {
    return this.home.hosts(this.codec.name)
  }

  private findMatcher(): RoomPeer | "here" | undefined {
    const [first] = this.others().sort((a, b) => (a.id < b.id ? -1 : 1))
    return this.home.isOpen && (first === undefined || this.home.nodeId < first.id) ? "here" : first
  }

  private nowhere(): JoinRefusal {
    return this.home.hasLease ? unavailable("No node takes new rooms") : noLease()
  }

  /** Null if this node takes no room of this type now. */
  private load(): number | null {
    return this.home.isOpen && this.local.hasSpace ? this.home.load() : null
  }

  /** Tries the nodes in order of load, this one first among equals. */
  private place(plan: RoomPlan, founders: ReadonlyArray<Applicant>): Placing {
    return Effect.gen({ self: this }, function* () {
      const type = this.codec.name
      const loadOf = (peer: RoomPeer) =>
        Effect.suspend(() => {
          // The answer counts every room asked for before the question, and none asked for since.
          const { placed } = peer
          const reply = Effect.orElseSucceed(peer.request({ is: "load", type }), () => undefined)
          return Effect.map(reply, (load) => ({ peer, load, placed }))
        })
      // An older node would drop the room's name, and its rooms have no metadata to be listed with.
      const isPlain = plan.name === undefined && this.local.type.metadata === undefined
      const able = this.others().filter((peer) => isPlain || !this.home.isOlder(peer))
      const answers = yield* Effect.forEach(able, loadOf, { concurrency: "unbounded" })
      const hosts = [
        { peer: undefined, load: this.load() },
        ...answers.map(({ peer, load, placed }) => ({
          peer,
          load: typeof load === "number" ? load + peer.placed - placed : null
        }))
      ].filter(({ load }) => load !== null)
      const isFull = this.home.isOpen || answers.some(({ load }) => load === null)
      let refusal = isFull ? roomError("TooManyRooms") : this.nowhere()
      for (const { peer } of hosts.sort((a, b) => a.load! - b.load!)) {
        peer?.countPlaced()
        const outcome = yield* Effect.result(
          peer === undefined
            ? this.createHere(plan, founders)
            : Effect.map(ask(peer, { is: "create", type, plan: this.codec.writePlan(plan), founders }), String)
        )
        if (outcome._tag === "Success") return outcome.success
        refusal = outcome.failure
        // A node that did not answer may have made the room, and no second one may have its name.
        if (plan.name !== undefined && peer?.isReachable === false) break
      }
      return yield* refusal
    })
  }

  private createHere(plan: RoomPlan, founders: ReadonlyArray<Applicant>): Placing {
    const { home } = this
    return Effect.flatMap(this.linksOf(founders), (links): Placing => {
      if (!home.isOpen) return Effect.fail(this.nowhere())
      if (links.length === 0 && founders.length > 0) return Effect.fail(roomError("Cancelled"))
      return Effect.map(this.local.create(plan, links), (id) => {
        for (const { node, seat } of founders) if (node === home.nodeId) home.applicants.settle(seat, id)
        return id
      })
    })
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
