// The JSON Schemas of a document, with their shared and recursive parts under `components.schemas`.
import * as JsonSchema from "effect/JsonSchema"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"

export type SchemaJson = JsonSchema.JsonSchema

const definitionsPrefix = "#/definitions/"
const componentsPrefix = "#/components/schemas/"

/** Hands out keys that AsyncAPI allows, each once. */
export const makeKeys = () => {
  const taken = new Set(Object.getOwnPropertyNames(Object.prototype))
  return (name: string): string => {
    const base = name.replace(/[^\w.-]/g, "_") || "_"
    let key = base
    for (let count = 2; taken.has(key); count++) key = `${base}_${count}`
    taken.add(key)
    return key
  }
}

// Parsers take any key `$ref` for a reference, so a field of that name is described by a pattern.
const hideRefField = (value: unknown): unknown => {
  if (!Predicate.isObject(value) || !Predicate.isObject(value.properties)) return value
  const { $ref, ...properties } = value.properties
  if (!Predicate.isObject($ref)) return value
  return { ...value, properties, patternProperties: { ...(value.patternProperties as object), "^\\$ref$": $ref } }
}

/** Converts all at once, so that they share their definitions. */
export const convert = (schemas: ReadonlyArray<Schema.Top>) => {
  const { definitions, schema } = JsonSchema.toDocumentDraft07(Schema.toJsonSchemaDocument(Schema.Tuple(schemas)))
  const keyFor = makeKeys()
  const keys = new Map(Object.keys(definitions).map((name) => [name, keyFor(name.replace(/(?<=.)Encoded$/, ""))]))
  const relink = <A>(json: A): A =>
    JSON.parse(JSON.stringify(json), (key, value) => {
      if (key !== "$ref" || !Predicate.isString(value) || !value.startsWith(definitionsPrefix))
        return hideRefField(value)
      const name = decodeURIComponent(value.slice(definitionsPrefix.length)).replaceAll("~1", "/").replaceAll("~0", "~")
      return componentsPrefix + keys.get(name)
    })
  const components = Object.fromEntries(Array.from(keys, ([name, key]) => [key, relink(definitions[name]!)]))
  const converted = relink((schema.items ?? []) as ReadonlyArray<SchemaJson>)
  return { components, bySchema: new Map(schemas.map((source, index) => [source, converted[index]!])) }
}

/** One error as the wire has it: a tag, unless it can be any text, and the Schema of its other fields. */
export interface WireError {
  readonly tag: string | undefined
  readonly fields?: SchemaJson
}

export const failuresOf = (schema: SchemaJson, components: Readonly<Record<string, SchemaJson>>): Array<WireError> => {
  if (Predicate.isString(schema.$ref)) {
    return failuresOf(components[schema.$ref.slice(componentsPrefix.length)]!, components)
  }
  const members = (schema.anyOf ?? schema.oneOf) as ReadonlyArray<SchemaJson> | undefined
  if (members !== undefined) return members.flatMap((member) => failuresOf(member, components))
  if (schema.type === "string") return ((schema.enum ?? [undefined]) as Array<string>).map((tag) => ({ tag }))
  const { _tag, ...properties } = (schema.properties ?? {}) as Record<string, SchemaJson>
  if (_tag === undefined) return []
  const required = (schema.required as ReadonlyArray<string>).filter((name) => name !== "_tag")
  const fields = Object.keys(properties).length === 0 ? {} : { fields: { ...schema, properties, required } }
  return failuresOf(_tag, components).map(({ tag }) => ({ tag, ...fields }))
}
