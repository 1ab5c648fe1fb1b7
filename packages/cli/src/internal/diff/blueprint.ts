// A contract as plain data, with its checks and errors. Releases are saved in this form, so it has a version.
import * as Schema from "effect/Schema"

/** A place in `Blueprint.types`. A recursive type refers to its own. */
const TypeIndex = Schema.Int

const Bound = Schema.Struct({ value: Schema.Finite, exclusive: Schema.Boolean })
export type Bound = typeof Bound.Type

const Field = Schema.Struct({
  name: Schema.String,
  type: TypeIndex,
  required: Schema.Boolean,
  /** In a room's state, it is sent only to those who are shown it. */
  hidden: Schema.optional(Schema.Boolean),
  description: Schema.optional(Schema.String)
})
export type Field = typeof Field.Type

const common = {
  identifier: Schema.optional(Schema.String),
  description: Schema.optional(Schema.String),
  /** Of a number's value, or of a string's or an array's length. */
  min: Schema.optional(Bound),
  max: Schema.optional(Bound),
  /** Every other check, by what it expects. */
  checks: Schema.optional(Schema.Array(Schema.String))
}

const Type = Schema.Union([
  Schema.Struct({ kind: Schema.Literals(["any", "string", "base64", "integer", "number", "boolean"]), ...common }),
  Schema.Struct({
    kind: Schema.Literal("literal"),
    value: Schema.Union([Schema.String, Schema.Finite, Schema.Boolean, Schema.Null]),
    ...common
  }),
  Schema.Struct({ kind: Schema.Literal("union"), members: Schema.Array(TypeIndex), ...common }),
  Schema.Struct({
    kind: Schema.Literals(["array", "object"]),
    fields: Schema.Array(Field),
    rest: Schema.optional(TypeIndex),
    /** Set for a part of a room's state that changes in place. A mirror reads it only as the same kind. */
    tracked: Schema.optional(Schema.Literals(["Struct", "Record", "Array"])),
    /** The keys of such a Record, which only the server checks. */
    key: Schema.optional(TypeIndex),
    hidesEntries: Schema.optional(Schema.Boolean),
    ...common
  })
])
export type Type = typeof Type.Type
export type Container = Extract<Type, { readonly fields: unknown }>

/** `format` is `none` for no data, `json` for the connection's format, or the name of the Schema's own. */
const Data = Schema.Struct({
  format: Schema.String,
  type: TypeIndex,
  /** A Protobuf message's fields. */
  slots: Schema.optional(
    Schema.Array(Schema.Struct({ number: Schema.String, name: Schema.String, type: Schema.String }))
  )
})
export type Data = typeof Data.Type

const Route = Schema.Struct({
  side: Schema.Literals(["server", "client"]),
  name: Schema.String,
  kind: Schema.Literals(["request", "command", "stream"]),
  id: Schema.optional(Schema.Int),
  description: Schema.optional(Schema.String),
  payload: Data,
  success: Data,
  error: TypeIndex
})
export type Route = typeof Route.Type

const Room = Schema.Struct({
  name: Schema.String,
  version: Schema.Finite,
  state: TypeIndex,
  settings: TypeIndex,
  metadata: TypeIndex,
  join: TypeIndex,
  principal: Schema.optional(TypeIndex)
})
export type Room = typeof Room.Type

const referencesOf = (type: Type): ReadonlyArray<number> =>
  "members" in type
    ? type.members
    : "fields" in type
      ? [...type.fields.map((field) => field.type), type.rest ?? 0, type.key ?? 0]
      : []

export const Blueprint = Schema.Struct({
  version: Schema.Literal(1),
  name: Schema.String,
  versions: Schema.Array(Schema.Tuple([Schema.String, Schema.Finite])),
  routes: Schema.Array(Route),
  /** An earlier Fiberwire wrote none, and passes over them. */
  rooms: Schema.optional(Schema.Array(Room)),
  types: Schema.Array(Type)
}).check(
  Schema.makeFilter(
    ({ routes, rooms = [], types }) =>
      [
        ...routes.flatMap((route) => [route.payload.type, route.success.type, route.error]),
        ...rooms.flatMap((room) => [room.state, room.settings, room.metadata, room.join, room.principal ?? 0]),
        ...types.flatMap(referencesOf)
      ].every((index) => index >= 0 && index < types.length),
    { expected: "references to types that exist" }
  )
)
export type Blueprint = typeof Blueprint.Type

/** The key of an AsyncAPI document that holds the Blueprint. */
export const blueprintKey = "x-fiberwire-outline"

/** What a type can be, with unions flattened. */
export const variantsOf = (types: ReadonlyArray<Type>, index: number, seen = new Set<number>()): Array<number> => {
  if (seen.has(index)) return []
  seen.add(index)
  const type = types[index]!
  return type.kind === "union" ? type.members.flatMap((member) => variantsOf(types, member, seen)) : [index]
}

/** The one value that a required field can have, if it has only one. */
export const constantOf = (types: ReadonlyArray<Type>, type: Type, name: string) => {
  const field = type.kind === "object" ? type.fields.find((other) => other.name === name) : undefined
  const held = field?.required ? types[field.type] : undefined
  return held?.kind === "literal" ? held.value : undefined
}

/** What stands in a response's `error` for this variant of a route's error. Undefined if it can be any text. */
export const tagOf = (types: ReadonlyArray<Type>, type: Type): string | undefined => {
  const tag = type.kind === "literal" ? type.value : constantOf(types, type, "_tag")
  return typeof tag === "string" ? tag : undefined
}
