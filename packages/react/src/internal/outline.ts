import type * as SchemaAST from "effect/SchemaAST"
import type * as Contract from "../../../core/src/Contract.ts"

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

const outlines = new WeakMap<Contract.Any, string>()

/** A contract's routes and their fields, as text. Hot reload makes new contract objects, and most say the same. */
export const outline = (contract: Contract.Any): string => {
  const text =
    outlines.get(contract) ??
    JSON.stringify([contract.server, contract.client], (_, value) => (value?.ast?._tag ? outlineOf(value.ast) : value))
  outlines.set(contract, text)
  return text
}
