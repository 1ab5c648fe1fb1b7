import type * as Contract from "../../../../../core/src/Contract.ts"
import type { Blueprint } from "../../diff/blueprint.ts"
import { blueprintOf, TypeTable } from "../../diff/blueprintOf.ts"
import { Declarations } from "../declarations.ts"
import { makeExceptions } from "../exceptions.ts"
import { makeScope } from "../text.ts"
import { packageTypes } from "./reserved.ts"

/** What the parts of one native file share while it is written. */
export class Output {
  readonly contract: Contract.Any
  readonly table = new TypeTable()
  readonly blueprint: Blueprint
  readonly declarations = new Declarations(this.table.types, makeScope(...packageTypes))
  readonly exceptionsOf = makeExceptions(this.table.types, this.declarations, {
    tree: "data",
    encoder: (tree) => `protected override object Encode() { return ${tree}; }`
  })
  readonly notes: Array<string> = []
  private readonly claimConstant = makeScope()

  constructor(contract: Contract.Any) {
    this.contract = contract
    this.blueprint = blueprintOf(contract, this.table)
  }

  /** Keeps a value in `Codecs`, where no name of the user's can hide a type. `name` starts in lower case. */
  constant(type: string, name: string, value: string): string {
    const field = this.claimConstant(name)
    this.declarations.codecs.push([`public static readonly ${type} ${field} =`, `    ${value};`])
    return `Codecs.${field}`
  }
}
