import type * as SchemaAST from "effect/SchemaAST"

const outlineOf = (ast: SchemaAST.AST): unknown => {
  switch (ast._tag) {
    case "Objects":
      return [
        ast.propertySignatures.map(({ name, type }) => [String(name), outlineOf(type)]),
        ast.indexSignatures.map(({ type }) => outlineOf(type))
      ]
    case "Arrays":
      return [ast.elements.map(outlineOf), ast.rest.map(outlineOf)]
    case "Union":
      return ast.types.map(outlineOf)
    case "Declaration":
      return ast.typeParameters.map(outlineOf)
    case "Literal":
      return String(ast.literal)
    default:
      return ast._tag
  }
}

const outlines = new WeakMap<object, string>()

/** The names and fields of routes or of a Schema, as text. Hot reload makes new objects, and most say the same. */
export const outline = (described: object): string => {
  const text =
    outlines.get(described) ??
    JSON.stringify(described, (_, value) => (value?.ast?._tag ? outlineOf(value.ast) : value))
  outlines.set(described, text)
  return text
}
