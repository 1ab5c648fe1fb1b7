import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import { type Supervisor, supervisorOf, type Topic } from "../../../../client/src/seams.ts"
import { ContractError } from "../../../../core/src/Contract.ts"
import type { CallOptions } from "../../../../core/src/Session.ts"
import { CallError, Timeout } from "../../../../wire/src/Errors.ts"
import type * as Room from "../../Room.ts"
import { RoomError, roomError } from "../room/messages.ts"
import { changes } from "../state/watch.ts"
import { ClientSeat, entryOf } from "./seat.ts"

const ways = ["create", "joinById", "joinOrCreate", "queue"] as const

export type Way = (typeof ways)[number]

export interface Seated {
  readonly seat: ClientSeat
  readonly answer: Room.Seat
}

/** Each client's latest seat in each type of room, whichever room client took it. */
const seats = new WeakMap<Supervisor, Map<string, ClientSeat>>()

export const supervisorFor = (client: { readonly connection: object }, room: Room.Any): Supervisor => {
  const supervisor = supervisorOf(client)
  if (Object.keys(room.contract.client).some((name) => !Object.hasOwn(supervisor.contract.client, name))) {
    throw new ContractError({ message: `The client's contract lacks the routes of the room "${room.name}"` })
  }
  return supervisor
}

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
  send: Object.fromEntries(Object.keys(seat.room.server).map((route) => [route, caller(route)])),
  on: Object.fromEntries(Array.from(seat.topics, ([route, topic]) => [route, subscription(topic)]))
})

/** Given each state in turn, says what changed at the pattern since the one before. */
export const changesAt = (pattern: string): ((state: unknown) => ReadonlyArray<unknown>) => {
  let previous: unknown
  return (state) => {
    const found = changes(pattern, previous, state)
    previous = state
    return found
  }
}

// After these the server may have given a seat all the same.
const isInDoubt = (cause: Cause.Cause<unknown>) => {
  const error = Cause.squash(cause)
  return !Cause.hasFails(cause) || error instanceof Timeout || error instanceof CallError
}

/** Takes a seat, waits for its first state, and hands it to `own`. If it fails or is interrupted, it leaves none. */
export const join = <A, R>(
  supervisor: Supervisor,
  room: Room.Any,
  way: Way,
  payload: unknown,
  options: CallOptions | undefined,
  own: (seated: Seated) => Effect.Effect<A, never, R>
): Effect.Effect<A, unknown, R> => {
  const entry = entryOf(room, way)
  const held = seats.get(supervisor) ?? new Map<string, ClientSeat>()
  seats.set(supervisor, held)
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
    const attempt: Effect.Effect<Seated, unknown> = supervisor.withSession((session) => {
      const earlier = held.get(room.name)
      if (earlier !== undefined && !Deferred.isDoneUnsafe(earlier.vacated)) {
        if (earlier.why === undefined) return Effect.fail(roomError("AlreadySeated"))
        return Effect.andThen(inTime(earlier.vacated), attempt)
      }
      const taken = (seat = new ClientSeat(supervisor, session, room))
      held.set(room.name, taken)
      return Effect.gen(function* () {
        const answer = (yield* session.endpoint.outbound.request(entry, payload ?? {}, timeout)) as Room.Seat
        yield* inTime(taken.ready)
        const { why } = taken
        if (why === undefined || taken.state !== undefined) return { seat: taken, answer }
        if (why.reason === "BadState") return yield* new CallError({ reason: "bad_payload", message: why.message })
        return yield* session.ended ?? new RoomError({ reason: "Closed", message: why.message })
      })
    })
    return Effect.onError(Effect.flatMap(attempt, own), (cause) =>
      Effect.sync(() => (isInDoubt(cause) ? seat?.leave() : seat?.end({ reason: "Left", message: "The join failed" })))
    )
  })
}
