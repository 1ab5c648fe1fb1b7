// What a Schema looks like on the wire, as plain data that two ends can compare. Checks are left out: a value that
// fails one fails its own call.
import * as SchemaAST from "effect/SchemaAST"

export type Shape =
  | "any"
  | "void"
  | "string"
  | "number"
  | "boolean"
  | readonly ["is", string | number | boolean | null]
  | readonly ["or", ReadonlyArray<Shape>]
  | readonly ["array", fixed: ReadonlyArray<ShapeField>, rest: Shape | null]
  | readonly ["object", named: ReadonlyArray<ShapeField>, rest: Shape | null]
  | readonly ["format", string]

export type ShapeField = readonly [name: string, shape: Shape, required: boolean]

/** `ast` is the encoded side. A recursive Schema is `any` where it meets itself. */
export const shapeOf = (ast: SchemaAST.AST, open: ReadonlyArray<SchemaAST.AST> = []): Shape => {
  const inner = (child: SchemaAST.AST) => shapeOf(child, open)
  const field = (name: PropertyKey, type: SchemaAST.AST): ShapeField => [
    String(name),
    inner(type),
    !SchemaAST.isOptional(type)
  ]
  const either = (types: ReadonlyArray<SchemaAST.AST>): Shape =>
    types.length === 1 ? inner(types[0]!) : ["or", types.map(inner)]
  const rest = (types: ReadonlyArray<SchemaAST.AST>) => (types.length === 0 ? null : either(types))
  switch (ast._tag) {
    case "String":
    case "TemplateLiteral":
      return "string"
    case "Number":
      return "number"
    case "Boolean":
      return "boolean"
    case "Null":
      return ["is", null]
    case "Literal":
      return ["is", ast.literal as string]
    case "Enum":
      return ["or", ast.enums.map(([, value]) => ["is", value])]
    case "Never":
      return ["or", []]
    case "Union":
      return either(ast.types)
    case "Arrays":
      return ["array", ast.elements.map((type, index) => field(index, type)), rest(ast.rest)]
    case "Objects": {
      const fields = ast.propertySignatures.map(({ name, type }) => field(name, type))
      return ["object", fields, rest(ast.indexSignatures.map(({ type }) => type))]
    }
    case "Suspend":
      // A thunk may build a new Schema each time, so identity alone would not end the walk.
      return open.includes(ast) || open.length > 2 ? "any" : shapeOf(ast.thunk(), [...open, ast])
    default:
      return "any"
  }
}

const nameOf = (shape: Shape): string => {
  if (typeof shape === "string") return shape
  if (shape[0] === "or") return shape[1].map(nameOf).join(" or ")
  return shape[0] === "is" ? JSON.stringify(shape[1]) : shape[0] === "format" ? shape[1] : shape[0]
}

/**
 * Why a reader cannot take what a writer sends, or undefined if it can. A union only needs one member
 * that works: an added variant then fails the messages that use it, not the connection.
 */
export const misfit = (sent: Shape, read: Shape, path: string): string | undefined => {
  const differs = () => `${path} is sent as ${nameOf(sent)}, but read as ${nameOf(read)}`
  if (read === "void" || read === "any" || sent === read || sent === "any") return undefined
  if (sent[0] === "or") {
    const problems = (sent[1] as ReadonlyArray<Shape>).map((member) => misfit(member, read, path))
    // Null and the names of non-finite numbers come with every optional field and number, and prove nothing.
    const telling = problems.filter((_, index) => !isFiller((sent[1] as ReadonlyArray<Shape>)[index]!))
    return (telling.length > 0 ? telling : problems).includes(undefined)
      ? undefined
      : (telling.find(Boolean) ?? problems.find(Boolean))
  }
  if (read[0] === "or") {
    const members = read[1] as ReadonlyArray<Shape>
    const telling = members.filter((member) => isFiller(sent) || !isFiller(member))
    const problems = telling.map((member) => misfit(sent, member, path))
    return problems.includes(undefined) ? undefined : problems.length === 1 ? problems[0] : differs()
  }
  if (typeof sent === "string") return read[0] === "is" && typeof read[1] === sent ? undefined : differs()
  if (typeof read === "string") return sent[0] === "is" && typeof sent[1] === read ? undefined : differs()
  if (sent[0] !== read[0]) return differs()
  if (sent[0] !== "array" && sent[0] !== "object") return sent[1] === read[1] ? undefined : differs()

  const [, readFields, readRest] = read as typeof sent
  const [kind, sentFields, sentRest] = sent
  for (const [name, shape, required] of readFields) {
    const source = sentFields.find(([other]) => other === name)?.[1] ?? sentRest
    if (required && source === null) return `${path}.${name} is required, but is not sent`
    const problem = source === null ? undefined : misfit(source, shape, `${path}.${name}`)
    if (problem !== undefined) return problem
  }
  const extra = sentFields.filter(([name]) => !readFields.some(([other]) => other === name)).map(([, shape]) => shape)
  if (sentRest !== null) extra.push(sentRest)
  // An object's reader skips keys it does not know, but a tuple's takes no more items.
  if (readRest === null)
    return kind === "array" && extra.length > 0 ? `${path} has more items than are read` : undefined
  return extra.map((shape) => misfit(shape, readRest, `${path}.*`)).find(Boolean)
}

const isFiller = (shape: Shape): boolean =>
  shape[0] === "or"
    ? (shape[1] as ReadonlyArray<Shape>).every(isFiller)
    : shape[0] === "is" && [null, "NaN", "Infinity", "-Infinity"].includes(shape[1] as string)
