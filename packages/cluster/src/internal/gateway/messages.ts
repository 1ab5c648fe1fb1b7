// What goes over a link: payloads in the binary envelope, with routes by name, and notices about the session.
import * as Schema from "effect/Schema"
import { empty } from "../../../../base/src/bytes.ts"
import type * as Contract from "../../../../core/src/Contract.ts"
import { binaryCodec, builtIn, type ServerSession } from "../../../../core/src/seams.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import { json } from "../../../../wire/src/Format.ts"
import * as Route from "../../../../wire/src/Route.ts"
import { BadData, block, DataCodec, disconnectReasons } from "../../../../wire/src/seams.ts"
import type { BrokerPath } from "../backplane.ts"
import { jsonReader, peerFields, writeJson } from "../json.ts"

/** Names the contract, its prefixes and its versions, so that a front meets only back ends that agree with it. */
export const subjectOf = ({ name, handlerKeys, versions }: Contract.Any): BrokerPath => {
  const parts = new Set(Array.from(handlerKeys.values(), (key) => key.slice(0, key.indexOf("/"))))
  const numbered = Array.from(versions, ([part, version]) => `${part}@${version}`)
  return ["gateway", name, [...parts].toSorted().join(), numbered.toSorted().join()]
}

/** One for all links, so that a back end encodes a broadcast once. */
export const linkCodec = binaryCodec([], [])

/** A back end asks the front to bind the session, since the second-login policy is the front's. */
export const bindEntry = builtIn.entry("bind", Route.request({ payload: Schema.String }))

const ForwardedIdentity = Schema.Struct({
  principal: Schema.Uint8ArrayFromBase64,
  userId: Schema.optional(Schema.String)
})
export type ForwardedIdentity = typeof ForwardedIdentity.Type

const Hello = Schema.Struct({
  id: Schema.String,
  native: Schema.Boolean,
  ...peerFields,
  identity: ForwardedIdentity
})
export type Hello = typeof Hello.Type

const Notice = Schema.TaggedUnion({
  Ready: {},
  Identity: ForwardedIdentity.fields,
  /** With `kick`, a handler ended the session, and so the client's own must end too. */
  End: { reason: Schema.String, message: Schema.String, kick: Schema.Boolean }
})
export type Notice = typeof Notice.Type

const jsonOf = <A>(schema: Schema.Codec<A, unknown>) => {
  const encode = Schema.encodeSync(schema)
  return { write: (value: A) => writeJson(encode(value)), read: jsonReader(schema) }
}

export const hellos = jsonOf<Hello>(Hello)
const notices = jsonOf<Notice>(Notice)

export const noticeFrame = (notice: Notice): Uint8Array => block.encode(block.Type.Handshake, notices.write(notice))

/** Undefined for a kind that this version does not know. */
export const readNotice = (frame: Uint8Array): Notice | undefined => notices.read(block.bodyOf(frame))

export const reasonOf = ({ reason, message }: { readonly reason: string; readonly message: string }): Disconnected =>
  new Disconnected({ reason: disconnectReasons.find((known) => known === reason) ?? "Unknown", message })

/** Carries a contract's principal through its Schema. */
export class Principals {
  private readonly codec: DataCodec | undefined

  constructor({ principal }: Contract.Any) {
    this.codec = principal && new DataCodec(principal)
  }

  write(session: ServerSession): ForwardedIdentity | Disconnected {
    const principal = this.codec?.encode(session.principal, json) ?? empty
    return principal instanceof BadData ? unfit(principal) : { principal, userId: session.userId }
  }

  read({ principal }: ForwardedIdentity, maxDepth: number): unknown {
    const value = this.codec?.decode(principal, json, maxDepth)
    return value instanceof BadData ? unfit(value) : value
  }
}

const unfit = ({ message }: BadData) =>
  new Disconnected({ reason: "Incompatible", message: `The principal does not fit its Schema: ${message}` })
