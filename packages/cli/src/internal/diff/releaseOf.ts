// A contract's Blueprint with its rooms, whose state is only bytes in the routes.
import * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"
import type * as Contract from "../../../../core/src/Contract.ts"
import { isLeaf, rootShape, type StateShape } from "../../../../rooms/src/seams.ts"
import { roomsOf } from "../roomsOf.ts"
import type { Blueprint, Room } from "./blueprint.ts"
import { blueprintOf, TypeTable } from "./blueprintOf.ts"

/** A container's own checks are left out, since neither end enforces them. */
const addState = (table: TypeTable, shape: StateShape, given: SchemaAST.AST): number => {
  if (isLeaf(shape)) return table.addJson(shape.ast)
  if (shape.kind === "struct") {
    const fields = shape.fields.map((field, at) => ({
      name: field.name,
      type: addState(table, field.shape, (shape.ast as SchemaAST.Objects).propertySignatures[at]!.type),
      required: !field.isOptional,
      hidden: field.isHidden || undefined
    }))
    return table.push({ kind: "object", tracked: "Struct", fields })
  }
  // `Schema.optional` puts a container in a union with undefined.
  const ast = given._tag === "Union" ? given.types[0]! : given
  if (shape.kind === "array") {
    const rest = addState(table, shape.item, (ast as SchemaAST.Arrays).rest[0]!)
    return table.push({ kind: "array", tracked: "Array", fields: [], rest })
  }
  const { parameter, type } = (ast as SchemaAST.Objects).indexSignatures[0]!
  const entries = { key: table.addJson(parameter), rest: addState(table, shape.item, type) }
  return table.push({
    kind: "object",
    tracked: "Record",
    fields: [],
    ...entries,
    hidesEntries: shape.hidesEntries || undefined
  })
}

const noMetadata = Schema.Struct({})

/** Throws as `blueprintOf` does. A room whose Schemas cannot be read is left out, and `diff` says so. */
export const releaseOf = (contract: Contract.Any): Blueprint => {
  const table = new TypeTable()
  const blueprint = blueprintOf(contract, table)
  const rooms = roomsOf(contract).flatMap(({ name, definition }): Array<Room> => {
    const { state, settings, metadata = noMetadata, join, contract: own } = definition
    try {
      return [
        {
          name,
          version: own.versions.get(definition.name) ?? 1,
          state: addState(table, rootShape(state), state.ast),
          settings: table.addJson(settings.ast),
          metadata: table.addJson(metadata.ast),
          join: table.addJson(join.ast),
          principal: own.principal && table.addJson(own.principal.ast)
        }
      ]
    } catch {
      return []
    }
  })
  return { ...blueprint, rooms }
}
