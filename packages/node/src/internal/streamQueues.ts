// Node bounds a stream's queues by their bytes, but each chunk costs some 200 more, and the peer picks the chunks' size.
import type { Duplex } from "node:stream"

// At one byte a chunk, that is 200 kB where Node's default would be 13 MB. A larger chunk still passes whole.
const highWaterMark = 1024

// The public option sets both sides at once, and does not reach a server's TLS sockets.
const shorten = (side: string) => (stream: Duplex) => {
  const state: { highWaterMark: number } | undefined = Reflect.get(stream, side)
  if (state !== undefined) state.highWaterMark = Math.min(state.highWaterMark, highWaterMark)
}

/** Bounds what a paused stream reads ahead. */
export const shortenReadQueue = shorten("_readableState")

/** Bounds what a pipe writes to a stream whose peer is not reading. */
export const shortenWriteQueue = shorten("_writableState")
