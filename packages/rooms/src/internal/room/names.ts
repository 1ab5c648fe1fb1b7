// The names that find a room besides its id. Keys and codes are kept apart, so that neither route reaches the other's.
import { randomHex } from "../../../../base/src/bytes.ts"
import { roomError, type RoomError } from "./messages.ts"

// No vowels, so that a code spells no word. A guess hits a given room once in 64 million.
const letters = "BCDFGHJKLMNPQRSTVWXZ"
const codeLength = 6
const maxKeyLength = 128

const codePattern = new RegExp(`^[${letters}]{${codeLength}}$`)

export const newCode = (): string => {
  const picks = crypto.getRandomValues(new Uint32Array(codeLength))
  return `code:${Array.from(picks, (pick) => letters[pick % letters.length]).join("")}`
}

// Half a surrogate pair would not reach another node as it is.
export const nameOfKey = (key: string): string | RoomError =>
  key === "" || key.length > maxKeyLength || /\p{Surrogate}/u.test(key)
    ? roomError("NotFound", `A key has 1 to ${maxKeyLength} characters`)
    : `key:${key}`

export const nameOfCode = (given: string): string | RoomError => {
  const code = given
    .slice(0, 4 * codeLength)
    .replaceAll(/[\s-]/g, "")
    .toUpperCase()
  return codePattern.test(code)
    ? `code:${code}`
    : roomError("NotFound", `A code has ${codeLength} letters, and no vowels`)
}

export const isKey = (name: string): boolean => name.startsWith("key:")

/** What users see of a name. */
export const shownName = (name: string | undefined): { readonly key?: string; readonly code?: string } =>
  name === undefined ? {} : isKey(name) ? { key: name.slice(4) } : { code: name.slice(5) }

/** A private room's id is its only key. */
export const newRoomId = (isPrivate: boolean, node: string | undefined): string =>
  randomHex(isPrivate ? 16 : 8) + (node === undefined ? "" : `-${node}`)

/** The node that a room was made on, if that was in a cluster. */
export const nodeOfRoom = (id: string): string | undefined => id.split("-", 2)[1]

/** A ticket begins with its room's id, which says where the room is. */
export const newTicket = (roomId: string): string => `${roomId}.${randomHex(16)}`

export const roomOfTicket = (ticket: string): string => ticket.slice(0, 128).split(".", 1)[0]!
