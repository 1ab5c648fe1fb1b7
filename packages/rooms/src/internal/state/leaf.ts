// Values that are replaced whole: how each is checked, stored and turned into JSON.
import * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"
import { BadData, DataCodec } from "../../../../wire/src/seams.ts"
import type { LeafKind } from "./format.ts"
import { marks } from "./marks.ts"
import { isObject } from "./plain.ts"

/** A leaf that is no plain number, string or boolean, with its encoding. */
export class Packed {
  readonly exposed: unknown
  readonly json: unknown
  readonly text: string

  constructor(exposed: unknown, json: unknown, text: string) {
    this.exposed = exposed
    this.json = json
    this.text = text
  }
}

export type LeafValue = number | string | boolean | Packed

export const leafText = (value: LeafValue): string => {
  if (value instanceof Packed) return value.text
  // As Schema's JSON codec spells NaN and the infinities.
  return typeof value === "number" && !Number.isFinite(value) ? `"${value}"` : JSON.stringify(value)
}

export interface Leaf {
  readonly kind: LeafKind
  readonly ast: SchemaAST.AST
  readonly hasHidden: false
  /** Checks a value that the server sets. */
  readonly store: (value: unknown) => LeafValue
  /** Checks a value that a client receives. */
  readonly fromJson: (json: unknown) => unknown
}

// `annotate` writes to a Schema's last check when it has any.
export const markOf = (ast: SchemaAST.AST, mark: string): unknown =>
  [ast, ...(ast.checks ?? [])].map((node) => node.annotations?.[mark]).find(Boolean)

const checkId = (check: SchemaAST.Check<never>): unknown =>
  (check.annotations?.["representation"] as { readonly id?: unknown } | undefined)?.id

const isInt = (check: SchemaAST.Check<never>): boolean =>
  check._tag === "FilterGroup" ? check.checks.some(isInt) : checkId(check) === "effect/schema/isInt"

const kindOf = (ast: SchemaAST.AST): LeafKind => {
  if (ast.encoding !== undefined) return "packed"
  if (ast._tag === "String") return "string"
  if (ast._tag === "Boolean") return "boolean"
  if (ast._tag !== "Number") return "packed"
  return ast.checks?.some(isInt) ? "int" : markOf(ast, marks.float32) ? "float32" : "number"
}

/** The commonest Schemas are checked without the parser, since a game sets them all the time. */
const guardOf = (schema: Schema.Top, kind: LeafKind): ((value: unknown) => boolean) => {
  const { checks } = schema.ast
  if (checks === undefined) return (value) => typeof value === kind
  const only = checks.length === 1 ? checkId(checks[0]) : undefined
  if (only === "effect/schema/isInt") return Number.isSafeInteger
  return only === "effect/schema/isFinite" ? Number.isFinite : Schema.is(schema)
}

// Other classes are left alone: some, such as DateTime, cache in their own fields.
const freeze = (value: unknown): unknown => {
  if (!isObject(value)) return value
  const prototype: unknown = Object.getPrototypeOf(value)
  const isData = Array.isArray(value) || prototype === Object.prototype || prototype === null
  if (!isData && !Schema.isSchema(value.constructor)) return value
  Object.values(value).forEach(freeze)
  return Object.freeze(value)
}

const orThrow = (result: unknown): unknown => {
  if (result instanceof BadData) throw new TypeError(result.message)
  return result
}

export const leafOf = (ast: SchemaAST.AST): Leaf => {
  const schema = Schema.make<Schema.Codec<unknown, unknown>>(ast)
  const kind = kindOf(ast)
  const codec = new DataCodec(Schema.toCodecJson(schema))
  const decode = (json: unknown) => orThrow(codec.fromEncoded(json))
  if (kind === "packed") {
    // A frozen value that is assigned again stays the same object, so that `indexOf` finds it after a `sort`.
    const frozen = new WeakMap<object, Packed>()
    const store = (value: unknown) => {
      const text = JSON.stringify(orThrow(codec.toEncoded(value)) ?? null)
      const known = isObject(value) ? frozen.get(value) : undefined
      if (known?.text === text) return known
      const json: unknown = JSON.parse(text)
      const exposed = freeze(decode(json))
      const packed = new Packed(exposed, json, text)
      if (isObject(exposed) && Object.isFrozen(exposed)) frozen.set(exposed, packed)
      return packed
    }
    return { kind, ast, hasHidden: false, store, fromJson: decode }
  }
  const is = guardOf(schema, kind)
  const store = (given: unknown): LeafValue => {
    // Adding 0 turns -0, which JSON lacks, into 0.
    const value = typeof given !== "number" ? given : (kind === "float32" ? Math.fround(given) : given) + 0
    if (is(value)) return value as LeafValue
    orThrow(codec.toEncoded(value))
    throw new TypeError(`Expected a valid ${kind}`)
  }
  return { kind, ast, hasHidden: false, store, fromJson: (json) => (is(json) ? json : decode(json)) }
}
