/** The wire of ebar-go's znet: a route's id, which it calls the action, and a sequence number that a reply repeats. */
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import * as Protocol from "../../core/src/Protocol.ts"
import { checkIds, type Header, makeCodec } from "./internal/numeric.ts"
import { readUnsigned, writeInteger } from "../../wire/src/seams.ts"

const ids = { wire: "znet", least: -(2 ** 15), most: 2 ** 15 - 1 }

const headerAfter = (lengthSize: 0 | 4): Header => ({
  size: lengthSize + 4,
  readId: (frame) => (readUnsigned(frame, lengthSize, 2) << 16) >> 16,
  readSequence: (frame) => readUnsigned(frame, lengthSize + 2, 2),
  write: (frame, id, sequence) => {
    if (lengthSize === 4) writeInteger(frame, 0, 4, frame.length)
    writeInteger(frame, lengthSize, 2, id)
    writeInteger(frame, lengthSize + 2, 2, sequence)
  }
})

const framing: Protocol.Framing = {
  headerSize: 4,
  // The length is signed, and counts the whole header, itself included.
  frameSize: (bytes, at) => {
    const length = readUnsigned(bytes, at, 4) | 0
    return length < 8 ? 0 : length
  }
}

const protocol: Protocol.Protocol = (contract) =>
  Effect.map(checkIds(contract, ids), (): Protocol.Wire => {
    const codecs = { bytes: makeCodec(contract, headerAfter(4)), messages: makeCodec(contract, headerAfter(0)) }
    return {
      framing: (kind) => (kind === "bytes" ? framing : undefined),
      accept: ({ kind }) => Effect.succeed({ codec: codecs[kind] })
    }
  })

/**
 * Lets clients of ebar-go's znet connect. Provide it to a listener or a whole server, and give each route an `id`.
 *
 * @example
 * ```ts
 * import { Layer } from "effect"
 * import { Znet } from "fiberwire/dialects"
 * import { NodeTransport } from "fiberwire/node"
 *
 * const Listener = NodeTransport.layerTcp({ port: 3000 }).pipe(Layer.provide(Znet.layer()))
 * ```
 */
export const layer = (): Layer.Layer<never> => Protocol.layer(protocol)
