import * as Schema from "effect/Schema"
import { BadData, DataCodec } from "../../../../wire/src/seams.ts"

/** One session in a group. */
export interface Member<Info = void> {
  /** The session's id. */
  readonly id: string
  /** The user it was bound to when it joined. */
  readonly userId: string | undefined
  /** What it joined with. */
  readonly info: Info
}

/** Takes a member's `info` to JSON and back. */
export interface InfoCodec<Info> {
  readonly encode: (member: Member<unknown>) => Member<unknown> | BadData
  /** Undefined if the info does not fit, as when another version of the service wrote it. */
  readonly decode: (member: Member<unknown>) => Member<Info> | undefined
}

const withoutInfo = (member: Member<unknown>) => (member.info === undefined ? member : { ...member, info: undefined })
const none: InfoCodec<unknown> = { encode: withoutInfo, decode: withoutInfo }
const codecs = new WeakMap<object, InfoCodec<unknown>>()

const make = (info: Schema.Codec<unknown, unknown>): InfoCodec<unknown> => {
  // As a field, it becomes JSON even if its Schema fixes a format of its own.
  const codec = new DataCodec(Schema.Struct({ info }))
  const merge = (member: Member<unknown>, field: unknown) =>
    field instanceof BadData ? field : { ...member, ...(field as { readonly info: unknown }) }
  return {
    encode: (member) => merge(member, codec.toEncoded({ info: member.info })),
    decode: (member) => {
      const decoded = merge(member, codec.fromEncoded({ info: member.info }))
      return decoded instanceof BadData ? undefined : decoded
    }
  }
}

export const infoCodec = <Info>(schema: Schema.Codec<Info, unknown> | undefined): InfoCodec<Info> => {
  if (schema !== undefined && !codecs.has(schema)) codecs.set(schema, make(schema))
  return (schema === undefined ? none : codecs.get(schema)) as InfoCodec<Info>
}
