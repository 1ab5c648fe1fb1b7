// Where the rooms of one type are in a cluster, and which node to ask for what.
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import { weigh } from "../../../../base/src/memory.ts"
import {
  type Directory,
  findOrCreateBy,
  type JoinRefusal,
  type LocalRooms,
  type MatchRequest,
  MemoryShare,
  nodeOfRoom,
  noMemory,
  noSeat,
  RatingQueue,
  roomError,
  roomOfTicket,
  type RoomPlan,
  type RoomSearch,
  type RoomWish,
  type SeatClaim,
  type SeatLink,
  seekInList,
  termsOf
} from "../../../../rooms/src/seams.ts"
import { unavailable } from "../failures.ts"
import { noLease } from "./applicants.ts"
import { ask, type Home, nowhere } from "./home.ts"
import { Hosting } from "./hosting.ts"
import { JoinLock } from "./joinLock.ts"
import { ClusterListings } from "./listings.ts"
import { Matcher } from "./matcher.ts"
import { type Applicant, type MessageOf, parseFound, type RoomMessage } from "./messages.ts"
import type { RoomPeer, Served } from "./peer.ts"
import { digestsOf } from "./reporter.ts"
import { RoomCodec } from "./roomCodec.ts"
import { UserSeats } from "./userSeats.ts"

type Matchmaking = Exclude<Extract<RoomMessage, { readonly type: string }>, MessageOf<"invite">>
type Placing = Effect.Effect<string, JoinRefusal>

// No room has a longer id, and no seat a longer ticket, so other nodes are spared it.
const maxIdLength = 1024
const maxMatchers = 3
const noRoom = roomError("NotFound")

export class ClusterDirectory implements Directory {
  readonly codec: RoomCodec
  readonly local: LocalRooms
  readonly listings: ClusterListings
  readonly hosting: Hosting
  private readonly home: Home
  private readonly matcher: Matcher
  private readonly userSeats: UserSeats
  private readonly joinLock: JoinLock
  private readonly pool: RatingQueue<Applicant>
  /** The node that holds this type's queue, while anyone here waits in it. */
  private queueAt: { readonly at: RoomPeer | "here" | undefined; readonly moved: Deferred.Deferred<void> } | undefined
  /** What this node is doing as a matcher, which another may take it for before it knows that it is. */
  private matching = 0

  constructor(home: Home, local: LocalRooms) {
    const codec = (this.codec = new RoomCodec(local.type))
    this.home = home
    this.local = local
    this.listings = new ClusterListings(home, local, codec)
    this.hosting = new Hosting(home, local, codec)
    this.matcher = new Matcher(home, this.hosting, codec)
    this.userSeats = new UserSeats(home, local, codec.name)
    this.joinLock = new JoinLock(home.node, codec.name, () => this.others().length === 0)
    this.pool = new RatingQueue(local.type, (plan, applicants) => this.place(plan, applicants))
  }

  create(plan: RoomPlan, founder: SeatLink | undefined): Placing {
    if (founder === undefined) return this.place(plan, [])
    const placed = this.home.applicants.place(this.codec, founder, (applicant) => this.place(plan, [applicant]))
    return Effect.map(placed, ({ id }) => id)
  }

  seek(wish: RoomWish, seat: SeatLink): ReturnType<Directory["seek"]> {
    const { codec, home } = this
    const { filter, lost, plan } = wish
    return Effect.suspend(() => {
      // A matcher compares texts, and some values have none that is the same on every node.
      if (this.hasOlderHost || filter.terms.some(({ confirm }) => confirm !== undefined)) {
        return this.joinLock.take(wish.key(), seekInList(this, wish, seat))
      }
      const terms = digestsOf(filter.terms)
      const planTerms = plan ? digestsOf(termsOf({ settings: plan.settings, metadata: filter.metadata }, true)) : []
      const apply = (applicant: Applicant) => {
        const seek = { terms, lost, planTerms, applicant }
        const found = this.atMatcher(this.matcher.seek(seek, plan), (peer) =>
          Effect.map(
            ask(peer, { is: "seek", type: codec.name, plan: plan ? codec.writePlan(plan) : null, ...seek }),
            parseFound
          )
        )
        return Effect.filterOrFail(
          found,
          (room) => room !== undefined,
          () => noRoom
        )
      }
      return home.applicants.place(codec, seat, apply).pipe(
        Effect.map(({ id, reply }) => ({ id, isNew: reply?.id === id && reply.isNew })),
        Effect.catch((refusal) => (refusal === noRoom ? Effect.undefined : Effect.fail(refusal)))
      )
    })
  }

  reserve(room: string, seat: SeatLink, node?: string): Effect.Effect<void, JoinRefusal> {
    const { home, codec } = this
    if (room.length > maxIdLength) return Effect.fail(roomError("NotFound"))
    return this.atOwner(room, node, this.local.reserve(room, seat), (peer) =>
      // An older node would take a spectator for a player.
      seat.guest.spectator && peer.isOlder
        ? Effect.fail(roomError("NotFound", "The room's node takes no spectators"))
        : home.applicants.place(codec, seat, (applicant) => this.hosting.reserveAt(peer, room, applicant))
    )
  }

  reclaim(claim: SeatClaim, seat: SeatLink): Effect.Effect<void, JoinRefusal> {
    const { home, codec } = this
    const { ticket = null, again = false, ifFree = false, stored } = claim
    const { userId } = seat.guest
    const holder = claim.holder?.slice(0, maxIdLength) ?? null
    const here = this.local.reclaim(claim, seat)
    const there = (peer: RoomPeer): Effect.Effect<unknown, JoinRefusal> =>
      peer.isOlder
        ? Effect.fail(noSeat())
        : home.applicants.claim(codec, seat, (claimant) =>
            ask(peer, {
              is: "reclaim",
              type: codec.name,
              ticket,
              holder,
              again,
              ifFree,
              ...(stored && { stored }),
              claimant
            })
          )
    const search = (): Effect.Effect<unknown, JoinRefusal> => {
      if (ticket !== null && ticket.length > maxIdLength) return noSeat()
      if (stored !== undefined) return this.atOwner(stored.room, stored.node, here, there)
      if (ticket !== null) return this.atOwner(roomOfTicket(ticket), undefined, here, there)
      if (userId === undefined) return noSeat()
      return Effect.flatMap(this.userSeats.find(userId), (peer) => (peer === undefined ? here : there(peer)))
    }
    // A guess must not learn which part of it was wrong.
    return Effect.asVoid(Effect.mapError(search(), (refusal) => (refusal.reason === "NotFound" ? noSeat() : refusal)))
  }

  find(name: string): ReturnType<Directory["find"]> {
    return this.hosting.names.find(name)
  }

  findOrCreate(name: string, create: Placing): ReturnType<Directory["findOrCreate"]> {
    return findOrCreateBy(this.find(name), create)
  }

  list(search: RoomSearch): ReturnType<Directory["list"]> {
    return this.listings.list(search)
  }

  queue({ key, plan, rating, seat, userId, waited = 0 }: MatchRequest): Effect.Effect<void, JoinRefusal> {
    const { codec, home } = this
    const since = home.node.timers.now() - waited
    const wait: Effect.Effect<void, JoinRefusal> = Effect.suspend(() => {
      const { at, moved } = (this.queueAt ??= { at: this.findMatcher(), moved: Deferred.makeUnsafe() })
      if (at === undefined) return Effect.fail(nowhere(home))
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
    const { queueAt } = this
    const at = this.findMatcher()
    this.local.liveLists.changed()
    this.hosting.reporter.review()
    this.followHosts(at === "here" || this.matching > 0)
    if (queueAt === undefined || queueAt.at === at) return
    this.queueAt = undefined
    Deferred.doneUnsafe(queueAt.moved, Effect.void)
  }

  stop(): void {
    this.followHosts(false)
    for (const part of [this.listings, this.hosting, this.userSeats]) part.stop()
  }

  serve(peer: RoomPeer, message: Matchmaking): Served {
    const { codec, hosting, matcher } = this
    switch (message.is) {
      case "load":
        return Effect.succeed(hosting.reporter.load())
      case "list":
        return this.listings.serve(message)
      case "create":
        return Effect.flatMap(codec.readPlan(message.plan), (plan) =>
          hosting.createAt(undefined, plan, message.founders)
        )
      case "reserve":
        return hosting.reserveAt(undefined, message.room, message.applicant)
      case "queue":
        return Effect.flatMap(codec.readPlan(message.plan), (plan) => this.waitHere(plan, message))
      case "seek": {
        const planned = message.plan === null ? Effect.undefined : codec.readPlan(message.plan)
        return Effect.flatMap(planned, (plan) => this.asMatcher(matcher.seek(message, plan)))
      }
      case "place":
        return Effect.flatMap(codec.readPlan(message.plan), (plan) =>
          this.asMatcher(matcher.place(plan, message.founders, peer.id))
        )
      case "watch":
        return Effect.succeed(
          hosting.reporter.watch(peer, (report) => peer.tell({ is: "report", type: codec.name, report }))
        )
      case "unwatch":
        return hosting.reporter.unwatch(peer)
      case "report":
        return matcher.hosts.hear(peer, message.report)
      case "find":
        return hosting.names.answer(message.name)
      case "seatOf":
        return Effect.succeed(this.userSeats.answer(message.userId))
      case "reclaim":
        return hosting.reclaim(peer, message)
    }
  }

  /** Runs `here` if the room is this node's, and otherwise `there` with the node that has it. */
  private atOwner(
    room: string,
    storedAt: string | undefined,
    here: Effect.Effect<void, JoinRefusal>,
    there: (peer: RoomPeer) => Effect.Effect<unknown, JoinRefusal>
  ): Effect.Effect<void, JoinRefusal> {
    return Effect.suspend(() => {
      const { home } = this
      const id = storedAt ?? nodeOfRoom(room)
      const { hasTenure } = home
      if (id === home.nodeId || this.local.rooms.has(room)) return here
      // A room that was opened before its node joined the cluster has an id that names no node.
      const owners = id === undefined ? this.others() : home.peers.called(id)
      if (storedAt !== undefined && owners.length === 0) return Effect.fail(unavailable("The room's node is gone"))
      const tryOwner = (index: number, last: JoinRefusal): Effect.Effect<unknown, JoinRefusal> => {
        const peer = owners[index]
        if (peer === undefined) return Effect.fail(hasTenure ? last : noLease())
        return Effect.catch(there(peer), (refusal) =>
          refusal.reason === "NotFound" ? tryOwner(index + 1, refusal) : Effect.fail(refusal)
        )
      }
      return Effect.asVoid(tryOwner(0, roomError("NotFound")))
    })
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

  private others(): ReadonlyArray<RoomPeer> {
    return this.home.hosts(this.codec.name)
  }

  private get hasOlderHost(): boolean {
    return this.others().some(({ isOlder }) => isOlder)
  }

  /** The host with the lowest id, which every node works out alike. */
  private findMatcher(): RoomPeer | "here" | undefined {
    const first = this.others().reduce<RoomPeer | undefined>((a, b) => (a && a.id < b.id ? a : b), undefined)
    return this.home.isOpen && (first === undefined || this.home.nodeId < first.id) ? "here" : first
  }

  private followHosts(isMatcher: boolean): void {
    this.matcher.hosts.follow(isMatcher ? this.others().filter(({ isOlder }) => !isOlder) : undefined)
  }

  private asMatcher<A>(work: Effect.Effect<A, JoinRefusal>): Effect.Effect<A, JoinRefusal> {
    return Effect.suspend(() => {
      if (this.matching++ === 0) this.followHosts(true)
      return Effect.onExitPrimitive(work, () => void this.matching--)
    })
  }

  /** Goes on to the next matcher if this one falls silent. */
  private atMatcher<A>(here: Effect.Effect<A, JoinRefusal>, there: (peer: RoomPeer) => Effect.Effect<A, JoinRefusal>) {
    const attempt = (left: number): Effect.Effect<A, JoinRefusal> => {
      const at = this.findMatcher()
      if (at === undefined) return Effect.fail(nowhere(this.home))
      if (at === "here") return this.asMatcher(here)
      return Effect.catch(there(at), (refusal) =>
        left > 1 && !at.isReachable ? attempt(left - 1) : Effect.fail(refusal)
      )
    }
    return Effect.suspend(() => attempt(maxMatchers))
  }

  private place(plan: RoomPlan, founders: ReadonlyArray<Applicant>): Placing {
    const { codec, matcher } = this
    return Effect.suspend(() =>
      this.hasOlderHost
        ? matcher.placeByAsking(plan, founders)
        : this.atMatcher(matcher.place(plan, founders, this.home.nodeId), (peer) =>
            Effect.map(ask(peer, { is: "place", type: codec.name, plan: codec.writePlan(plan), founders }), String)
          )
    )
  }
}
