// Joins two streams, so that each end sees the other's bytes, pace, half-close and failure.
import * as Net from "node:net"
import type { Duplex } from "node:stream"
import * as Tls from "node:tls"
import type { Timer, Timers } from "../../../base/src/timers.ts"
import { shortenReadQueue, shortenWriteQueue } from "../../../node/src/seams.ts"

/** Closes at once: with a reset on plain TCP, so that the peer does not take a cut stream for a whole one. */
export const abort = (stream: Duplex): void => {
  const isTcp = stream instanceof Net.Socket && !(stream instanceof Tls.TLSSocket) && stream.remotePort !== undefined
  // libuv refuses to reset a socket that is being shut down.
  if (isTcp && !stream.destroyed && !stream.writableEnded) stream.resetAndDestroy()
  else stream.destroy()
}

export const pipeBothWays = (client: Duplex, upstream: Duplex, timers: Timers, halfCloseTimeout: number): void => {
  let timer: Timer | undefined
  let moved = false
  const watch = () => {
    moved = false
    timer = timers.after(halfCloseTimeout, () => (moved ? watch() : [client, upstream].forEach(abort)))
  }
  const onHalfClose = () => {
    if (timer === undefined && !(client.destroyed && upstream.destroyed)) watch()
  }
  const forward = (from: Duplex, to: Duplex) => {
    shortenReadQueue(from)
    shortenWriteQueue(to)
    from.pipe(to)
    from.on("data", () => (moved = true))
    if (from.readableEnded) onHalfClose()
    from.on("end", onHalfClose).on("close", () => {
      // After an orderly close, `to` still has its last bytes to write, and then closes by itself.
      if (!from.readableEnded || !from.writableFinished) abort(to)
      if (to.destroyed) timers.cancel(timer)
    })
  }
  forward(client, upstream)
  forward(upstream, client)
}
