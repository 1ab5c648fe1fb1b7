import * as Dgram from "node:dgram"
import * as Effect from "effect/Effect"
import { ignoreError } from "../socketPolicy.ts"

/** Sends a datagram to one address, or loses it. */
export type UdpPath = (bytes: Uint8Array) => void

const maxUnsentBytes = 1024 * 1024

export const pathTo =
  (socket: Dgram.Socket, address: string, port: number): UdpPath =>
  (bytes) => {
    try {
      if (socket.getSendQueueSize() < maxUnsentBytes) socket.send(bytes, port, address)
    } catch {
      // A closed socket or an impossible port is one more way to lose a datagram.
    }
  }

/** A bound socket, until the scope closes. */
export const openSocket = Effect.fnUntraced(function* (address: string, port: number) {
  const socket = yield* Effect.acquireRelease(
    Effect.sync(() => Dgram.createSocket(address.includes(":") ? "udp6" : "udp4").on("error", ignoreError)),
    (opened) => Effect.callback<void>((resume) => void opened.close(() => resume(Effect.void)))
  )
  yield* Effect.callback<void, NodeJS.ErrnoException>((resume) => {
    socket.once("error", (error) => resume(Effect.fail(error)))
    // Workers that shared a port would get each other's datagrams.
    socket.bind({ address, port, exclusive: true }, () => resume(Effect.void))
  })
  return socket
})
