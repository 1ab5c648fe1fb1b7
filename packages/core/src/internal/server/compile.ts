import * as SchemaJITCompiler from "effect/schema/SchemaJITCompiler"
import * as SchemaAST from "effect/SchemaAST"
import type * as Contract from "../../Contract.ts"
import { tableOf } from "../routes/routeTable.ts"

/**
 * Has Effect generate code for the contract's Schemas, and for no others. Where code generation is forbidden it keeps
 * interpreting them. Clients do not do this: the compiler would add to a page more than it saves.
 */
export const compileSchemas = (contract: Contract.Any): void => {
  for (const { payload, success } of [...tableOf(contract.server).values(), ...tableOf(contract.client).values()]) {
    for (const { schema } of [payload, success]) {
      SchemaJITCompiler.enable(schema.ast)
      SchemaJITCompiler.enable(SchemaAST.flip(schema.ast))
    }
  }
}
