import * as Effect from "effect/Effect"
import type { CallOptions } from "../../../../core/src/Session.ts"
import { CallError, Disconnected } from "../../../../wire/src/Errors.ts"
import type { RejoinOptions } from "../../RoomClient.ts"
import { noSeat, RoomError } from "../room/messages.ts"
import type { Desk } from "./desk.ts"
import { afterEarlierJoin, type Ask, enter, type Own, routeIsTaken } from "./join.ts"
import { isLocked } from "./tabLock.ts"

// The server waits a while for a durable room that is between owners, and a lease lasts longer than one such wait.
const waitsForOwner = 2

const isRefusal = (error: unknown, ...reasons: Array<RoomError["reason"]>) =>
  error instanceof RoomError && reasons.includes(error.reason)

const isUnavailable = (error: unknown) => error instanceof CallError && error.reason === "unavailable"

const takeUp = <A, R>(desk: Desk, ask: Ask, options: CallOptions | undefined, own: Own<A, R>) =>
  Effect.catch(enter(desk, "rejoin", ask, options, own), (error) =>
    isRefusal(error, "NotFound", "Closed") ? Effect.undefined : Effect.fail(error)
  )

const openRoom = <A>({ latest }: Desk) =>
  latest.seat?.why === undefined ? (latest.joined as A | undefined) : undefined

/** Gives the open room, or takes up the session's seat, the stored ticket's or the user's. Undefined if there is none. */
export const rejoin = <A, R>(
  desk: Desk,
  options: RejoinOptions | undefined,
  own: Own<A, R>
): Effect.Effect<A | undefined, unknown, R> =>
  Effect.gen(function* () {
    yield* afterEarlierJoin(desk, `${desk.room.name}.rejoin`, options)
    const open = openRoom<A>(desk)
    if (open !== undefined) return open
    const ticket = yield* desk.tickets.read()
    const isAnotherTabs = ticket !== undefined && options?.takeOver !== true && (yield* isLocked(ticket))
    const ask: Ask = (request, holder) => {
      // Most who have no ticket have no seat, and must be able to start while some node is out of reach.
      if (ticket === undefined)
        return Effect.mapError(request({ holder }), (error) => (isUnavailable(error) ? noSeat() : error))
      // With no ticket at all, the server would give the other tab's seat as the user's. An empty one fits no seat.
      const claim = request({ ticket: isAnotherTabs ? "" : ticket, holder })
      // `Effect.retry` would cost a page more, for Schedules that this has no use for.
      const insist = (left: number): typeof claim =>
        Effect.catch(claim, (error) => (left > 0 && isUnavailable(error) ? insist(left - 1) : Effect.fail(error)))
      return Effect.catch(insist(waitsForOwner), (error) => {
        // The session has a seat of its own, which is not the ticket's.
        if (isRefusal(error, "AlreadySeated")) return request({ holder })
        if (isAnotherTabs || !isRefusal(error, "NotFound")) return Effect.fail(error)
        desk.tickets.forget(ticket)
        return request({ holder })
      })
    }
    return yield* Effect.catch(takeUp(desk, ask, options, own), (error) => {
      // Another rejoin may have begun while this one read its ticket.
      const taken = isRefusal(error, "AlreadySeated") ? openRoom<A>(desk) : undefined
      return taken === undefined ? Effect.fail(error) : Effect.succeed(taken)
    })
  })

/** Waits for the push `seated`, or takes those that have come. It fails once the client has closed. */
const awaitNews = ({ supervisor, room }: Desk): Effect.Effect<void, Disconnected> =>
  Effect.suspend(() => {
    let stop = () => {}
    const news = Effect.callback<void>((resume) => {
      stop = supervisor.topics.get(`${room.name}.seated`)!.listen(() => resume(Effect.void))
    })
    const closed = Effect.flatMap(
      supervisor.awaitState((state) => state._tag === "Closed"),
      (state) => (state._tag === "Closed" ? state.why : Effect.never)
    )
    return Effect.onExitPrimitive(Effect.raceFirst(closed, news), () => void stop())
  })

/** Waits until the server gives the session a seat, and takes it up. */
export const nextSeat = <A, R>(desk: Desk, own: Own<A, R>): Effect.Effect<A, unknown, R> =>
  Effect.gen(function* () {
    if (Object.hasOwn(desk.room.client, "seated")) return yield* routeIsTaken(desk.room, "seated")
    const ask: Ask = (request, holder) => request({ holder, again: true })
    while (true) {
      yield* awaitNews(desk)
      // By now the seat may have gone, with or without its session, or other code may have taken it up.
      const room = yield* Effect.catch(takeUp(desk, ask, undefined, own), (error) =>
        error instanceof Disconnected || isRefusal(error, "AlreadySeated") ? Effect.undefined : Effect.fail(error)
      )
      if (room !== undefined) return room
    }
  })
