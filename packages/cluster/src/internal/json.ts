// JSON between nodes, read through a Schema. What does not fit, such as a newer node's message, is undefined.
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { concat, encodeText, view } from "../../../base/src/bytes.ts"

const text = new TextDecoder()
const newline = 10

export const parser = <A>(schema: Schema.Codec<A, unknown>) => {
  const decode = Schema.decodeUnknownOption(schema)
  return (value: unknown): A | undefined => Option.getOrUndefined(decode(value))
}

export const writeJson = (value: unknown): Uint8Array => encodeText(JSON.stringify(value))

export const jsonReader = <A>(schema: Schema.Codec<A, unknown>) => {
  const parse = parser(Schema.fromJsonString(schema))
  return (bytes: Uint8Array): A | undefined => parse(text.decode(bytes))
}

/** A line of JSON, and then any bytes. */
export const writeHeaded = (head: unknown, body: Uint8Array): Uint8Array =>
  concat([encodeText(`${JSON.stringify(head)}\n`), body])

export const headedReader = <A>(schema: Schema.Codec<A & {}, unknown>) => {
  const read = jsonReader(schema)
  return (bytes: Uint8Array) => {
    const at = bytes.indexOf(newline)
    const head = at < 0 ? undefined : read(view(bytes, 0, at))
    return head && { head, body: view(bytes, at + 1, bytes.length) }
  }
}

const Address = Schema.Struct({ host: Schema.String, port: Schema.Int })

/** Where a client is, as one node tells another. */
export const peerFields = {
  remoteAddress: Address,
  localAddress: Address,
  certificate: Schema.optional(Schema.Struct({ subject: Schema.String, fingerprint: Schema.String }))
}
