/** Schemas whose bytes are proto3. A message is declared once, and serves as any route's payload, result or item. */
import * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"
import { makeFormat } from "./internal/protobufFormat.ts"
import { mapOf, valueOf } from "./internal/protobufScalars.ts"
import { withFormat } from "./Route.ts"

/** The scalar types, by their names in a `.proto` file, and the value that each holds. */
export interface Scalars {
  readonly double: number
  readonly float: number
  readonly int32: number
  readonly uint32: number
  readonly sint32: number
  readonly fixed32: number
  readonly sfixed32: number
  readonly int64: bigint
  readonly uint64: bigint
  readonly sint64: bigint
  readonly fixed64: bigint
  readonly sfixed64: bigint
  readonly bool: boolean
  readonly string: string
  readonly bytes: Uint8Array
}

/** What a field can hold: a scalar, or a Schema made by `message`. */
export type Type = keyof Scalars | Schema.Codec<unknown, object>

/** The Schema of one value of a type. */
export type Value<T extends Type> = T extends keyof Scalars ? Schema.Codec<Scalars[T]> : Exclude<T, string>

/** One field of a message. */
export interface Field<out S extends Schema.Top = Schema.Top> {
  readonly number: number
  readonly kind: "field" | "optional" | "repeated" | "map"
  readonly type: Type
  /** The type of a map's keys. */
  readonly key?: keyof Scalars
  readonly schema: S
}

/** A scalar that is always there. Its zero value takes no bytes. */
export const field = <T extends keyof Scalars>(
  number: number,
  type: T,
  ...checks: ReadonlyArray<SchemaAST.Check<Scalars[T]>>
): Field<Value<T>> => ({ number, kind: "field", type, schema: valueOf(type, checks) })

/** A scalar or message that may be absent. When it is set it is sent, even as zero. */
export const optional = <T extends Type>(
  number: number,
  type: T,
  ...checks: ReadonlyArray<SchemaAST.Check<Value<T>["Type"]>>
): Field<Schema.optional<Value<T>>> => ({
  number,
  kind: "optional",
  type,
  schema: Schema.optional(valueOf(type, checks))
})

/** A list, packed when it holds numbers or booleans. The checks apply to each element. */
export const repeated = <T extends Type>(
  number: number,
  type: T,
  ...checks: ReadonlyArray<SchemaAST.Check<Value<T>["Type"]>>
): Field<Schema.$Array<Value<T>>> => ({ number, kind: "repeated", type, schema: Schema.Array(valueOf(type, checks)) })

/** A record. Integer and boolean keys are held as text. The checks apply to each value. */
export const map = <T extends Type>(
  number: number,
  key: Exclude<keyof Scalars, "double" | "float" | "bytes">,
  type: T,
  ...checks: ReadonlyArray<SchemaAST.Check<Value<T>["Type"]>>
): Field<Schema.$Record<Schema.String, Value<T>>> => ({
  number,
  kind: "map",
  type,
  key,
  schema: mapOf(key, valueOf(type, checks))
})

/**
 * Declares a Struct that travels as Protocol Buffers. A field that is wrongly declared throws here, by name.
 *
 * @example
 * ```ts
 * import { Route } from "fiberwire"
 * import { Protobuf } from "fiberwire/wire"
 *
 * const Position = Protobuf.message({ x: Protobuf.field(1, "float"), y: Protobuf.field(2, "float") })
 *
 * const move = Route.command({ payload: Position })
 * ```
 */
export const message = <Fields extends Readonly<Record<string, Field>>>(
  fields: Fields
): Schema.Struct<{ readonly [Name in keyof Fields]: Fields[Name]["schema"] }> => {
  const format = makeFormat(fields)
  const schemas = Object.fromEntries(Object.entries(fields).map(([name, { schema }]) => [name, schema]))
  return withFormat(Schema.Struct(schemas as { readonly [Name in keyof Fields]: Fields[Name]["schema"] }), format)
}
