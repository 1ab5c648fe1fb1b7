import * as Schema from "effect/Schema"
import { Claim } from "../../../../core/src/seams.ts"
import { jsonReader, writeJson } from "../json.ts"

const Address = Schema.Struct({ host: Schema.String, port: Schema.Number })

const Peer = Schema.Struct({
  remoteAddress: Address,
  localAddress: Address,
  headers: Schema.optional(Schema.Record(Schema.String, Schema.Union([Schema.String, Schema.Array(Schema.String)]))),
  certificate: Schema.optional(Schema.Struct({ subject: Schema.String, fingerprint: Schema.String }))
})

/** Asks a node whether it would honour a claim and, with the `peer`, opens the tunnel for it. */
const Inquiry = Schema.Struct({ contract: Schema.String, claim: Claim, peer: Schema.optional(Peer) })

export const writeInquiry = (inquiry: { contract: string; claim: Claim; peer?: unknown }): Uint8Array =>
  writeJson(inquiry)

export const readInquiry = jsonReader(Inquiry)
