// One node for each type of room gives out places and chooses hosts. So a join asks that node, and takes no lock.
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import {
  firstUntried,
  type FoundRoom,
  isNameTaken,
  type JoinRefusal,
  lostRace,
  maxTries
} from "../../../../rooms/src/seams.ts"
import { nameTaken, roomError, type RoomPlan, searchAfter } from "../../../../rooms/src/seams.ts"
import { ask, type Home, nowhere } from "./home.ts"
import type { Hosting } from "./hosting.ts"
import { type RoomHost, RoomHosts } from "./hosts.ts"
import type { Applicant, MessageOf } from "./messages.ts"
import type { RoomPeer } from "./peer.ts"
import type { RoomCodec } from "./roomCodec.ts"

type Placing = Effect.Effect<string, JoinRefusal>
type Candidate = Pick<RoomHost, "peer" | "load" | "creating">

export type Seek = Pick<MessageOf<"seek">, "terms" | "lost" | "planTerms" | "applicant">

export class Matcher {
  readonly hosts: RoomHosts
  private readonly home: Home
  private readonly hosting: Hosting
  private readonly codec: RoomCodec
  /** How many rooms each node was ever asked to make. */
  private readonly asked = new WeakMap<RoomPeer, number>()
  /** The names of the rooms that are being placed. */
  private readonly naming = new Map<string, Deferred.Deferred<void>>()

  constructor(home: Home, hosting: Hosting, codec: RoomCodec) {
    this.home = home
    this.hosting = hosting
    this.codec = codec
    this.hosts = new RoomHosts(home, hosting.reporter, codec.name)
  }

  /** It runs to its end, so that each promise is counted off. A place that nobody wants by then is given back. */
  seek(seek: Seek, plan: RoomPlan | undefined): Effect.Effect<FoundRoom | undefined, JoinRefusal> {
    const { terms, lost, applicant } = seek
    const { vacancies } = this.hosts
    return Effect.gen({ self: this }, function* () {
      yield* this.hosts.ready
      for (let tries = 0; tries < maxTries; tries++) {
        this.hosting.reporter.flush()
        const room = firstUntried(vacancies.find(terms, searchAfter(lost)), lost)
        if (room === undefined) break
        vacancies.change(room, { promised: room.promised + 1 })
        if (room.opening !== undefined) {
          yield* Deferred.await(room.opening)
          continue
        }
        const { peer } = room.host!
        const reserved = yield* Effect.result(this.hosting.reserveAt(peer, room.id, applicant))
        const isOver = reserved._tag === "Failure" && (lostRace(reserved.failure) || peer?.isReachable === false)
        const free = isOver ? 0 : reserved._tag === "Success" ? room.free - 1 : room.free
        vacancies.change(room, { free, promised: room.promised - 1 })
        if (reserved._tag === "Success") return { id: room.id, isNew: false }
        if (!isOver) return yield* reserved.failure
      }
      return plan && { id: yield* this.open(seek, plan), isNew: true }
    }).pipe(Effect.uninterruptible)
  }

  /** Makes a room on the node that has reported the fewest. */
  place(plan: RoomPlan, founders: ReadonlyArray<Applicant>, asker: string): Placing {
    const placing = Effect.suspend(() => this.placeAmong(this.hosts.all, plan, founders, asker))
    const { name } = plan
    const alone = Effect.suspend(() => {
      if (name === undefined) return placing
      // Were they all sent on, the nearest host would always win the name.
      const rival = this.naming.get(name)
      if (rival !== undefined) return Effect.andThen(Deferred.await(rival), Effect.fail(nameTaken()))
      const placed = Deferred.makeUnsafe<void>()
      this.naming.set(name, placed)
      return Effect.ensuring(
        placing,
        Effect.suspend(() => (this.naming.delete(name), Deferred.succeed(placed, undefined)))
      )
    })
    return Effect.uninterruptible(Effect.andThen(this.hosts.ready, alone))
  }

  /** The same beside older nodes, which do not report and must be asked. */
  placeByAsking(plan: RoomPlan, founders: ReadonlyArray<Applicant>): Placing {
    const { home, codec, asked } = this
    // An older node would drop the room's name, has no metadata to list it with, and does not store it.
    const isPlain = plan.name === undefined && codec.type.metadata === undefined && codec.type.durable === undefined
    const candidateOf = Effect.fnUntraced(function* (peer: RoomPeer) {
      // The answer counts every room asked for before the question, and none asked for since.
      const before = asked.get(peer) ?? 0
      const load = yield* Effect.orElseSucceed(ask(peer, { is: "load", type: codec.name }), () => undefined)
      return { peer, load: load as Candidate["load"], before }
    })
    return Effect.gen({ self: this }, function* () {
      const able = home.hosts(codec.name).filter((peer) => isPlain || !peer.isOlder)
      const answers = yield* Effect.forEach(able, candidateOf, { concurrency: "unbounded" })
      const others = answers.map(({ peer, load, before }) => ({
        peer,
        load,
        creating: (asked.get(peer) ?? 0) - before
      }))
      const own = { peer: undefined, load: this.hosting.reporter.load(), creating: 0 }
      return yield* this.placeAmong([own, ...others], plan, founders, home.nodeId)
    })
  }

  /** Those who seek the same meanwhile wait for this room, and do not open their own. */
  private open({ planTerms, applicant }: Seek, plan: RoomPlan): Placing {
    const { vacancies } = this.hosts
    const opening = Deferred.makeUnsafe<void>()
    const room = vacancies.make({ id: "", host: undefined, createdAt: Infinity, opening })
    vacancies.change(room, { terms: planTerms, free: plan.capacity - 1 })
    const opened = Effect.suspend(() => (vacancies.change(room, { free: 0 }), Deferred.succeed(opening, undefined)))
    return Effect.ensuring(this.placeAmong(this.hosts.all, plan, [applicant], applicant.node), opened)
  }

  /** Tries the nodes in order of load, the asker first among equals. */
  private placeAmong(
    hosts: ReadonlyArray<Candidate>,
    plan: RoomPlan,
    founders: ReadonlyArray<Applicant>,
    asker: string
  ) {
    const { home, asked } = this
    const rankOf = ({ peer, load, creating }: Candidate) =>
      load! + creating - ((peer?.id ?? home.nodeId) === asker ? 0.5 : 0)
    return Effect.gen({ self: this }, function* () {
      const isFull = home.isOpen || hosts.some(({ peer, load }) => peer !== undefined && load === null)
      let refusal: JoinRefusal | undefined
      for (const host of hosts.filter(({ load }) => typeof load === "number").sort((a, b) => rankOf(a) - rankOf(b))) {
        const { peer } = host
        if (peer !== undefined) asked.set(peer, (asked.get(peer) ?? 0) + 1)
        host.creating++
        const outcome = yield* Effect.result(this.hosting.createAt(peer, plan, founders))
        host.creating--
        if (outcome._tag === "Success") return outcome.success
        refusal = outcome.failure
        if (isNameTaken(refusal)) break
      }
      return yield* refusal ?? (isFull ? roomError("TooManyRooms") : nowhere(home))
    })
  }
}
