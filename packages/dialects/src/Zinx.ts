/** The wire of Zinx: a route's id and a length ahead of each body, with no handshake. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import * as Protocol from "../../core/src/Protocol.ts"
import type { Address, Peer } from "../../core/src/Transport.ts"
import { checkIds, frameOf, type Header, makeCodec } from "./internal/numeric.ts"
import { readUnsigned, writeInteger } from "../../wire/src/seams.ts"

/** The options of Zinx's wire. */
export interface Options {
  /** `big` is the id and then the length, big-endian, and the default. `little` is the older pack, the reverse in both. */
  readonly byteOrder?: "big" | "little" | undefined
  /** Sends heartbeats on a timer, and closes a silent connection. By default it only answers a client's own. */
  readonly heartbeat?:
    | {
        readonly interval: Duration.Input
        /** The silence after which a client is dead: 10 seconds by default. */
        readonly timeout?: Duration.Input | undefined
      }
    | undefined
}

const headerSize = 8
const heartbeatId = 99_999
const ids = { wire: "Zinx", least: 0, most: 2 ** 32 - 1, heartbeat: heartbeatId }

const show = ({ host, port }: Address) => (host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`)

const heartbeatText = ({ localAddress, remoteAddress }: Peer) =>
  new TextEncoder().encode(`heartbeat [${show(localAddress)}->${show(remoteAddress)}]`)

/**
 * Lets clients of Zinx connect. Provide it to a listener or a whole server, and give each route an `id`.
 *
 * @example
 * ```ts
 * import { Layer } from "effect"
 * import { Zinx } from "fiberwire/dialects"
 * import { NodeTransport } from "fiberwire/node"
 *
 * const Listener = NodeTransport.layerTcp({ port: 8999 }).pipe(Layer.provide(Zinx.layer()))
 * ```
 */
export const layer = ({ byteOrder = "big", heartbeat }: Options = {}): Layer.Layer<never> => {
  const idAt = byteOrder === "big" ? 0 : 4
  const lengthAt = 4 - idAt
  const header: Header = {
    size: headerSize,
    readId: (frame) => readUnsigned(frame, idAt, 4, byteOrder),
    write: (frame, id) => {
      writeInteger(frame, idAt, 4, id, byteOrder)
      writeInteger(frame, lengthAt, 4, frame.length - headerSize, byteOrder)
    }
  }
  const framing: Protocol.Framing = {
    headerSize,
    frameSize: (bytes, at) => headerSize + readUnsigned(bytes, at + lengthAt, 4, byteOrder)
  }
  // A client that sends heartbeats hangs up if it hears nothing, so without a timer it gets answers.
  const heartbeatFor = (peer: Peer): Protocol.Heartbeat => ({
    frame: frameOf(header, heartbeatId, 0, heartbeatText(peer)),
    ...(heartbeat ? { interval: heartbeat.interval, timeout: heartbeat.timeout ?? "10 seconds" } : { answer: true })
  })
  return Protocol.layer((contract) =>
    Effect.map(checkIds(contract, ids), (): Protocol.Wire => {
      const routes = makeCodec(contract, header)
      const codec: Protocol.Codec = {
        ...routes,
        decode: (frame) => (header.readId(frame) === heartbeatId ? "heartbeat" : routes.decode(frame))
      }
      // Zinx reads WebSocket messages as a byte stream too.
      return { framing: () => framing, accept: ({ peer }) => Effect.succeed({ codec, heartbeat: heartbeatFor(peer) }) }
    })
  )
}
