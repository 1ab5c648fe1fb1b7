/** The wire of slclub's easy: a 16-bit route id ahead of each body, with no handshake. */
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import * as Protocol from "../../core/src/Protocol.ts"
import { Disconnected } from "../../wire/src/Errors.ts"
import { checkIds, type Header, makeCodec } from "./internal/numeric.ts"
import { type ByteOrder, readUnsigned, writeInteger } from "../../wire/src/seams.ts"

/** The options of easy's wire. */
export interface Options {
  /** Of the id alone: the length is always big-endian. `big` by default; easy's samples use `little`. */
  readonly byteOrder?: "big" | "little" | undefined
}

const ids = { wire: "easy", least: 0, most: 2 ** 16 - 1 }

// A closing client may write this with no frame around it. Read as a length, its start is beyond any size limit.
const goodbye = "TCP CLOSE"
const goodbyeAsLength = 0x54_43_50_20

const headerAfter = (lengthSize: 0 | 4, order: ByteOrder): Header => ({
  size: lengthSize + 2,
  readId: (frame) => readUnsigned(frame, lengthSize, 2, order),
  write: (frame, id) => {
    if (lengthSize === 4) writeInteger(frame, 0, 4, frame.length - lengthSize)
    writeInteger(frame, lengthSize, 2, id, order)
  }
})

const framing: Protocol.Framing = {
  headerSize: 4,
  frameSize: (bytes, at) => {
    const length = readUnsigned(bytes, at, 4)
    if (length === goodbyeAsLength) return goodbye.length
    return length < 2 ? 0 : 4 + length
  }
}

const readGoodbye = (frame: Uint8Array) =>
  String.fromCharCode(...frame) === goodbye
    ? new Disconnected({ reason: "Closed", message: "The client said goodbye" })
    : new Disconnected({ reason: "Malformed", message: "A frame has a bad header" })

/**
 * Lets clients of slclub's easy connect. Provide it to a listener or a whole server, and give each route an `id`.
 *
 * @example
 * ```ts
 * import { Layer } from "effect"
 * import { Easy } from "fiberwire/dialects"
 * import { NodeTransport } from "fiberwire/node"
 *
 * const Listener = NodeTransport.layerTcp({ port: 3000 }).pipe(Layer.provide(Easy.layer({ byteOrder: "little" })))
 * ```
 */
export const layer = ({ byteOrder = "big" }: Options = {}): Layer.Layer<never> =>
  Protocol.layer((contract) =>
    Effect.map(checkIds(contract, ids), (): Protocol.Wire => {
      const framed = makeCodec(contract, headerAfter(4, byteOrder))
      const bytes: Protocol.Codec = {
        ...framed,
        decode: (frame) => (readUnsigned(frame, 0, 4) === goodbyeAsLength ? readGoodbye(frame) : framed.decode(frame))
      }
      const codecs = { bytes, messages: makeCodec(contract, headerAfter(0, byteOrder)) }
      return {
        framing: (kind) => (kind === "bytes" ? framing : undefined),
        accept: ({ kind }) => Effect.succeed({ codec: codecs[kind] })
      }
    })
  )
