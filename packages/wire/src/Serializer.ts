/** Turns a Payload into the body of a Data block, and back. Replace it to match clients that bring their own. */
import * as Context from "effect/Context"
import * as Layer from "effect/Layer"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import { Disconnected } from "./Errors.ts"
import type * as Format from "./Format.ts"
import { decodeText } from "../../base/src/bytes.ts"
import { checkJson } from "./internal/jsonBounds.ts"
import * as envelope from "./internal/jsonEnvelope.ts"
import * as Payload from "./Payload.ts"

/**
 * An envelope for payloads. It need know only Shardy's three types, and must carry each of their fields: streams and
 * cancels cross it as responses with an `error`. A `decode` that fails or throws closes that connection.
 */
export interface Serializer {
  readonly encode: (payload: Payload.Payload) => Uint8Array
  readonly decode: (body: Uint8Array) => Result.Result<Payload.Payload, Disconnected>
  /** The format of the data inside the envelope. JSON by default. */
  readonly format?: Format.Format | undefined
}

const maxEnvelopeDepth = 16

const decodeWithSchema = (body: Uint8Array): Result.Result<Payload.Payload, Disconnected> =>
  Result.try({
    try: () => {
      checkJson(body, maxEnvelopeDepth)
      return Payload.make(Schema.decodeSync(Payload.FromJsonString)(decodeText(body)))
    },
    catch: () => new Disconnected({ reason: "Malformed", message: "A Data block holds no valid JSON envelope" })
  })

/** Shardy's default: a JSON envelope with base64 data. */
export const shardy: Serializer = {
  encode: envelope.encode,
  decode: (body) => {
    const payload = envelope.decodeUsual(body)
    return payload === undefined ? decodeWithSchema(body) : Result.succeed(payload)
  }
}

/** The serializer in use. */
export const Serializer: Context.Reference<Serializer> = Context.Reference("fiberwire/Serializer", {
  defaultValue: () => shardy
})

/**
 * Changes how each message is wrapped in bytes, to match Shardy clients that have a serializer of their own. Provide it
 * to a server or a client.
 *
 * @example
 * ```ts
 * import { Serializer } from "fiberwire"
 * import { Format } from "fiberwire/wire"
 *
 * const MessagePackData = Serializer.layer({ ...Serializer.shardy, format: Format.messagePack })
 * ```
 */
export const layer = (serializer: Serializer): Layer.Layer<never> => Layer.succeed(Serializer, serializer)
