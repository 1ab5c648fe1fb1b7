import * as Dgram from "node:dgram"
import { Effect } from "effect"
import { seeded } from "../../../project/support/random.ts"

/** A loopback socket until the scope closes. `heard` has all that it received. */
export const udpSocket = Effect.acquireRelease(
  Effect.callback((resume) => {
    const socket = Object.assign(Dgram.createSocket("udp4"), { heard: [] })
    socket.on("message", (bytes) => socket.heard.push(bytes))
    socket.bind(0, "127.0.0.1", () => resume(Effect.succeed(socket)))
  }),
  (socket) => Effect.sync(() => socket.close())
)

/** Stands between one client and a server's port. Its faults are in percent, and may be changed at any time. */
export const udpRelay = Effect.fnUntraced(function* (serverPort, seed = 1) {
  const random = seeded(seed)
  const [front, ...backs] = yield* Effect.all([udpSocket, udpSocket, udpSocket])
  const relay = { port: front.address().port, front, backs, source: 0, loss: 0, duplication: 0, reordering: 0 }
  const lane = (send) => {
    const held = []
    return (bytes) => {
      if (random.int(100) < relay.loss) return
      if (random.int(100) < relay.reordering) return void held.push(bytes)
      if (random.int(100) < relay.duplication) send(bytes)
      for (const each of [bytes, ...held.splice(0)]) send(each)
    }
  }
  let clientPort
  const up = lane((bytes) => backs[relay.source].send(bytes, serverPort, "127.0.0.1"))
  const down = lane((bytes) => front.send(bytes, clientPort, "127.0.0.1"))
  front.on("message", (bytes, from) => {
    clientPort = from.port
    up(bytes)
  })
  backs.forEach((back, index) => back.on("message", (bytes) => index === relay.source && down(bytes)))
  yield* Effect.addFinalizer(() => Effect.sync(() => (relay.loss = 100)))
  return relay
})
