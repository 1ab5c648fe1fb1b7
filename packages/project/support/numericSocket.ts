import { once } from "node:events"
import * as Net from "node:net"
import { Effect } from "effect"
import { expect, vi } from "vitest"
import { WebSocket } from "ws"

/** A client that is only bytes, on a real socket. */
export const dial = (url: string, subprotocols: Array<string> = []) =>
  Effect.acquireRelease(
    Effect.promise(async () => {
      const { protocol, hostname, port } = new URL(url)
      const tcp = protocol === "tcp:"
      const socket = tcp ? Net.connect(Number(port), hostname) : new WebSocket(url, subprotocols)
      const chunks = []
      socket.on(tcp ? "data" : "message", (chunk) => chunks.push(chunk)).on("error", () => {})
      await once(socket, tcp ? "connect" : "open")
      const until = (check) => Effect.promise(() => vi.waitFor(check, { timeout: 8000, interval: 5 }))
      return {
        send: (bytes) => Effect.sync(() => void (tcp ? socket.write(bytes) : socket.send(bytes))),
        /** Waits until what has arrived since the last wait holds these bytes, and yields it all. */
        receive: (bytes) =>
          until(() => expect(Buffer.concat(chunks).toString("hex")).toContain(bytes.toString("hex"))).pipe(
            Effect.map(() => Buffer.concat(chunks.splice(0)))
          ),
        close: Effect.sync(() => void (tcp ? socket.destroy() : socket.terminate()))
      }
    }),
    (peer) => peer.close
  )

/** Shakes hands as a Pomelo client. */
export const greetPomelo = Effect.fnUntraced(function* (peer) {
  yield* peer.send(pomeloPacket(1, '{"sys":{"type":"js-websocket","version":"0.0.1"}}'))
  yield* peer.receive(Buffer.from('"code":200'))
  yield* peer.send(pomeloPacket(2, ""))
})

/** For bodies of up to 255 ASCII bytes. */
export const pomeloPacket = (type: number, body: string) => Buffer.from([type, 0, 0, body.length, ...Buffer.from(body)])
