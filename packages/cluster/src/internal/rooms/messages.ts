// What nodes say to each other about rooms. A room's own values are bytes here, written by its own Schemas.
// An older node skips a field that it does not know, and refuses a request of a kind that it does not know.
import * as Schema from "effect/Schema"
import { Left } from "../../../../rooms/src/Room.ts"
import { messagePack } from "../../../../wire/src/Format.ts"
import { parser } from "../json.ts"

const { Array: List, Boolean: Flag, Int, NullOr, optionalKey, String: Text, Struct, Uint8Array: Bytes } = Schema

export const maxDepth = 256

const message = <const Is extends string, Fields extends Schema.Struct.Fields>(is: Is, fields: Fields) =>
  Struct({ is: Schema.Literal(is), ...fields })

/** A seat that waits on its node for a place, under a number of that node's. */
const Claimant = Struct({
  node: Text,
  lease: Text,
  seat: Int,
  form: NullOr(Schema.Literals(["binary", "json"])),
  id: Text,
  userId: NullOr(Text)
})
export type Claimant = typeof Claimant.Type

/** One that waits for a new place, and so says who it is. */
const Applicant = Struct({ ...Claimant.fields, principal: NullOr(Bytes), join: Bytes, spectator: optionalKey(Flag) })
export type Applicant = typeof Applicant.Type

const WirePlan = Struct({ settings: Bytes, capacity: Int, private: Flag, name: optionalKey(Text) })
export type WirePlan = typeof WirePlan.Type

/** A room's id, how many more it takes, when it was made, and the digests of its terms. With 0 it is withdrawn. */
const WireVacancy = Schema.Tuple([Text, Int, Schema.Finite, List(Text)])
export type WireVacancy = typeof WireVacancy.Type

/** A node's rooms of all types, or null if it takes no more of this one, and what has changed among its open rooms. */
const Report = Struct({ load: NullOr(Int), rooms: List(WireVacancy) })
export type Report = typeof Report.Type

const WireFailure = Struct({ tag: Text, reason: Text, message: Text, data: NullOr(Bytes) })
export type WireFailure = typeof WireFailure.Type

const RoomMessage = Schema.Union([
  message("reply", { to: Int, value: Schema.Unknown, failure: NullOr(WireFailure) }),
  message("cancel", { request: Int }),
  // Matchmaking
  message("load", { type: Text }),
  message("list", {
    type: Text,
    filter: Bytes,
    limit: Int,
    openExcept: NullOr(List(Text)),
    exact: optionalKey(Flag),
    newest: optionalKey(Flag)
  }),
  message("create", { type: Text, plan: WirePlan, founders: List(Applicant) }),
  message("reserve", { type: Text, room: Text, applicant: Applicant }),
  message("queue", { type: Text, key: Text, plan: WirePlan, rating: Schema.Finite, waited: Int, applicant: Applicant }),
  message("seek", {
    type: Text,
    terms: List(Text),
    lost: List(Text),
    /** The room to open if none fits, and the terms that it is expected to have. */
    plan: NullOr(WirePlan),
    planTerms: List(Text),
    applicant: Applicant
  }),
  message("place", { type: Text, plan: WirePlan, founders: List(Applicant) }),
  message("watch", { type: Text }),
  message("unwatch", { type: Text }),
  message("report", { type: Text, report: Report }),
  message("find", { type: Text, name: Text }),
  message("seatOf", { type: Text, userId: Text }),
  message("reclaim", {
    type: Text,
    ticket: NullOr(Text),
    holder: NullOr(Text),
    again: Flag,
    ifFree: optionalKey(Flag),
    stored: optionalKey(Struct({ room: Text, node: Text })),
    claimant: Claimant
  }),
  // From a seat to its room
  message("enter", { seat: Int }),
  message("call", { seat: Int, route: Text, data: Bytes }),
  message("presence", { seat: Int, connected: Flag }),
  message("resync", { seat: Int }),
  message("leave", {
    seat: Int,
    why: Schema.Literals(["Left", "Disconnected"]),
    /** Apart from `why`, where an older node would not understand it, and so would keep the place for ever. */
    cause: optionalKey(Schema.Literals(["Shutdown", "Banned"]))
  }),
  // From a room to a seat
  message("placed", { seat: Int, room: Text, settings: Bytes }),
  message("push", { seat: Int, route: Text, data: Bytes }),
  message("ask", { seat: Int, route: Text, data: Bytes, timeout: NullOr(Schema.Number) }),
  message("state", { seat: Int, data: Bytes }),
  message("invite", { seat: Int, type: Text, room: Text, join: Schema.Unknown }),
  message("detached", { seat: Int }),
  message("closed", { seat: Int, why: Left })
])
export type RoomMessage = typeof RoomMessage.Type
export type MessageOf<Is extends RoomMessage["is"]> = Extract<RoomMessage, { readonly is: Is }>

const Packet = Struct({
  node: Text,
  lease: Text,
  /** The receiver's lease. */
  for: Text,
  /** Names the sender's end of the channel, and `to` the receiver's, once it is known. */
  end: Text,
  to: NullOr(Text),
  /** The number of the first message, or with none, of the next. */
  first: Int,
  /** How many messages the sender has had. */
  ack: Int,
  /** A `probe` wants an answer, and `missing` wants everything after `ack` again. */
  wants: NullOr(Text),
  messages: List(Bytes)
})
export type Packet = typeof Packet.Type
export type PacketBody = Omit<Packet, "node" | "lease" | "for">

export const pack = (value: unknown): Uint8Array => messagePack.encode(value)

export const unpack = (bytes: Uint8Array): unknown => {
  try {
    return messagePack.decode(bytes, maxDepth)
  } catch {
    return undefined
  }
}

export const parsePacket = parser(Packet)
/** A request's number, or 0 if no reply is wanted, and the message. */
export const parseEnvelope = parser(Schema.Tuple([Int, Schema.Unknown]))
/** Packed, the number 0 is one byte, after that of the pair. */
export const isRequest = (envelope: Uint8Array): boolean => envelope[1] !== 0
export const parseMessage = parser(RoomMessage)
export const parseEntered = parser(
  Struct({
    memberId: Text,
    ticket: optionalKey(Text),
    key: optionalKey(Text),
    code: optionalKey(Text),
    spectator: optionalKey(Schema.Literal(true)),
    address: optionalKey(Text),
    durable: optionalKey(Schema.Literal(true))
  })
)
export const parseListed = parser(Struct({ listings: Bytes, createdAt: List(Schema.Finite) }))
export const parseReport = parser(Report)
export const parseFound = parser(Struct({ id: Text, isNew: Flag }))
