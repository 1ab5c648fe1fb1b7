import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type { Topic } from "../../../../client/src/seams.ts"
import type { CallOptions } from "../../../../core/src/Session.ts"
import { CallError, Timeout } from "../../../../wire/src/Errors.ts"
import type * as Room from "../../Room.ts"
import { RoomError, roomError } from "../room/messages.ts"
import { own as field } from "../state/plain.ts"
import { changes } from "../state/watch.ts"
import type { Desk } from "./desk.ts"
import { ClientSeat, entryOf } from "./seat.ts"

export const ways = ["create", "joinById", "joinByKey", "joinByCode", "joinOrCreate", "queue", "spectate"] as const

export type Way = (typeof ways)[number]

export interface Seated {
  readonly seat: ClientSeat
  readonly answer: Room.Seat
}

/** Makes the room object of a seat. */
export type Own<A, R> = (seated: Seated) => Effect.Effect<A, never, R>

/** Asks for the seat, with as many requests as it takes. */
export type Ask = (
  request: (payload: unknown) => Effect.Effect<unknown, unknown>,
  holder: string
) => Effect.Effect<unknown, unknown>

export const eachWay = <A>(method: (way: Way) => A): Record<string, A> =>
  Object.fromEntries(ways.map((way) => [way, method(way)]))

/** What the joined rooms of both clients have in common. */
export const joinedMembers = (
  { seat, answer }: Seated,
  caller: (route: string) => unknown,
  subscription: (topic: Topic<unknown, never>) => unknown
) => ({
  id: answer.roomId,
  memberId: answer.memberId,
  settings: answer.settings,
  key: answer.key,
  code: answer.code,
  spectator: answer.spectator === true,
  send: Object.fromEntries(Object.keys(seat.room.server).map((route) => [route, caller(route)])),
  on: Object.fromEntries(Array.from(seat.topics, ([route, topic]) => [route, subscription(topic)]))
})

/** Given each of a mirror's roots in turn, says what changed at the pattern since the one before. */
export const changesAt = (pattern: string): ((root: unknown) => ReadonlyArray<unknown>) => {
  let previous: unknown
  return (root) => {
    const found = changes(pattern, previous, root)
    previous = root
    return found
  }
}

export const routeIsTaken = (room: Room.Any, route: string): CallError =>
  new CallError({
    reason: "unavailable",
    message: `The room "${room.name}" has a route "${route}" of its own, in place of the built-in one`
  })

// After these the server may have given a seat all the same.
const isInDoubt = (cause: Cause.Cause<unknown>) => {
  const error = Cause.squash(cause)
  return (
    !Cause.hasFails(cause) ||
    error instanceof Timeout ||
    (error instanceof CallError && error.reason !== "unknown_route")
  )
}

/**
 * Waits for the join that is under way, and then gives its caller a turn. A page that mounts twice leaves its first
 * room only when the Promise for it has resolved.
 */
export const afterEarlierJoin = ({ latest }: Pick<Desk, "latest">, route: string, options?: CallOptions) => {
  const wait: Effect.Effect<void> = Effect.suspend(() => {
    const { seat, entered } = latest
    if (seat === undefined || seat.why !== undefined) return Effect.void
    const turn = Effect.andThen(entered === undefined ? Effect.void : Deferred.await(entered), Effect.yieldNow)
    return Effect.flatMap(turn, () => (latest.seat === seat ? Effect.void : wait))
  })
  return options?.timeout === undefined
    ? wait
    : Effect.timeoutOrElse(wait, {
        duration: options.timeout,
        orElse: () => Effect.fail(new Timeout({ route }))
      })
}

/**
 * Takes a seat, waits for its first state, and hands it to `own`. A join that fails or is interrupted leaves no seat.
 * A rejoin never gives one up, as the player had it before.
 */
export const enter = <A, R>(
  { supervisor, room, tickets, latest, isDirect }: Desk,
  way: Way | "rejoin",
  ask: Ask,
  options: CallOptions | undefined,
  own: Own<A, R>
): Effect.Effect<A, unknown, R> => {
  if (Object.hasOwn(room.server, way)) return Effect.fail(routeIsTaken(room, way))
  const entry = entryOf(room, way)
  const inTime = (done: Deferred.Deferred<void>) =>
    Deferred.isDoneUnsafe(done)
      ? Effect.void
      : Effect.timeoutOrElse(Deferred.await(done), {
          duration: options?.timeout ?? supervisor.engine.bounds.requestTimeout,
          orElse: () => Effect.fail(new Timeout({ route: entry.name }))
        })
  // The server bounds a wait in its queue.
  const timeout = options?.timeout ?? (way === "queue" ? "1 day" : undefined)

  return Effect.suspend(() => {
    let seat: ClientSeat | undefined
    const entered = Deferred.makeUnsafe<void>()
    const take: Effect.Effect<Seated, unknown> = supervisor.withSession((session) => {
      const earlier = latest.seat
      if (earlier !== undefined && !Deferred.isDoneUnsafe(earlier.vacated)) {
        if (earlier.why === undefined) return Effect.fail(roomError("AlreadySeated"))
        return Effect.andThen(inTime(earlier.vacated), attempt)
      }
      const taken = (seat = latest.seat = new ClientSeat(supervisor, session, room, tickets))
      latest.joined = undefined
      latest.entered = way === "queue" ? undefined : entered
      if (way === "rejoin") taken.takeUp()
      return Effect.gen(function* () {
        const request = (payload: unknown) => session.endpoint.outbound.request(entry, payload, timeout)
        const answer = (yield* ask(request, taken.holder)) as Room.Seat
        taken.catchUp()
        yield* inTime(taken.ready)
        const ticket = Object.hasOwn(room.server, "rejoin") ? undefined : answer.ticket
        taken.entered(ticket, answer.durable === true)
        if (isDirect && ticket !== undefined && answer.address !== undefined && taken.why === undefined) {
          // The seat comes back by itself, as after any lost session.
          supervisor.moveTo(answer.address)
          const { timers, bounds } = supervisor.engine
          yield* timers.within(
            2 * bounds.handshakeTimeout,
            supervisor.awaitState(({ _tag }) => _tag !== "Reconnecting")
          )
        }
        const { why } = taken
        if (why === undefined || taken.mirror.root !== undefined) return { seat: taken, answer }
        if (why.reason === "BadState") return yield* new CallError({ reason: "bad_payload", message: why.message })
        return yield* session.ended ?? new RoomError({ reason: "Closed", message: why.message })
      })
    })
    const attempt: typeof take = Effect.andThen(afterEarlierJoin({ latest }, entry.name, options), take)
    const owned = Effect.map(Effect.flatMap(attempt, own), (joined) => {
      if (latest.seat === seat) latest.joined = joined
      Deferred.doneUnsafe(entered, Effect.void)
      return joined
    })
    return Effect.onError(owned, (cause) =>
      Effect.sync(() => {
        if (way !== "rejoin" && isInDoubt(cause)) seat?.leave()
        else seat?.end({ reason: "Disconnected", message: "The join failed" })
        Deferred.doneUnsafe(entered, Effect.void)
      })
    )
  })
}

export const join = <A, R>(
  desk: Desk,
  way: Way,
  payload: unknown,
  options: CallOptions | undefined,
  own: Own<A, R>
): Effect.Effect<A, unknown, R> => {
  const wantsCode = way === "create" && field(payload, "code") === true
  // An older server passes over the field that it does not know, and makes a public room.
  const hasCode = (answer: unknown) =>
    wantsCode && field(answer, "code") === undefined
      ? Effect.fail(new CallError({ reason: "unavailable", message: "This server gives rooms no codes" }))
      : Effect.succeed(answer)
  return enter(desk, way, (request) => Effect.flatMap(request(payload ?? {}), hasCode), options, own)
}
