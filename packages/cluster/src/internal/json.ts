// JSON between nodes, read through a Schema.
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { encodeText } from "../../../base/src/bytes.ts"

const text = new TextDecoder()

export const writeJson = (value: unknown): Uint8Array => encodeText(JSON.stringify(value))

/** Gives undefined for what does not fit, such as a newer node's message. */
export const jsonReader = <A>(schema: Schema.Codec<A, unknown>): ((bytes: Uint8Array) => A | undefined) => {
  const decode = Schema.decodeUnknownOption(Schema.fromJsonString(schema))
  return (bytes) => Option.getOrUndefined(decode(text.decode(bytes)))
}
