import { concat, view } from "./bytes.ts"

/** Small enough for any message limit, and for a slow link to show progress between ticks of the pulse. */
export const packedMessageSize = 16 * 1024

/** The frames as one byte stream, cut into messages. */
export const packMessages = (frames: ReadonlyArray<Uint8Array>): Array<Uint8Array> => {
  const bytes = concat(frames)
  if (bytes.length <= packedMessageSize) return [bytes]
  const messages: Array<Uint8Array> = []
  for (let at = 0; at < bytes.length; at += packedMessageSize) {
    messages.push(view(bytes, at, Math.min(at + packedMessageSize, bytes.length)))
  }
  return messages
}
