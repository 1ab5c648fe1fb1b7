// The ways of finding a room, or else making one, that several Directories share.
import * as Effect from "effect/Effect"
import { CallError } from "../../../../wire/src/Errors.ts"
import { isNameTaken, RoomError } from "../room/messages.ts"
import type { SeatLink } from "../room/seatLink.ts"
import type { Directory, FoundRoom, JoinRefusal, RoomSearch, RoomWish } from "./directory.ts"

// A join tries this many of the oldest rooms that fit. If all refuse it, it tries only the newest, where those who were
// refused before it have gone, and so does not try every room there is.
const triesAtEachEnd = 8
export const maxTries = 64

/** Whether another room may do better. */
export const lostRace = (error: unknown): boolean =>
  error instanceof RoomError && ["NotFound", "Full", "Locked", "Closed"].includes(error.reason)

export const searchAfter = (lost: ReadonlyArray<string>): Omit<RoomSearch, "filter"> =>
  lost.length < triesAtEachEnd
    ? { limit: 1, openExcept: lost }
    : { limit: triesAtEachEnd, openExcept: [], newest: true }

export const firstUntried = <R extends { readonly id: string }>(rooms: ReadonlyArray<R>, lost: ReadonlyArray<string>) =>
  lost.length < maxTries ? rooms.find(({ id }) => !lost.includes(id)) : undefined

/** Seeks by listing the rooms. Wishes with one key must not run this together. */
export const seekInList = (directory: Directory, wish: RoomWish, seat: SeatLink): ReturnType<Directory["seek"]> =>
  Effect.gen(function* () {
    const { filter, plan } = wish
    const lost = [...wish.lost]
    while (true) {
      const id = firstUntried(yield* directory.list({ filter, ...searchAfter(lost) }), lost)?.id
      if (id === undefined) return plan && { id: yield* directory.create(plan, seat), isNew: true }
      const reserved = yield* Effect.result(directory.reserve(id, seat))
      if (reserved._tag === "Success") return { id, isNew: false }
      if (!lostRace(reserved.failure)) return yield* reserved.failure
      lost.push(id)
    }
  })

const busy = () => new CallError({ reason: "unavailable", message: "Too many want a room of this name at once" })

/** Looks again if another room took the name between the two. */
export const findOrCreateBy = (
  find: Effect.Effect<string | undefined, JoinRefusal>,
  create: Effect.Effect<string, JoinRefusal>
): Effect.Effect<FoundRoom, JoinRefusal> => {
  const attempt = Effect.flatMap(find, (id): Effect.Effect<FoundRoom, JoinRefusal> =>
    id === undefined ? Effect.map(create, (id) => ({ id, isNew: true })) : Effect.succeed({ id, isNew: false })
  )
  const retried = Effect.retry(attempt, { times: 16, while: isNameTaken })
  return Effect.mapError(retried, (refusal) => (isNameTaken(refusal) ? busy() : refusal))
}
