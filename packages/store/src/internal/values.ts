// How text and times are written to columns, and read back.
import { createHash } from "node:crypto"

// Neither database keeps NUL or half a surrogate pair.
const needsQuotes = /^"|[\0\p{Cs}]/u

/** Text as it is, or else as a JSON string. */
export const toColumn = (text: string): string => (needsQuotes.test(text) ? JSON.stringify(text) : text)

export const fromColumn = (text: string): string => (text.startsWith('"') ? (JSON.parse(text) as string) : text)

/** Short enough for an index, whatever the text. */
export const hashOf = (text: string): string => createHash("sha256").update(toColumn(text)).digest("base64url")

// JSON has no Infinity.
const never = Number.MAX_SAFE_INTEGER

export const toTime = (millis: number): number => Math.max(-never, Math.min(millis, never))

export const fromTime = (millis: number): number => (Math.abs(millis) >= never ? millis * Infinity : millis)
