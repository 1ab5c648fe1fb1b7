// What groups and users say between nodes: a length, that much JSON, and for a push its value's bytes.
import * as Schema from "effect/Schema"
import { concat, decodeText, empty } from "../../../../base/src/bytes.ts"
import { writeJson } from "../json.ts"

const Names = Schema.Array(Schema.String)

export const WireMember = Schema.Struct({
  id: Schema.String,
  userId: Schema.optional(Schema.String),
  info: Schema.optional(Schema.Unknown)
})

const kind = <K extends string, F extends Schema.Struct.Fields>(name: K, fields: F) =>
  Schema.Struct({ kind: Schema.Literal(name), ...fields })

const GroupMessage = Schema.Union([
  // To a group or a user. `contracts` narrows it to the sessions of servers that serve them all.
  kind("push", {
    route: Schema.String,
    except: Schema.optional(Schema.String),
    only: Schema.optional(Names),
    contracts: Schema.optional(Names)
  }),
  // To a user: this session has been the only one allowed since then.
  kind("claim", { id: Schema.String, since: Schema.Number }),
  // To a group's watchers.
  kind("join", { member: WireMember }),
  kind("leave", { id: Schema.String }),
  // To all: the sender may have announced changes that nobody heard.
  kind("back", {}),
  // To one node. All but the snapshot are answered.
  kind("snapshot", { group: Schema.String, members: Schema.Array(WireMember) }),
  kind("sync", { group: Schema.String }),
  kind("members", { group: Schema.String }),
  kind("count", { group: Schema.String }),
  kind("online", { user: Schema.String, contracts: Names }),
  kind("kick", {
    user: Schema.String,
    contracts: Names,
    reason: Schema.optional(Schema.String),
    message: Schema.optional(Schema.String)
  }),
  kind("login", { user: Schema.String, refuse: Schema.Boolean }),
  kind("ping", {})
])
export type GroupMessage = typeof GroupMessage.Type

const Envelope = Schema.Struct({ node: Schema.String, lease: Schema.String, message: GroupMessage })
export type Envelope = typeof Envelope.Type

const decodeEnvelope = Schema.decodeUnknownSync(Envelope)

export const pack = (head: unknown, body: Uint8Array = empty): Uint8Array => {
  const json = writeJson(head)
  const size = json.length
  return concat([Uint8Array.of(size >>> 24, size >>> 16, size >>> 8, size), json, body])
}

/** Undefined for what this version cannot read. */
export const unpack = <A>(data: Uint8Array, decode: (head: unknown) => A): readonly [A, Uint8Array] | undefined => {
  try {
    const end = 4 + new DataView(data.buffer, data.byteOffset, data.length).getUint32(0)
    return end > data.length ? undefined : [decode(JSON.parse(decodeText(data.subarray(4, end)))), data.subarray(end)]
  } catch {
    return undefined
  }
}

export const unpackEnvelope = (data: Uint8Array) => unpack(data, decodeEnvelope)
