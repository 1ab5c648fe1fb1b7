// A state Schema, read once into the containers that are tracked and the leaves that are replaced whole.
import * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"
import { type Leaf, leafOf, markOf } from "./leaf.ts"
import { marks } from "./marks.ts"

export interface StateField {
  readonly name: string
  readonly shape: StateShape
  /** The server may leave it out. */
  readonly isOptional: boolean
  readonly isHidden: boolean
  /** A number, string or boolean that every client has. */
  readonly isPlain: boolean
}

export interface StructShape {
  readonly kind: "struct"
  readonly ast: SchemaAST.AST
  readonly hasHidden: boolean
  readonly fields: ReadonlyArray<StateField>
  readonly indexes: ReadonlyMap<string, number>
}

export interface RecordShape {
  readonly kind: "record"
  readonly hasHidden: boolean
  readonly item: StateShape
  readonly hidesEntries: boolean
  readonly isKey: (key: string) => boolean
}

export interface ArrayShape {
  readonly kind: "array"
  readonly hasHidden: boolean
  readonly item: StateShape
}

export type ContainerShape = StructShape | RecordShape | ArrayShape
export type StateShape = ContainerShape | Leaf

export const isLeaf = (shape: StateShape): shape is Leaf => "store" in shape

export const mayBeAbsent = (field: StateField): boolean => field.isOptional || field.isHidden

/** Whether a part can move from one shape to the other. `optionalKey(X)` and `hidden(X)` have shapes of their own. */
export const isAlike = (a: StateShape, b: StateShape | undefined): boolean => {
  if (a === b) return true
  if (b === undefined) return false
  if (isLeaf(a)) return isLeaf(b)
  if (a.kind !== "struct") return b.kind === a.kind && "item" in b && isAlike(a.item, b.item)
  if (b.kind !== "struct" || a.fields.length !== b.fields.length) return false
  return a.fields.every(({ name, shape }) => isAlike(shape, b.fields[b.indexes.get(name) ?? -1]?.shape))
}

const partsOf = (ast: SchemaAST.AST): ReadonlyArray<SchemaAST.AST> => {
  if (ast._tag === "Objects") return [...ast.propertySignatures, ...ast.indexSignatures].map((part) => part.type)
  if (ast._tag === "Arrays") return [...ast.elements, ...ast.rest]
  if (ast._tag === "Union") return ast.types
  if (ast._tag === "Suspend") return [ast.thunk()]
  return ast._tag === "Declaration" ? ast.typeParameters : []
}

const misplaced = () =>
  new TypeError(
    "State.hidden must be a Struct's field and State.hiddenEntries a Record, with only Structs, Records and Arrays " +
      "above them: a union, class, tuple, recursive or transformed Schema is sent whole"
  )

const maxParts = 10_000

/** A secret inside a leaf would be sent with it. The bound ends a `suspend` that builds a new Schema at each call. */
const refuseSecrets = (leaf: SchemaAST.AST): void => {
  const parts = new Set([leaf])
  for (const ast of parts) {
    if ((ast !== leaf && markOf(ast, marks.hidden)) || markOf(ast, marks.hiddenEntries)) throw misplaced()
    if (parts.size > maxParts) continue
    for (const part of partsOf(ast)) parts.add(part)
    for (const link of ast.encoding ?? []) parts.add(link.to)
  }
}

const fieldOf = ({ name, type }: SchemaAST.PropertySignature): StateField => {
  const mark = markOf(type, marks.hidden)
  const isOptional = mark !== "required" && type.context?.isOptional === true
  // `Schema.optional(X)` is X or undefined, and undefined is stored as absence.
  const isWrapped =
    isOptional &&
    type._tag === "Union" &&
    !type.encoding &&
    !type.checks &&
    type.types.length === 2 &&
    type.types[1]!._tag === "Undefined"
  const shape = isWrapped ? itemOf(type.types[0]!) : shapeOf(type)
  const isHidden = mark !== undefined
  const isPlain = !isOptional && !isHidden && isLeaf(shape) && shape.kind !== "packed"
  return { name: String(name), shape, isOptional, isHidden, isPlain }
}

const itemOf = (ast: SchemaAST.AST): StateShape => {
  if (markOf(ast, marks.hidden)) throw misplaced()
  return shapeOf(ast)
}

const containerOf = (ast: SchemaAST.AST): ContainerShape | undefined => {
  if (ast.encoding !== undefined) return undefined
  if (ast._tag === "Arrays" && ast.elements.length === 0 && ast.rest.length === 1) {
    const item = itemOf(ast.rest[0]!)
    return { kind: "array", hasHidden: item.hasHidden, item }
  }
  if (ast._tag !== "Objects") return undefined
  const [index, ...others] = ast.indexSignatures
  if (index === undefined) {
    if (markOf(ast, marks.hiddenEntries)) throw misplaced()
    const fields = ast.propertySignatures.map(fieldOf)
    const hasHidden = fields.some((field) => field.isHidden || field.shape.hasHidden)
    return { kind: "struct", ast, hasHidden, fields, indexes: new Map(fields.map((field, i) => [field.name, i])) }
  }
  if (others.length > 0 || ast.propertySignatures.length > 0 || index.parameter.encoding) return undefined
  const item = itemOf(index.type)
  const hidesEntries = markOf(ast, marks.hiddenEntries) !== undefined
  const is = Schema.is(Schema.make<Schema.Top>(index.parameter))
  const isKey = (key: string): boolean => Boolean(is(key)) || (String(Number(key)) === key && is(Number(key)))
  return { kind: "record", hasHidden: hidesEntries || item.hasHidden, item, hidesEntries, isKey }
}

const shapes = new WeakMap<SchemaAST.AST, StateShape>()

const shapeOf = (ast: SchemaAST.AST): StateShape => {
  const shape = shapes.get(ast) ?? containerOf(ast) ?? (refuseSecrets(ast), leafOf(ast))
  shapes.set(ast, shape)
  return shape
}

export const rootShape = (schema: Schema.Top): ContainerShape => {
  const shape = itemOf(schema.ast)
  if (isLeaf(shape)) throw new TypeError("A state's Schema must be a Struct, a Record or an Array")
  return shape
}
