import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Schema from "effect/Schema"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { weigh } from "../../../../base/src/memory.ts"
import type { ServerSession } from "../../../../core/src/seams.ts"
import { CallError } from "../../../../wire/src/Errors.ts"
import type * as Room from "../../Room.ts"
import { isCapacity } from "../room/definition.ts"
import { expectValue } from "../room/expect.ts"
import type { RoomPlan } from "../room/liveRoom.ts"
import { RoomError, roomError } from "../room/messages.ts"
import type { QueueOptions } from "../room/options.ts"
import { maxListed } from "./catalog.ts"
import type { RoomList } from "./directory.ts"
import { SettingsFilter } from "./filter.ts"
import type { LocalRooms } from "./localRooms.ts"
import { LocalSeat } from "./localSeat.ts"

/** The payload of any of the joining routes. */
export interface JoinRequest {
  readonly id?: string
  readonly settings?: object
  readonly filter?: object
  readonly join?: unknown
  readonly private?: boolean
}

type Seating = Effect.Effect<Room.Seat<object>, unknown>

// Rooms that a join may lose to a lock or a close, before it makes its own.
const maxLostRaces = 8
// Each may cost a search ten times a second.
const maxLiveLists = 4
const defaultLimit = 100
// A list is shared by equal queries, so this is less than a listing takes.
const listingWeight = 32

const lostRace = (error: unknown) =>
  error instanceof RoomError && ["NotFound", "Full", "Locked", "Closed"].includes(error.reason)

/** Seats this node's sessions in rooms of one type, wherever the Directory has them. */
export class LocalMatchmaker {
  private readonly local: LocalRooms
  private readonly rating: QueueOptions<Room.Any>["rating"] | undefined
  /** Has each session that ever had a seat. */
  private readonly seats = new WeakMap<ServerSession, LocalSeat | undefined>()
  private readonly liveLists = new WeakMap<ServerSession, number>()
  private readonly keyOf: (settings: object) => string

  constructor(local: LocalRooms, rating: LocalMatchmaker["rating"]) {
    const encode = Schema.encodeSync(Schema.toCodecJson(local.type.room.settings))
    this.local = local
    this.rating = rating
    this.keyOf = (settings) => JSON.stringify(encode(settings))
  }

  seatOf(session: ServerSession): LocalSeat | undefined {
    return this.seats.get(session)
  }

  open(request: JoinRequest, founder?: LocalSeat): Effect.Effect<string, RoomError | CallError> {
    return Effect.flatMap(this.plan(request), (plan) => this.local.directory.create(plan, founder))
  }

  create(session: ServerSession, request: JoinRequest): Seating {
    return this.seat(session, request, (seat) => Effect.andThen(this.open(request, seat), seat.enter(session)))
  }

  joinById(session: ServerSession, request: JoinRequest): Seating {
    return this.seat(session, request, (seat) =>
      Effect.andThen(this.local.directory.reserve(request.id!, seat), seat.enter(session))
    )
  }

  joinOrCreate(session: ServerSession, request: JoinRequest): Seating {
    const { directory } = this.local
    const { settings = {} } = request
    const filter = new SettingsFilter(request.filter ?? settings)
    const attempt = (seat: LocalSeat, lost: ReadonlyArray<string>): Seating => {
      let found: string | undefined
      // Only the place is taken exclusively, so a slow admission check holds up nobody in other rooms.
      const hold = Effect.flatMap(
        Effect.suspend(() => directory.list({ filter, limit: 1, openExcept: lost })),
        ([room]): Effect.Effect<unknown, unknown> => {
          found = lost.length < maxLostRaces ? room?.id : undefined
          return found === undefined ? this.open({ settings }, seat) : directory.reserve(found, seat)
        }
      )
      return Effect.catch(
        Effect.andThen(directory.exclusive(this.keyOf(settings), hold), seat.enter(session)),
        (error) =>
          found !== undefined && !seat.isReleased && lostRace(error)
            ? attempt(seat, [...lost, found])
            : Effect.fail(error)
      )
    }
    return this.seat(session, request, (seat) => attempt(seat, []))
  }

  queue(session: ServerSession, request: JoinRequest): Seating {
    const rate = this.rating
    if (rate === undefined) return Effect.fail(new CallError({ reason: "unavailable", message: "There is no queue" }))
    return this.seat(session, request, (seat) =>
      Effect.gen({ self: this }, function* () {
        const plan = yield* this.plan({ ...request, private: true })
        const rating = yield* rate(seat.guest, plan.settings)
        if (!Number.isFinite(rating)) return yield* Effect.die(new RangeError(`A rating is finite, not ${rating}`))
        yield* this.local.directory.queue({ key: this.keyOf(plan.settings), plan, rating, seat })
        return yield* seat.enter(session)
      })
    )
  }

  list({ filter = {}, limit = defaultLimit }: Room.Query<object> = {}): Effect.Effect<RoomList> {
    return Effect.suspend(() => this.local.directory.list({ filter: new SettingsFilter(filter), limit }))
  }

  liveList({ filter = {}, limit = defaultLimit }: Room.Query<object> = {}): Stream.Stream<RoomList> {
    return Stream.suspend(() =>
      // No room with such settings is ever listed, so other nodes need not be asked again and again.
      weigh(filter, maxListed) >= maxListed
        ? Stream.concat(Stream.succeed([]), Stream.never)
        : this.local.liveLists.watch(new SettingsFilter(filter), limit)
    )
  }

  /** A live list that a client asks for. */
  liveListFor(session: ServerSession, query: Room.Query<object>): Stream.Stream<RoomList, CallError> {
    const open = () => this.liveLists.get(session) ?? 0
    const weight = weigh(query) + (query.limit ?? defaultLimit) * listingWeight
    const count = (change: number) => {
      this.liveLists.set(session, open() + change)
      session.endpoint.memory.add(change * weight)
    }
    const admit = Effect.suspend(() => {
      if (open() < maxLiveLists) return Effect.succeed(count(1))
      const message = `A session may have ${maxLiveLists} live lists of a type of room`
      return Effect.fail(new CallError({ reason: "overloaded", message }))
    })
    const release = Effect.sync(() => count(-1))
    const slot = Effect.acquireRelease(admit, () => release)
    return Stream.unwrap(Effect.as(slot, this.liveList(query)))
  }

  private plan({ settings = {}, private: isPrivate = false }: JoinRequest): Effect.Effect<RoomPlan, CallError> {
    return Effect.suspend(() => {
      const capacity = expectValue(this.local.type.room.capacity(settings as never), "The room's capacity")
      return isCapacity(capacity)
        ? Effect.succeed({ settings, capacity, private: isPrivate })
        : Effect.fail(new CallError({ reason: "bad_payload", message: `A room cannot have ${capacity} seats` }))
    })
  }

  /** Runs a join with the session's one seat. However it ends short of success, the seat is released. */
  private seat(session: ServerSession, request: JoinRequest, find: (seat: LocalSeat) => Seating): Seating {
    const why = () => (session.ended === undefined ? "Left" : "Disconnected")
    return Effect.uninterruptibleMask((restore) =>
      Effect.gen({ self: this }, function* () {
        if (session.ended !== undefined) return yield* session.ended
        if (this.seatOf(session) !== undefined) return yield* roomError("AlreadySeated")
        const isFirst = !this.seats.has(session)
        const seat = this.newSeat(session, request.join === undefined ? {} : request.join)
        if (isFirst) yield* this.releaseAtEnd(session)
        // Meanwhile the request is held a second time, as a filter or a key.
        const weight = weigh(request)
        session.endpoint.memory.add(weight)
        const finding = Effect.suspend(() => find(seat))
        const exit = yield* Effect.exit(restore(Effect.raceFirst(finding, Deferred.await(seat.joined))))
        session.endpoint.memory.remove(weight)
        if (!Exit.hasInterrupts(exit)) Deferred.doneUnsafe(seat.joined, exit)
        if (Exit.isFailure(exit)) seat.release(why())
        return yield* exit
      })
    )
  }

  // These two are apart from `seat`, whose whole request their closures would keep.
  private newSeat(session: ServerSession, join: unknown): LocalSeat {
    const seat: LocalSeat = new LocalSeat(this.local.type, session, join, () => {
      this.seats.set(session, undefined)
      session.endpoint.memory.remove(seat.weight)
    })
    this.seats.set(session, seat)
    session.endpoint.memory.add(seat.weight)
    return seat
  }

  private releaseAtEnd(session: ServerSession): Effect.Effect<void> {
    const release = Effect.sync(() => void this.seatOf(session)?.release("Disconnected"))
    return Scope.addFinalizer(session.scope, release)
  }
}
