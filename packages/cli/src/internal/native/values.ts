// Between the bytes that a user writes and reads, and the values of a route's Schemas. Whatever the wire's format,
// they are JSON, except that text and bytes stay as they are.
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type { Entry } from "../../../../core/src/seams.ts"
import { CallError, Disconnected, Timeout } from "../../../../wire/src/Errors.ts"
import { BadData, type DataCodec } from "../../../../wire/src/seams.ts"
import { disconnected, refused } from "../connection.ts"
import { formatNameOf } from "../diff/blueprintOf.ts"
import { CommandFailure, messageOf } from "../output.ts"

interface Spelling {
  readonly read: (data: Uint8Array) => unknown
  readonly write: (value: unknown) => Uint8Array
}

const nothing = new Uint8Array()

const spellingFor = (codec: DataCodec): Spelling => {
  const format = formatNameOf(codec)
  if (format === "none") return { read: () => undefined, write: () => nothing }
  if (codec.ownFormat !== undefined && (format === "text" || format === "bytes")) {
    const { ownFormat } = codec
    return {
      read: (data) => Schema.decodeUnknownSync(codec.schema)(ownFormat.decode(data, 0)),
      write: (value) => ownFormat.encode(Schema.encodeUnknownSync(codec.schema)(value))
    }
  }
  const json = codec.ownFormat === undefined ? codec.schema : Schema.toCodecJson(codec.schema)
  const [decode, encode] = [Schema.decodeUnknownSync(json), Schema.encodeUnknownSync(json)]
  return {
    read: (data) => decode(JSON.parse(Buffer.from(data).toString() || "{}")),
    write: (value) => Buffer.from(JSON.stringify(encode(value)) ?? "")
  }
}

const spellings = new WeakMap<DataCodec, Spelling>()

const spellingOf = (codec: DataCodec): Spelling => {
  if (!spellings.has(codec)) spellings.set(codec, spellingFor(codec))
  return spellings.get(codec)!
}

/** The payload that DATA stands for. No DATA stands for `{}`. */
export const toPayload = ({ name, payload }: Entry, data: Uint8Array): Effect.Effect<unknown, CommandFailure> =>
  Effect.try({
    try: () => spellingOf(payload).read(data),
    catch: (error) =>
      new CommandFailure({
        error: "bad_payload",
        message: `The data does not fit ${name}: ${messageOf(error)}`,
        exitCode: 2
      })
  })

export const toData = (codec: DataCodec, value: unknown): Uint8Array => spellingOf(codec).write(value)

/** What a call failed with, named as a plain client would name it. */
export const toFailure = (
  { name, error: codec }: Entry,
  timeout: Duration.Duration,
  error: unknown
): CommandFailure => {
  if (error instanceof Disconnected) return disconnected(error)
  if (error instanceof Timeout) {
    return new CommandFailure({ error: "timeout", message: `No answer to ${name} in ${Duration.format(timeout)}` })
  }
  if (error instanceof CallError) {
    return refused(name, error.reason, error.message === error.reason ? nothing : Buffer.from(error.message))
  }
  const encoded = codec.toEncoded(error)
  if (typeof encoded === "string") return refused(name, encoded, nothing)
  if (encoded instanceof BadData || !Predicate.hasProperty(encoded, "_tag")) {
    return new CommandFailure({ message: `${name} failed: ${messageOf(error)}` })
  }
  const { _tag, ...fields } = encoded
  return refused(name, String(_tag), Buffer.from(JSON.stringify(fields)))
}
