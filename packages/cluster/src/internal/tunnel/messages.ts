// What goes between the two ends of a tunnel: an opening in JSON, then messages with a fixed header.
import * as Schema from "effect/Schema"
import { sizeOf, view } from "../../../../base/src/bytes.ts"
import { readUnsigned, writeInteger } from "../../../../wire/src/seams.ts"
import { headedReader } from "../json.ts"

/** A kind that is not known takes its number, and is skipped. */
export const TunnelOp = { Data: 0, Credit: 1, End: 2, Reset: 3, Probe: 4, Answer: 5 } as const

/** The kind in one byte, then the receiver's id for the tunnel and the message's number, in four each. */
export const headerSize = 9

/** A message whose header is still to be stamped. */
export const message = (kind: number, parts: ReadonlyArray<Uint8Array> = []): Uint8Array => {
  const bytes = new Uint8Array(headerSize + sizeOf(parts))
  bytes[0] = kind
  let size = headerSize
  for (const part of parts) {
    bytes.set(part, size)
    size += part.length
  }
  return bytes
}

export const credit = (amount: number): Uint8Array => {
  const bytes = message(TunnelOp.Credit, [new Uint8Array(4)])
  writeInteger(bytes, headerSize, 4, amount)
  return bytes
}

export const stamp = (bytes: Uint8Array, id: number, number: number): Uint8Array => {
  writeInteger(bytes, 1, 4, id)
  writeInteger(bytes, 5, 4, number)
  return bytes
}

export const idOf = (bytes: Uint8Array): number => readUnsigned(bytes, 1, 4)
export const numberOf = (bytes: Uint8Array): number => readUnsigned(bytes, 5, 4)
export const creditOf = (bytes: Uint8Array): number => readUnsigned(bytes, headerSize, 4)
export const bodyOf = (bytes: Uint8Array): Uint8Array => view(bytes, headerSize, bytes.length)

const TunnelEnd = Schema.Struct({ node: Schema.String, lease: Schema.String, id: Schema.Int })
/** One end of a tunnel, as it tells the other. */
export type TunnelEnd = typeof TunnelEnd.Type

/** The dialer's end and its hello, or in the answer, the listener's end alone. */
export const readOpening = headedReader(TunnelEnd)
