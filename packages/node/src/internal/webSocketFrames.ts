// A server's binary messages, as RFC 6455 section 5.2 lays them out. `ws` would make two writes for each message;
// this makes one buffer for the whole batch.
import { allocate, sizeOf } from "../../../base/src/bytes.ts"
import { packedMessageSize, packMessages } from "../../../base/src/packing.ts"

const finalBinary = 0x82

const headerSize = (size: number) => (size < 126 ? 2 : size < 0x10000 ? 4 : 10)

const putHeader = (target: Uint8Array, at: number, size: number): number => {
  const end = at + headerSize(size)
  target[at] = finalBinary
  target[at + 1] = size < 126 ? size : size < 0x10000 ? 126 : 127
  for (let i = end - 1, rest = size; i > at + 1; i--, rest >>>= 8) target[i] = rest
  return end
}

const messageEach = (messages: ReadonlyArray<Uint8Array>): Uint8Array => {
  let total = 0
  for (let i = 0; i < messages.length; i++) total += headerSize(messages[i]!.length) + messages[i]!.length
  const bytes = allocate(total)
  for (let i = 0, at = 0; i < messages.length; at += messages[i++]!.length) {
    bytes.set(messages[i]!, (at = putHeader(bytes, at, messages[i]!.length)))
  }
  return bytes
}

const packedTogether = (frames: ReadonlyArray<Uint8Array>): Uint8Array => {
  const size = sizeOf(frames)
  if (size > packedMessageSize) return messageEach(packMessages(frames))
  const bytes = allocate(headerSize(size) + size)
  for (let i = 0, at = putHeader(bytes, 0, size); i < frames.length; at += frames[i++]!.length)
    bytes.set(frames[i]!, at)
  return bytes
}

const maxRememberedSize = 64 * 1024

// The members of a group are written one after another with the very same frames, and can share one buffer.
const remembering = (build: (frames: ReadonlyArray<Uint8Array>) => Uint8Array) => {
  let lastFrames: ReadonlyArray<Uint8Array> = []
  let lastBytes = build(lastFrames)
  return (frames: ReadonlyArray<Uint8Array>): Uint8Array => {
    let same = frames.length === lastFrames.length
    for (let i = frames.length - 1; same && i >= 0; i--) same = frames[i] === lastFrames[i]
    if (same) return lastBytes
    const bytes = build(frames)
    if (bytes.length <= maxRememberedSize) {
      lastFrames = frames
      lastBytes = bytes
    }
    return bytes
  }
}

const framePacked = remembering(packedTogether)
const frameEach = remembering(messageEach)

/** Messages as headers between views of the frames, with no copy made. */
export const frameInPlace = (frames: ReadonlyArray<Uint8Array>, packed: boolean): Array<Uint8Array> =>
  (packed ? frames.flatMap((frame) => packMessages([frame])) : frames).flatMap((message) => {
    const header = allocate(headerSize(message.length))
    putHeader(header, 0, message.length)
    return [header, message]
  })

export const frameMessages = (frames: ReadonlyArray<Uint8Array>, packed: boolean): Uint8Array =>
  packed ? framePacked(frames) : frameEach(frames)
