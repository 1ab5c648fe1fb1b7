import * as Exit from "effect/Exit"
import * as Schema from "effect/Schema"
import { CallError, Disconnected } from "../../../../wire/src/Errors.ts"

/** A client got no seat. */
export class RoomError extends Schema.TaggedError<RoomError>()("RoomError", {
  reason: Schema.Literals([
    "NotFound",
    "Full",
    "Locked",
    "Closed",
    "AlreadySeated",
    "TooManyRooms",
    "QueueFull",
    "NoMatch",
    "Cancelled",
    "Unreadable"
  ]),
  message: Schema.String
}) {}

const explanations: Record<RoomError["reason"], string> = {
  NotFound: "There is no such room",
  Full: "The room is full",
  Locked: "The room is locked",
  Closed: "The room closed during the join",
  AlreadySeated: "This session already has a seat in a room of this type, or waits for one",
  TooManyRooms: "The server has no space for another room",
  QueueFull: "Too many are waiting for a match",
  NoMatch: "No match was found in time",
  Cancelled: "The join was given up",
  Unreadable: "The room is stored, but this server cannot restore it"
}

export const roomError = (reason: RoomError["reason"], message = explanations[reason]): RoomError =>
  new RoomError({ reason, message })

/** Making a room fails with this reason for no other cause. */
export const nameTaken = (): RoomError => roomError("Locked", "Another room has this name")

export const isNameTaken = (refusal: RoomError | CallError): boolean => refusal.reason === "Locked"

/** The same for a ticket that is wrong, spent or another user's, so that a guess learns nothing. */
export const noSeat = (): RoomError => roomError("NotFound", "There is no seat to go back to")

/** Why a room took a member's seat away. */
export const Left = Schema.Struct({
  roomId: Schema.String,
  reason: Schema.Literals(["Kicked", "Closed", "Crashed"]),
  /** Set if another connection has taken the seat over, or if the server moved the member to another room. */
  cause: Schema.optionalKey(Schema.Literals(["Displaced", "Moved"])),
  message: Schema.String
})

/** Why a room took a member's seat away. */
export type Left = typeof Left.Type

/** The answer to a join. The state's snapshot is pushed before it. */
export interface Seat<Settings = unknown> {
  readonly roomId: string
  /** What the room knows this member as: the id of the session that first took the seat. */
  readonly memberId: string
  readonly settings: Settings
  /** How state is written: `binary` for a native client, `json` for a plain one. */
  readonly form: "binary" | "json"
  /** Gives the seat back through `rejoin`, if the room holds seats. It is a secret. */
  readonly ticket?: string
  readonly key?: string
  readonly code?: string
  /** Present if the seat is a spectator's. */
  readonly spectator?: true
  /** Where to rejoin so as to play on the room's own node, if this is another, and that one has an address. */
  readonly address?: string
  /** Present if the room outlasts its server, so that the seat is worth coming back to after a shutdown. */
  readonly durable?: true
}

export const displacement = {
  reason: "Kicked",
  cause: "Displaced",
  message: "Another connection has taken this seat over"
} as const

export const refuseCall = (reason: "unavailable" | "overloaded" | "internal" | "unauthorized", message?: string) =>
  Exit.fail(new CallError({ reason, message }))

export const paused = () => refuseCall("unavailable", "The room is paused")

export const notInRoom = (): Disconnected =>
  new Disconnected({ reason: "Closed", message: "The member is not in the room" })

export const notSeated = (): Exit.Exit<never, CallError> => refuseCall("unavailable", "This session is not in a room")
