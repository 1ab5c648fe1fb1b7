// What two Fiberwire ends add to Shardy's handshake. Readers ignore keys they do not know, so later abilities are
// more optional keys.
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { concat, encodeText, view } from "../../../../base/src/bytes.ts"
import * as Format from "../../../../wire/src/Format.ts"
import { Claim, Count } from "../session/offer.ts"

const Names = Schema.Array(Schema.String)

const Offer = /* @__PURE__ */ (() =>
  Schema.Struct({
    version: Count,
    serializers: Names,
    contracts: Schema.Array(Schema.Tuple([Schema.String, Schema.Number])),
    maxMessageSize: Count,
    /** Of the contract's outline. If the server's differs, it sends its outline for the client to compare. */
    fingerprint: Schema.optional(Schema.Number),
    resumable: Schema.Boolean,
    renews: Schema.optional(Schema.Boolean),
    claim: Schema.optional(Claim)
  }))()
export type Offer = typeof Offer.Type

const Answer = Schema.Struct({
  version: Count,
  serializer: Schema.String,
  routes: Schema.Struct({ server: Names, client: Names }),
  session: Schema.String,
  maxMessageSize: Count,
  tracing: Schema.Boolean,
  outline: Schema.optional(Schema.Unknown),
  resume: Schema.optional(
    Schema.Struct({ token: Schema.String, grace: Count, resumed: Schema.Boolean, received: Count })
  )
})
export type Answer = typeof Answer.Type

export const nativeVersion = 1

const key = "fiberwire"
const maxDepth = 256

/** Adds the key to a JSON object without disturbing the bytes before it. */
export const extend = (body: Uint8Array, value: Offer | Answer): Uint8Array => {
  const end = body.lastIndexOf(125)
  const comma = body.subarray(0, end).includes(58) ? "," : ""
  return concat([view(body, 0, end), encodeText(`${comma}"${key}":${JSON.stringify(value)}}`)])
}

const reader = <A>(schema: Schema.Codec<A>) => {
  const decode = Schema.decodeUnknownOption(Schema.Struct({ [key]: schema }))
  const parse = Option.liftThrowable((body: Uint8Array) => Format.json.decode(body, maxDepth))
  return (body: Uint8Array): A | undefined => Option.getOrUndefined(Option.flatMap(parse(body), decode))?.[key]
}

export const readOffer = /* @__PURE__ */ reader(Offer)
export const readAnswer = reader(Answer)
