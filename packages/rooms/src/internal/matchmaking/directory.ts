import type * as Effect from "effect/Effect"
import type { CallError } from "../../../../wire/src/Errors.ts"
import type * as Room from "../../Room.ts"
import type { SeatLink } from "../room/link.ts"
import type { Plan } from "../room/live.ts"
import type { Filter } from "./filter.ts"
import type { Ticket } from "./ratingQueue.ts"

/** Why no place is held. A CallError means that a node could not be reached. */
export type Refusal = Room.RoomError | CallError

export type Listings = ReadonlyArray<Room.Listing<object>>

/** Which public rooms to list. */
export interface Search {
  readonly filter: Filter
  readonly limit: number
  /** If given, only rooms that can be joined, and none with one of these ids. */
  readonly openExcept?: ReadonlyArray<string> | undefined
}

/** Where the rooms of one type are. Whatever holds a place for a seat calls its `placed` before it succeeds. */
export interface Directory {
  /** Makes a room, with a place held for its founder, and gives its id. */
  create(plan: Plan, founder: SeatLink | undefined): Effect.Effect<string, Refusal>
  reserve(id: string, seat: SeatLink): Effect.Effect<void, Refusal>
  /** Oldest first. */
  list(search: Search): Effect.Effect<Listings>
  /** Runs work while no other runs for the same key. */
  exclusive<A, E>(key: string, work: Effect.Effect<A, E>): Effect.Effect<A, E>
  /** Waits until a match holds a place for the ticket's seat. */
  queue(ticket: Ticket): Effect.Effect<void, Refusal>
}
