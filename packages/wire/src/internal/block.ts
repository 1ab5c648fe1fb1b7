import { allocate, view } from "../../../base/src/bytes.ts"

export const Type = { Handshake: 0, Acknowledgement: 1, Heartbeat: 2, Data: 3, Kick: 4 } as const
export type Type = (typeof Type)[keyof typeof Type]

export const headerSize = 4
export const maxBodySize = 0xffffff

export const framing = {
  headerSize,
  frameSize: (bytes: Uint8Array, at: number): number =>
    bytes[at]! > Type.Kick ? -1 : headerSize + ((bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!)
}

export const typeOf = (frame: Uint8Array): Type => frame[0] as Type

export const bodyOf = (frame: Uint8Array): Uint8Array => view(frame, headerSize, frame.length)

/** A block with its header written and its body still to fill. */
export const blank = (type: Type, bodySize: number): Uint8Array => {
  if (bodySize > maxBodySize) throw new RangeError(`A block holds ${maxBodySize} bytes at most, not ${bodySize}`)
  const frame = allocate(headerSize + bodySize)
  frame[0] = type
  frame[1] = bodySize >>> 16
  frame[2] = bodySize >>> 8
  frame[3] = bodySize
  return frame
}

export const encode = (type: Type, body: Uint8Array): Uint8Array => {
  const frame = blank(type, body.length)
  frame.set(body, headerSize)
  return frame
}
