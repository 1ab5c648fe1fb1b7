// Reads a contract's Schemas into a Blueprint.
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import type * as Contract from "../../../../core/src/Contract.ts"
import { ContractError } from "../../../../core/src/Contract.ts"
import { tableOf } from "../../../../core/src/seams.ts"
import { type DataCodec, formatOf, type ProtobufFormat } from "../../../../wire/src/seams.ts"
import type { Blueprint, Bound, Data, Field, Route, Type } from "./blueprint.ts"

const maxDepth = 200
const boundIds = /\/is(GreaterThan(OrEqualTo)?|LessThan(OrEqualTo)?|Between|MinLength|MaxLength|BetweenLength)$/

interface Described {
  readonly expected?: string
  readonly representation?: { readonly id: string }
  readonly arbitraryConstraint?: Partial<Record<"minimum" | "maximum" | "minLength" | "maxLength", number>> &
    Partial<Record<"exclusiveMinimum" | "exclusiveMaximum", boolean>>
}

const filtersOf = (checks: ReadonlyArray<SchemaAST.Check<unknown>> = []): Array<Described> =>
  checks.flatMap((check) =>
    check._tag === "Filter" ? [(check.annotations ?? {}) as Described] : filtersOf(check.checks)
  )

const tighter = (sign: 1 | -1, known: Bound | undefined, value: number | undefined, exclusive = false) =>
  value !== undefined &&
  Number.isFinite(value) &&
  (known === undefined || sign * value > sign * known.value || (value === known.value && exclusive))
    ? { value, exclusive }
    : known

/** Bounds only count as such on layers of the wire's own type: a decoded number's bound is no length of its text. */
const checksOf = (layers: ReadonlyArray<SchemaAST.AST>, wire: SchemaAST.AST) => {
  let min: Bound | undefined
  let max: Bound | undefined
  let integer = false
  const checks = new Set<string>()
  for (const layer of layers) {
    for (const { arbitraryConstraint: limits, expected, representation } of filtersOf(layer.checks)) {
      const id = layer._tag === wire._tag ? (representation?.id ?? "") : ""
      if (id.endsWith("/isInt")) integer = true
      else if (boundIds.test(id) && limits !== undefined) {
        min = tighter(1, min, limits.minimum ?? limits.minLength, limits.exclusiveMinimum)
        max = tighter(-1, max, limits.maximum ?? limits.maxLength, limits.exclusiveMaximum)
      } else if (!id.endsWith("/isFinite")) checks.add(expected ?? "a check of its own")
    }
  }
  return { integer, limits: { min, max, checks: checks.size > 0 ? [...checks] : undefined } }
}

const annotation = (layers: ReadonlyArray<SchemaAST.AST>, key: string): string | undefined =>
  layers
    .flatMap((layer) => [...(layer.checks ?? []).toReversed(), layer])
    .map((node) => node.annotations?.[key])
    .find((value) => typeof value === "string")

/** From the decoded side down to what the wire holds. */
const layersOf = (ast: SchemaAST.AST): Array<SchemaAST.AST> => {
  const next = ast.encoding?.at(-1)?.to ?? (ast._tag === "Suspend" ? ast.thunk() : undefined)
  return next === undefined ? [ast] : [ast, ...layersOf(next)]
}

export class TypeTable {
  readonly types: Array<Type> = []
  private readonly known = new Map<SchemaAST.AST, number>()

  add(ast: SchemaAST.AST, depth = 0): number {
    if (depth > maxDepth) throw new RangeError("its Schema never ends; let Schema.suspend return a constant")
    if (ast._tag === "Suspend" && !ast.encoding && !ast.checks) return this.add(ast.thunk(), depth + 1)
    let index = this.known.get(ast)
    if (index === undefined) {
      // The place is taken first, so that a recursive Schema finds it.
      this.known.set(ast, (index = this.push({ kind: "any" })))
      const layers = layersOf(ast)
      const names = { identifier: annotation(layers, "identifier"), description: annotation(layers, "description") }
      this.types[index] = { ...names, ...this.read(layers, depth + 1) }
    }
    return index
  }

  /** Adds a Schema that is part of no route, in its JSON form. */
  addJson(ast: SchemaAST.AST): number {
    return this.add(Schema.toCodecJson(Schema.make<Schema.Codec<unknown, unknown>>(ast)).ast)
  }

  push(type: Type): number {
    return this.types.push(type) - 1
  }

  private read(layers: ReadonlyArray<SchemaAST.AST>, depth: number): Type {
    const wire = layers.at(-1)!
    const { integer, limits } = checksOf(layers, wire)
    const add = (ast: SchemaAST.AST) => this.add(ast, depth)
    const field = (name: PropertyKey, ast: SchemaAST.AST): Field => ({
      name: String(name),
      type: add(ast),
      required: !SchemaAST.isOptional(SchemaAST.toEncoded(ast)),
      description: ast.context?.annotations?.description
    })
    const rest = (asts: ReadonlyArray<SchemaAST.AST>) =>
      asts.length > 1 ? this.push({ kind: "union", members: asts.map(add) }) : asts.map(add)[0]
    switch (wire._tag) {
      case "String":
        return { kind: annotation([wire], "contentEncoding") === "base64" ? "base64" : "string", ...limits }
      case "TemplateLiteral": {
        const { pattern } = Schema.toJsonSchemaDocument(Schema.make(wire)).schema
        return { kind: "string", ...limits, checks: [...(limits.checks ?? []), `a string matching ${pattern}`] }
      }
      case "Number":
        return { kind: integer ? "integer" : "number", ...limits }
      case "Boolean":
        return { kind: "boolean", ...limits }
      case "Null":
        return { kind: "literal", value: null }
      case "Literal":
        return { kind: "literal", value: wire.literal as string }
      case "Enum":
        return {
          kind: "union",
          members: wire.enums.map(([identifier, value]) => this.push({ kind: "literal", value, identifier }))
        }
      case "Never":
        return { kind: "union", members: [] }
      case "Union": {
        // JSON spells a number that may not be finite as a union, and the number's checks belong to its first member.
        const number = layers.at(-2)
        if (number?._tag !== "Number") return { kind: "union", members: wire.types.map(add), ...limits }
        const member = (ast: SchemaAST.AST) =>
          ast._tag === "Number" ? this.push(this.read([...layers.slice(0, -1), ast], depth)) : add(ast)
        return { kind: "union", members: wire.types.map(member) }
      }
      case "Arrays":
        return {
          kind: "array",
          fields: wire.elements.map((ast, at) => field(at, ast)),
          rest: rest(wire.rest),
          ...limits
        }
      case "Objects": {
        const fields = wire.propertySignatures.map(({ name, type }) => field(name, type))
        const keys = wire.indexSignatures.flatMap(({ parameter }) => filtersOf(parameter.checks))
        const checks = [...(limits.checks ?? []), ...keys.map((key) => `keys that are ${key.expected ?? "checked"}`)]
        const values = rest(wire.indexSignatures.map(({ type }) => type))
        return { kind: "object", fields, rest: values, ...limits, checks: checks.length > 0 ? checks : undefined }
      }
      default:
        return { kind: "any", ...limits }
    }
  }
}

/** `none`, `json`, or the name of the format that the Schema fixes. */
export const formatNameOf = ({ isVoid, schema }: DataCodec): string =>
  isVoid ? "none" : (formatOf(schema)?.name ?? "json")

/** A route as a message names it. */
export const routeLabel = ({ name, side }: Pick<Route, "name" | "side">): string =>
  `${side} route ${JSON.stringify(name)}`

/** Throws a ContractError that names any route whose Schema cannot be read. */
export const blueprintOf = (contract: Contract.Any, table = new TypeTable()): Blueprint => {
  const data = (codec: DataCodec): Data => ({
    format: formatNameOf(codec),
    slots: (formatOf(codec.schema) as Partial<ProtobufFormat> | undefined)?.slots?.(),
    type: table.add((formatOf(codec.schema) ? Schema.toCodecJson(codec.schema) : codec.schema).ast)
  })
  const routes = (["server", "client"] as const).flatMap((side) =>
    Array.from(tableOf(contract[side]).values(), ({ error, name, payload, route, success }): Route => {
      const { description, id, kind } = route
      try {
        return {
          side,
          name,
          kind,
          id,
          description,
          payload: data(payload),
          success: data(success),
          error: data(error).type
        }
      } catch (cause) {
        throw new ContractError({ message: `The ${routeLabel({ side, name })}: ${(cause as Error).message}` })
      }
    })
  )
  return { version: 1, name: contract.name, versions: [...contract.versions], routes, types: table.types }
}
