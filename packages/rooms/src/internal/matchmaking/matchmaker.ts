import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { ServerSession } from "../../../../core/src/seams.ts"
import { CallError } from "../../../../wire/src/Errors.ts"
import type * as Room from "../../Room.ts"
import { isCapacity } from "../room/definition.ts"
import { expectValue } from "../room/expect.ts"
import type { RoomPlan } from "../room/liveRoom.ts"
import { roomError, RoomError } from "../room/messages.ts"
import { nameOfCode, nameOfKey, newCode } from "../room/names.ts"
import type { QueueOptions } from "../room/options.ts"
import type { SeatClaim } from "../room/seatLink.ts"
import type { JoinRefusal } from "./directory.ts"
import { SettingsFilter } from "./filter.ts"
import { Guesses } from "./guesses.ts"
import type { LocalRooms } from "./localRooms.ts"
import type { LocalSeat } from "./localSeat.ts"
import { lostRace } from "./seek.ts"
import type { Seating, SessionSeats } from "./sessionSeats.ts"

/** The payload of any of the joining routes. */
export interface JoinRequest {
  readonly id?: string
  readonly key?: string
  /** The code to find, or true to be given one. */
  readonly code?: string | boolean
  readonly settings?: object
  readonly filter?: object
  readonly metadata?: object
  readonly join?: unknown
  readonly private?: boolean
}

/** Who asks. Server code may create rooms that clients may not. */
type Asker = "client" | "server"

const notCreated = () => roomError("NotFound", "There is no such room, and only the server creates them")

// A room that closed during the join may have run its code for it, so that is tried again less often.
const keyTries = 16
const triesUsedBy = (error: unknown) =>
  (error instanceof RoomError ? { NotFound: 1, Closed: keyTries / 2 }[error.reason as string] : undefined) ?? Infinity

const named = (name: string | RoomError) => (typeof name === "string" ? Effect.succeed(name) : Effect.fail(name))

/** Seats this node's sessions in rooms of one type, wherever the Directory has them. */
export class LocalMatchmaker {
  private readonly local: LocalRooms
  private readonly seats: SessionSeats
  private readonly rating: QueueOptions<Room.Any>["rating"] | undefined
  private readonly guesses: Guesses
  private readonly keyOf: (settings: object) => string

  constructor(local: LocalRooms, seats: SessionSeats, rating: LocalMatchmaker["rating"]) {
    const encode = Schema.encodeSync(Schema.toCodecJson(local.type.room.settings))
    this.local = local
    this.seats = seats
    this.rating = rating
    this.guesses = new Guesses(local.type.timers)
    this.keyOf = (settings) => JSON.stringify(encode(settings))
  }

  /** Creates a room and gives its id, or gives that of the room which has the request's key. */
  open(request: JoinRequest, founder?: LocalSeat, asker: Asker = "server"): Effect.Effect<string, JoinRefusal> {
    const { directory } = this.local
    const create = (name?: string) =>
      this.mayCreate(asker)
        ? Effect.flatMap(this.plan(request, name), (plan) => directory.create(plan, founder))
        : Effect.fail(notCreated())
    const unlessFound = (name: string, found: (id: string) => Effect.Effect<string, JoinRefusal>) =>
      Effect.flatMap(
        directory.findOrCreate(
          name,
          Effect.suspend(() => create(name))
        ),
        ({ id, isNew }) => (isNew ? Effect.succeed(id) : found(id))
      )
    if (request.key !== undefined) {
      const hold = (id: string) =>
        founder === undefined ? Effect.succeed(id) : Effect.as(directory.reserve(id, founder), id)
      return Effect.flatMap(named(nameOfKey(request.key)), (name) => unlessFound(name, hold))
    }
    if (request.code !== true) return create()
    // A code that is taken is as rare as a lucky guess.
    const taken = roomError("TooManyRooms", "No free code was found")
    const withCode = Effect.suspend(() => unlessFound(newCode(), () => Effect.fail(taken)))
    return Effect.retry(withCode, { times: 4, while: (error) => error === taken })
  }

  create(session: ServerSession, request: JoinRequest, asker: Asker): Seating {
    if (!this.mayCreate(asker))
      return new CallError({ reason: "unauthorized", message: "Only the server creates these rooms" })
    return this.seats.take(session, request, (seat) => Effect.andThen(this.open(request, seat), seat.enter(session)))
  }

  joinByKey(session: ServerSession, request: JoinRequest, asker: Asker): Seating {
    // The room that has the key may close before it is entered, and the key is then free again.
    const attempt = (seat: LocalSeat, left: number): Seating =>
      Effect.catch(Effect.andThen(this.open(request, seat, asker), seat.enter(session)), (error) =>
        left >= triesUsedBy(error) && !seat.isReleased
          ? (seat.lostPlace(), attempt(seat, left - triesUsedBy(error)))
          : Effect.fail(error)
      )
    return this.seats.take(session, request, (seat) => attempt(seat, keyTries))
  }

  /** Joins or watches the room that has the request's id, key or code. */
  join(session: ServerSession, request: JoinRequest, spectator = false): Seating {
    const { directory } = this.local
    const { id, key, code } = request
    const find = (name: string) =>
      Effect.flatMap(directory.find(name), (found) =>
        found === undefined ? roomError("NotFound") : Effect.succeed(found)
      )
    const room = (): Effect.Effect<string, JoinRefusal> => {
      if (id !== undefined) return Effect.succeed(id)
      if (key !== undefined) return Effect.flatMap(named(nameOfKey(key)), find)
      if (typeof code !== "string") return roomError("NotFound", "Give the room's id, key or code")
      return Effect.flatMap(named(nameOfCode(code)), (name) => this.guesses.limit(session, find(name)))
    }
    return this.seats.take(session, { ...request, spectator }, (seat) =>
      Effect.andThen(
        Effect.flatMap(room(), (found) => directory.reserve(found, seat)),
        seat.enter(session)
      )
    )
  }

  joinOrCreate(session: ServerSession, request: JoinRequest, asker: Asker): Seating {
    const { settings = {} } = request
    const filter = new SettingsFilter(request.filter ?? settings, request.metadata, request.filter === undefined)
    const key = () => (request.filter === undefined ? this.keyOf(settings) : filter.key)
    const triesAnother = (error: unknown) =>
      lostRace(error) ||
      (this.local.type.holdSeats !== undefined && error instanceof RoomError && error.reason === "AlreadySeated")
    const planning: Effect.Effect<RoomPlan, JoinRefusal> = this.mayCreate(asker)
      ? this.plan({ settings }, undefined)
      : notCreated()
    const seating = Effect.fnUntraced({ self: this }, function* (seat: LocalSeat) {
      // A plan that fails matters only if no room fits.
      const planned = yield* Effect.exit(planning)
      const plan = planned._tag === "Success" ? planned.value : undefined
      const lost: Array<string> = []
      while (true) {
        const found = yield* this.local.directory.seek({ filter, key, lost, plan }, seat)
        if (found === undefined) return yield* Effect.andThen(planned, notCreated())
        // The seek is over, so a slow admission check holds up nobody in other rooms.
        const entered = yield* Effect.result(seat.enter(session))
        if (entered._tag === "Success") return entered.success
        if (found.isNew || seat.isReleased || !triesAnother(entered.failure)) return yield* Effect.fail(entered.failure)
        seat.lostPlace()
        lost.push(found.id)
      }
    })
    return this.seats.take(session, request, seating)
  }

  /** A rejoin that is given up lets go as a lost session does, so that the place is still held. */
  rejoin(session: ServerSession, claim: SeatClaim): Seating {
    const own = this.seats.of(session)
    if (own === undefined) {
      const reclaim = (seat: LocalSeat) =>
        Effect.andThen(this.local.directory.reclaim(claim, seat), seat.enter(session, true))
      return this.seats.take(session, {}, reclaim, "Disconnected")
    }
    return Effect.flatMap(Deferred.await(own.joined), ({ ticket }) =>
      claim.ticket === undefined || claim.ticket === ticket ? own.enterAgain(session) : roomError("AlreadySeated")
    )
  }

  queue(session: ServerSession, request: JoinRequest): Seating {
    const rate = this.rating
    const { timers } = this.local.type
    if (rate === undefined) return Effect.fail(new CallError({ reason: "unavailable", message: "There is no queue" }))
    return this.seats.take(session, request, (seat) =>
      Effect.gen({ self: this }, function* () {
        const plan = yield* this.plan({ ...request, private: true }, undefined)
        const rating = yield* rate(seat.guest, plan.settings)
        if (!Number.isFinite(rating)) return yield* Effect.die(new RangeError(`A rating is finite, not ${rating}`))
        const wish = { key: this.keyOf(plan.settings), plan, rating, seat, userId: session.userId }
        const since = timers.now()
        // A session that is cut steps out of the queue, and keeps the time that it has waited.
        while (seat.place === undefined) {
          yield* seat.until(() => session.isConnected || seat.place !== undefined)
          if (seat.place !== undefined) break
          const matched = Effect.suspend(() => this.local.directory.queue({ ...wish, waited: timers.now() - since }))
          yield* Effect.raceFirst(
            matched,
            seat.until(() => !session.isConnected || seat.place !== undefined)
          )
          if (seat.isReleased) break
        }
        return yield* seat.enter(session)
      })
    )
  }

  private mayCreate(asker: Asker): boolean {
    return asker === "server" || this.local.type.clientsCreate
  }

  private plan(request: JoinRequest, name: string | undefined): Effect.Effect<RoomPlan, CallError> {
    const { settings = {}, private: isPrivate = name !== undefined } = request
    return Effect.suspend(() => {
      const capacity = expectValue(this.local.type.room.capacity(settings as never), "The room's capacity")
      return isCapacity(capacity)
        ? Effect.succeed({ settings, capacity, private: isPrivate, name })
        : Effect.fail(new CallError({ reason: "bad_payload", message: `A room cannot have ${capacity} seats` }))
    })
  }
}
