// A plain Shardy end on a real socket. It shares no code with the runtime.
import { once } from "node:events"
import * as Net from "node:net"
import { Effect, Queue } from "effect"
import { WebSocket, WebSocketServer } from "ws"

export const block = (type, body = "") => {
  const header = Buffer.from([type, 0, 0, 0])
  header.writeUIntBE(Buffer.byteLength(body), 1, 3)
  return Buffer.concat([header, Buffer.from(body)])
}

const payload = (type, name, id, data, error = "") =>
  block(3, JSON.stringify({ type, name, id, data: Buffer.from(data).toString("base64"), error }))

export const request = (name, id, data = "") => payload(0, name, id, data)
export const command = (name, data = "") => payload(1, name, 0, data)
export const response = (name, id, data = "", error = "") => payload(2, name, id, data, error)

export const handshake = block(0, '{"version":1,"timestamp":1,"nonce":"n"}')
export const acknowledgement = block(1, '{"received":true,"nonce":"n"}')

/** `next` yields each block that arrives, and then "closed". `chunks` holds the reads or messages as they came. */
export const makePeer = ({ send, close }) => {
  const queue = Effect.runSync(Queue.unbounded())
  const chunks = []
  let rest = Buffer.alloc(0)
  return {
    chunks,
    next: Queue.take(queue),
    send: (...blocks) => Effect.sync(() => void send(Buffer.concat(blocks))),
    close: Effect.sync(() => void close()),
    onChunk: (chunk) => {
      chunks.push(chunk)
      rest = Buffer.concat([rest, chunk])
      for (
        let size;
        rest.length >= 4 && rest.length >= (size = 4 + rest.readUIntBE(1, 3));
        rest = rest.subarray(size)
      ) {
        Queue.offerUnsafe(queue, rest.subarray(0, size))
      }
    },
    onClose: () => void Queue.offerUnsafe(queue, "closed")
  }
}

const overTcp = (socket) => {
  const peer = makePeer({ send: (bytes) => socket.write(bytes), close: () => socket.end() })
  socket
    .setNoDelay()
    .on("data", peer.onChunk)
    .on("close", peer.onClose)
    .on("error", () => {})
  return peer
}

const overWebSocket = (ws) => {
  const peer = makePeer({ send: (bytes) => ws.send(bytes), close: () => ws.close() })
  ws.on("message", peer.onChunk)
    .on("close", peer.onClose)
    .on("error", () => {})
  return peer
}

export const connect = (url) =>
  Effect.acquireRelease(
    Effect.promise(async () => {
      const { protocol, hostname, port } = new URL(url)
      const tcp = protocol === "tcp:"
      const socket = tcp ? Net.connect(Number(port), hostname) : new WebSocket(url)
      const peer = tcp ? overTcp(socket) : overWebSocket(socket)
      await once(socket, tcp ? "connect" : "open")
      return peer
    }),
    (peer) => peer.close
  )

/** Connects, and shakes hands. */
export const join = Effect.fnUntraced(function* (url) {
  const peer = yield* connect(url)
  yield* peer.send(handshake)
  yield* peer.next
  // The heartbeat's answer shows that the server has read the acknowledgement.
  yield* peer.send(acknowledgement, block(2))
  yield* peer.next
  peer.chunks.length = 0
  return peer
})

export const take = (peer, count) => Effect.replicateEffect(peer.next, count)

/** Listens on a free port of loopback. `accept` yields the next peer. */
export const listen = Effect.fnUntraced(function* (scheme) {
  const peers = yield* Queue.unbounded()
  const address = { host: "127.0.0.1", port: 0 }
  const server = yield* Effect.acquireRelease(
    Effect.sync(() => (scheme === "tcp" ? Net.createServer().listen(address) : new WebSocketServer(address))),
    (open) => Effect.sync(() => open.close())
  )
  server.on("connection", (socket) => Queue.offerUnsafe(peers, (scheme === "tcp" ? overTcp : overWebSocket)(socket)))
  yield* Effect.promise(() => once(server, "listening"))
  const { port } = server.address()
  const accept = Effect.acquireRelease(Queue.take(peers), (peer) => peer.close, { interruptible: true })
  return { port, url: `${scheme}://127.0.0.1:${port}`, accept }
})
