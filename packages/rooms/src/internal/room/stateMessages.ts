// What those who carry a room's state need to know of its messages.
import { Broadcast, type Entry, type ServerSession } from "../../../../core/src/seams.ts"
import type * as Room from "../../Room.ts"
import { snapshotBit } from "../state/format.ts"
import { RoomError } from "./messages.ts"

/** With its header, it fits in one block. */
export const maxStateSize = 16_000_000

/** A message past this size is paced. */
export const largeState = 64 * 1024

const [comma, s] = [",".charCodeAt(0), "s".charCodeAt(0)]

/** In JSON, the key after `seq` is `snapshot` or `patch`. */
export const isSnapshot = (bytes: Uint8Array, form: Room.Seat["form"]): boolean =>
  form === "binary" ? bytes[0]! >= snapshotBit : bytes[bytes.indexOf(comma) + 2] === s

// A reason of its own would be one that older clients cannot read.
export const stateTooLarge = (size: number): RoomError => {
  const limit = size > maxStateSize ? `the ceiling is ${maxStateSize}` : "this client cannot take that in one message"
  return new RoomError({ reason: "Full", message: `The room's state is too large: it has ${size} bytes, and ${limit}` })
}

// A smaller message is remembered only until the next one, which is cheaper.
const minRemembered = 1024

/** Views that see the same are given the same array, and so can share its frame. */
export const framer = (entry: Entry) => {
  const remembered = new WeakMap<Uint8Array, Broadcast>()
  let last: Uint8Array | undefined
  let broadcast: Broadcast
  return (session: ServerSession, bytes: Uint8Array) => {
    if (bytes !== last) {
      const isBig = bytes.length >= minRemembered
      broadcast = (isBig ? remembered.get(bytes) : undefined) ?? new Broadcast(entry, bytes)
      if (isBig) remembered.set(bytes, broadcast)
      last = isBig ? undefined : bytes
    }
    return broadcast.frameFor(session)
  }
}
