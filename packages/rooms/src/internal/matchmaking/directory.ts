import type * as Effect from "effect/Effect"
import type { CallError } from "../../../../wire/src/Errors.ts"
import type * as Room from "../../Room.ts"
import type { RoomPlan } from "../room/liveRoom.ts"
import type { SeatClaim, SeatLink } from "../room/seatLink.ts"
import type { SettingsFilter } from "./filter.ts"
import type { MatchRequest } from "./ratingQueue.ts"

/** Why no place is held. A CallError means that a node could not be reached. */
export type JoinRefusal = Room.RoomError | CallError

export type RoomList = ReadonlyArray<Room.Listing<object> & { readonly metadata?: object }>

/** Which public rooms to list. */
export interface RoomSearch {
  readonly filter: SettingsFilter
  readonly limit: number
  /** If given, only rooms that can be joined, and none with one of these ids. */
  readonly openExcept?: ReadonlyArray<string> | undefined
  /** The newest first. */
  readonly newest?: boolean | undefined
}

/** What a `joinOrCreate` is after. */
export interface RoomWish {
  readonly filter: SettingsFilter
  /** The same for wishes that must take turns, or they would open rooms side by side. */
  readonly key: () => string
  /** The rooms that have refused it. */
  readonly lost: ReadonlyArray<string>
  readonly plan: RoomPlan | undefined
}

export interface FoundRoom {
  readonly id: string
  readonly isNew: boolean
}

/** Where the rooms of one type are. Whatever holds a place for a seat calls its `placed` before it succeeds. */
export interface Directory {
  /** Makes a room, with a place held for its founder, and gives its id. */
  create(plan: RoomPlan, founder: SeatLink | undefined): Effect.Effect<string, JoinRefusal>
  /** `node` is where the store says that a durable room is. */
  reserve(id: string, seat: SeatLink, node?: string): Effect.Effect<void, JoinRefusal>
  /** Gives a seat the place that the claim names, wherever it is. Fails with `noSeat` if there is none. */
  reclaim(claim: SeatClaim, seat: SeatLink): Effect.Effect<void, JoinRefusal>
  /** The id of the open room with this key or code. It fails rather than miss one. */
  find(name: string): Effect.Effect<string | undefined, JoinRefusal>
  /** Runs `create` unless a room has this name. It fails rather than let two rooms have one name. */
  findOrCreate(name: string, create: Effect.Effect<string, JoinRefusal>): Effect.Effect<FoundRoom, JoinRefusal>
  /** Oldest first. */
  list(search: RoomSearch): Effect.Effect<RoomList>
  /** Holds a place in the oldest room that fits, or in a new one. Undefined if there is none, and no plan for one. */
  seek(wish: RoomWish, seat: SeatLink): Effect.Effect<FoundRoom | undefined, JoinRefusal>
  /** Waits until a match holds a place for the request's seat. */
  queue(request: MatchRequest): Effect.Effect<void, JoinRefusal>
}
