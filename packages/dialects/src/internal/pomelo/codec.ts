import type * as Contract from "../../../../core/src/Contract.ts"
import type { Codec } from "../../../../core/src/Protocol.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import * as Format from "../../../../wire/src/Format.ts"
import * as Payload from "../../../../wire/src/Payload.ts"
import * as Data from "./data.ts"
import type { Dictionary } from "./dictionary.ts"
import { pushPacket, readMessage, responsePacket } from "./message.ts"
import { bodyOf, PacketType } from "./packet.ts"

/** What a response needs to know of its request. */
class Note {
  readonly id: Uint8Array
  /** The caller sent bytes that are no JSON, so it gets a result of bytes as it is. */
  readonly binary: boolean

  constructor(id: Uint8Array, binary: boolean) {
    this.id = id
    this.binary = binary
  }
}

export const makeCodec = (contract: Contract.Any, { codes, names }: Dictionary, raw: boolean): Codec => {
  const translations = (routes: Contract.Routes, part: "payload" | "success") => {
    const known = new Map(Object.entries(routes).map(([name, route]) => [name, Data.translationOf(route[part])]))
    return (name: string) => (raw ? Data.untouched : (known.get(name) ?? Data.bytes))
  }
  const calls = translations(contract.server, "payload")
  const results = translations(contract.server, "success")
  const pushes = translations(contract.client, "payload")

  const decodeData = (body: Uint8Array): Payload.Payload => {
    const message = readMessage(body)
    const { id, route } = message
    // No contract may use this prefix, so an unknown code is an unknown route.
    const name = typeof route === "string" ? route : (names.get(route) ?? `fiberwire.code.${route}`)
    const data = calls(name).inbound(message.data)
    if (id === undefined) return Payload.make({ type: Payload.Type.Command, name, data })
    const binary = results(name) === Data.bytes && Data.isBinary(message.data)
    return Payload.make({ type: Payload.Type.Request, name, data, note: new Note(id, binary) })
  }

  return {
    format: Format.json,
    encode: ({ data, error, name, note, type }) => {
      if (type === Payload.Type.Command) return pushPacket(codes.get(name) ?? name, pushes(name).outbound(data))
      if (type !== Payload.Type.Response || !(note instanceof Note)) return undefined
      if (error !== "") return responsePacket(note.id, Data.failure(error, data))
      return responsePacket(note.id, note.binary && data.length > 0 ? data : results(name).outbound(data))
    },
    decode: (frame) => {
      switch (frame[0]) {
        case PacketType.Data:
          return decodeData(bodyOf(frame))
        case PacketType.Heartbeat:
          return "heartbeat"
        case PacketType.Ack:
          return undefined
        case PacketType.Kick:
          return new Disconnected({ reason: "Closed", message: "The client said goodbye" })
        default:
          return new Disconnected({ reason: "Malformed", message: "A second handshake" })
      }
    }
  }
}
