import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type * as Contract from "../../../core/src/Contract.ts"
import { importModule } from "./importModule.ts"
import { CommandFailure } from "./output.ts"

// By shape, since the module may have another copy of Fiberwire.
const isContract = (value: unknown): value is Contract.Any =>
  Predicate.hasProperty(value, "handlerKeys") &&
  value.handlerKeys instanceof Map &&
  Predicate.hasProperty(value, "server") &&
  Predicate.hasProperty(value, "client")

/** The contract that a user's module exports: the one named, or else its only one. */
export const loadContract = Effect.fnUntraced(function* (file: string, exportName?: string) {
  const exported = Object.entries(yield* importModule(file))
  const contracts = exported.flatMap(([name, value]) => (isContract(value) ? [{ name, contract: value }] : []))
  const rooms = exported.flatMap(([name, value]) =>
    Predicate.hasProperty(value, "contract") && isContract(value.contract) ? [{ name, contract: value.contract }] : []
  )
  // Beside a contract, a room is most likely one of its parts.
  const found = exportName === undefined && contracts.length > 0 ? contracts : [...contracts, ...rooms]
  const chosen = found.filter(({ name }) => exportName === undefined || name === exportName)
  const [only, ...others] = new Set(chosen.map(({ contract }) => contract))
  if (only !== undefined && others.length === 0) return only

  const names = found.map(({ name }) => name).join(", ")
  const problem =
    found.length === 0
      ? "exports no contract"
      : only === undefined
        ? `exports no contract named ${exportName}. It has: ${names}`
        : `exports several contracts. Choose one with --export: ${names}`
  return yield* new CommandFailure({ error: "no_contract", message: `${file} ${problem}` })
})
