// A valid value of a Schema, to start an edit from.
import * as Arbitrary from "effect/Arbitrary"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { fromJson } from "./json.ts"

type Codec = Schema.Codec<unknown, unknown>

/** The keywords of JSON Schema that are read here. */
interface Node {
  readonly $ref?: string
  readonly type?: string
  readonly examples?: ReadonlyArray<unknown>
  readonly default?: unknown
  readonly enum?: ReadonlyArray<unknown>
  readonly allOf?: ReadonlyArray<Node>
  readonly anyOf?: ReadonlyArray<Node>
  readonly oneOf?: ReadonlyArray<Node>
  readonly properties?: Readonly<Record<string, Node>>
  readonly required?: ReadonlyArray<string>
  readonly prefixItems?: ReadonlyArray<Node>
  readonly items?: Node
  readonly minItems?: number
  readonly minLength?: number
  readonly maxLength?: number
  readonly minimum?: number
  readonly maximum?: number
}

const maxNodes = 500
const maxLength = 1000

/** Reads well, but knows nothing of patterns or custom checks. */
const guess = (schema: Codec): unknown => {
  const document = Schema.toJsonSchemaDocument(schema)
  let left = maxNodes
  const visit = (given: Node | undefined, name: string): unknown => {
    if (given === undefined || left-- <= 0) return null
    const node: Node = Object.assign({}, given, ...(given.allOf ?? []))
    const stated = node.examples?.[0] ?? node.default ?? node.enum?.[0]
    if (stated !== undefined) return stated
    if (node.$ref !== undefined) return visit(document.definitions[node.$ref.split("/").at(-1)!] as Node, name)
    const choices = node.anyOf ?? node.oneOf
    if (choices !== undefined) return visit(choices[0], name)
    switch (node.type) {
      case "string":
        return name.padEnd(Math.min(node.minLength ?? 0, maxLength), "x").slice(0, node.maxLength)
      case "number":
      case "integer":
        return Math.min(Math.max(1, node.minimum ?? 1), node.maximum ?? Infinity)
      case "boolean":
        return false
      case "array": {
        const length = Math.min(node.minItems ?? (node.prefixItems ? 0 : 1), maxLength)
        return Array.from({ length }, (_, at) => visit(node.prefixItems?.[at] ?? node.items, name))
      }
      case "object":
        return Object.fromEntries((node.required ?? []).map((key) => [key, visit(node.properties?.[key], key)]))
      default:
        return null
    }
  }
  return visit(document.schema as Node, "text")
}

const generate = (schema: Codec) =>
  Effect.flatMap(Arbitrary.sampleEffect(Arbitrary.schema(schema), { count: 1, size: 3, seed: 1 }), ([value]) =>
    Schema.encodeUnknownEffect(Schema.toCodecJson(schema))(value)
  )

/** The value and its JSON text, or undefined if none was found. */
export const exampleOf = (schema: Codec) => {
  const checked = <E>(make: () => Effect.Effect<unknown, E>) =>
    Effect.flatMap(Effect.suspend(make), (json) => {
      const text = JSON.stringify(json, null, 2)
      return Effect.map(fromJsonText(schema, text), (value) => ({ value, text }))
    })
  return checked(() => Effect.succeed(guess(schema))).pipe(
    Effect.catchCause(() => checked(() => generate(schema))),
    Effect.catchCause(() => Effect.undefined)
  )
}

export const fromJsonText = (schema: Codec, text: string) => fromJson(Schema.toCodecJson(schema))(Buffer.from(text))
