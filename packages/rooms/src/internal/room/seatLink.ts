/** What passes between a session's seat and its room. All of it is data, so that the two may be on different nodes. */
import type * as Effect from "effect/Effect"
import type { Entry, ServerSession } from "../../../../core/src/seams.ts"
import type { CallOptions } from "../../../../core/src/Session.ts"
import type * as Room from "../../Room.ts"
import type { Guest } from "./api.ts"

/** From the room to the seat. An Entry is of the room's contract, so its name has the prefix. */
export interface SeatLink {
  readonly guest: Guest<Room.Any>
  /** What the guest's join data takes of memory. */
  readonly weight: number
  /** Undefined if the client cannot be sent state. */
  readonly form: Room.Seat["form"] | undefined
  /** The session, while it is on this node and listens, so that a broadcast can share its frames. */
  readonly session: ServerSession | undefined
  /** A place is held. The seat must enter it or leave it. */
  placed(place: RoomPlace): void
  /** The links of one broadcast get the same `shared`, where the first leaves the bytes for the rest. */
  push(entry: Entry, value: unknown, shared?: { data?: Uint8Array }): Effect.Effect<void>
  ask(entry: Entry, value: unknown, options: CallOptions | undefined): Effect.Effect<unknown, unknown>
  state(bytes: Uint8Array): void
  closed(why: Room.Left): void
  /** A durable room has left its process. The place is still held, wherever the room goes on. */
  detached(): void
  /** Seats the session in a room of another type too. `join` is encoded, as JSON values. */
  invite(type: string, roomId: string, join: unknown): Effect.Effect<void, unknown>
}

/** What a room says of a seat once it is entered. */
export type Entered = Pick<Room.Seat, "memberId" | "ticket" | "key" | "code" | "spectator" | "address" | "durable">

/** Why a seat lets go. After `Disconnected` and `Shutdown` the room may hold the place, and after `Banned` it may not. */
export type Release = "Left" | "Disconnected" | "Shutdown" | "Banned"

/** Which place a session asks to have back. With no ticket, its user's. */
export interface SeatClaim {
  readonly ticket?: string | undefined
  /** Names the room object that asks. */
  readonly holder?: string | undefined
  /** Nobody asked for this rejoin, so it must not take the place from a connection of another holder's. */
  readonly again?: boolean | undefined
  /** The session's own node asks, since its room has moved. It must not take the place from anyone. */
  readonly ifFree?: boolean | undefined
  /** Where the store says that the room is. */
  readonly stored?: { readonly room: string; readonly node: string } | undefined
}

/** From the seat to the room. Each method sends at once, in order; the Effect it returns only awaits the outcome. */
export interface RoomPlace {
  readonly roomId: string
  readonly settings: object
  /** Runs the admission check and `onJoin`, and sends the snapshot. A failure frees the place. In a place that was entered before, it only sends the snapshot. */
  enter(): Effect.Effect<Entered, unknown>
  /** `route` has no prefix. */
  call(route: string, value: unknown): Effect.Effect<unknown, unknown>
  presence(connected: boolean): void
  resync(): void
  leave(why: Release): Effect.Effect<void>
}
