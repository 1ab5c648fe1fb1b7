import { Disconnected } from "../../../../wire/src/Errors.ts"
import * as Format from "../../../../wire/src/Format.ts"
import { type Payload, Type } from "../../../../wire/src/Payload.ts"
import { BinaryEnvelope, block, encodeInto } from "../../../../wire/src/seams.ts"
import { type Serializer, shardy } from "../../../../wire/src/Serializer.ts"
import type { Codec } from "../../Protocol.ts"
import { readKick } from "./control.ts"

const decodeControl = (frame: Uint8Array): "heartbeat" | Disconnected => {
  const type = block.typeOf(frame)
  if (type === block.Type.Heartbeat) return "heartbeat"
  if (type === block.Type.Kick) return readKick(frame)
  return new Disconnected({ reason: "Malformed", message: "A handshake block came after the handshake" })
}

const blankData = (size: number) => block.blank(block.Type.Data, size)

// A replaced Serializer need know only Shardy's three types, so the others cross it as responses with these errors.
const disguises = new Map<Type, string>(
  [Type.Subscribe, Type.Item, Type.Credit, Type.Cancel].map((type) => [type, `fiberwire.${type}`])
)

const disguise = (payload: Payload): Payload =>
  payload.type <= Type.Response ? payload : { ...payload, type: Type.Response, error: disguises.get(payload.type)! }

const reveal = (payload: Payload): Payload => {
  if (payload.error === "") return payload
  for (const [type, error] of disguises) if (payload.error === error) return { ...payload, type, error: "" }
  return payload
}

export const serializerCodec = (serializer: Serializer): Codec => ({
  format: serializer.format ?? Format.json,
  encode:
    serializer === shardy
      ? (payload) => encodeInto(payload, blankData)
      : (payload) => block.encode(block.Type.Data, serializer.encode(disguise(payload))),
  decode: (frame) => {
    if (block.typeOf(frame) !== block.Type.Data) return decodeControl(frame)
    const result = serializer.decode(block.bodyOf(frame))
    return result._tag === "Success" ? reveal(result.success) : result.failure
  }
})

export const binaryCodec = (inbound: ReadonlyArray<string>, outbound: ReadonlyArray<string>): Codec => {
  const envelope = new BinaryEnvelope(inbound, outbound)
  return {
    format: Format.messagePack,
    encode: (payload) => envelope.encode(payload),
    decode: (frame) => (block.typeOf(frame) === block.Type.Data ? envelope.decode(frame) : decodeControl(frame))
  }
}
