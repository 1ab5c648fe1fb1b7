import * as Effect from "effect/Effect"
import { CallError, Timeout } from "../../../../wire/src/Errors.ts"
import type { Closed } from "../../RoomClient.ts"
import { displacement, RoomError } from "../room/messages.ts"

const pauses = [250, 500, 1000, 2000, 4000]
// A durable room may be waiting for a lease to end, or for its store.
const durablePauses = /* @__PURE__ */ Array.from({ length: 300 }, () => 500)

const passing = new Set([
  "rate_limited",
  "overloaded",
  "unavailable",
  "internal",
  "Closed",
  "Cancelled",
  "TooManyRooms"
])

const mayPass = (error: unknown) =>
  error instanceof Timeout || ((error instanceof CallError || error instanceof RoomError) && passing.has(error.reason))

const closedBy = (error: unknown): Closed => {
  const reason = error instanceof RoomError ? error.reason : undefined
  if (reason === "AlreadySeated") return displacement
  if (reason === "Unreadable") return { reason: "Crashed", message: "The room cannot be restored" }
  if (reason === "NotFound") {
    return {
      reason: "Disconnected",
      cause: "SeatGone",
      message: "The session was lost, and the seat is no longer held"
    }
  }
  return { reason: "Disconnected", message: `The session was lost, and the seat could not be had back: ${error}` }
}

/** Asks for a seat back after a lost session, again while the trouble may pass. Gives why the room must close, if so. */
export const comeback = (
  rejoin: Effect.Effect<unknown, unknown>,
  isDurable: boolean,
  tries = 0
): Effect.Effect<Closed | undefined> =>
  Effect.catch(Effect.as(rejoin, undefined), (error) => {
    const pause = mayPass(error) ? (isDurable ? durablePauses : pauses)[tries] : undefined
    return pause === undefined
      ? Effect.succeed(closedBy(error))
      : Effect.delay(comeback(rejoin, isDurable, tries + 1), pause)
  })
