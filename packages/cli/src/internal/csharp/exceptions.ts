// Declares an exception for each error of a route.
import { type Container, tagOf, type Type, variantsOf } from "../diff/blueprint.ts"
import type { Declarations } from "./declarations.ts"
import { block, pascal, quote, summary } from "./text.ts"

/** How an error's fields travel: as bytes in a standalone file, as a tree over the package. */
export interface ErrorData {
  /** The tree in `data`. */
  readonly tree: string
  readonly encoder: (tree: string) => string
}

/** Yields a function that declares a route's errors, and returns the lambda that picks one by its code. */
export const makeExceptions = (table: ReadonlyArray<Type>, declarations: Declarations, data: ErrorData) => {
  const known = new Map<string, string>()

  /** Returns the expression that makes the exception from `data`. */
  const declare = (tag: string, type: Type, route: string): string => {
    const name = declarations.claim(`${pascal(tag)}Exception`)
    const add = (body: ReadonlyArray<string>) =>
      declarations.types.push([
        ...summary(type.description),
        ...block(`public sealed class ${name} : CallException`, body)
      ])
    const fields = type.kind === "object" ? type.fields.filter((field) => field.name !== "_tag") : []
    if (fields.length === 0) {
      add([`public ${name}() : base(${quote(tag)}) { }`])
      return `new ${name}()`
    }
    const details = declarations.claim(`${pascal(tag)}Details`)
    const place = { route, path: `error ${JSON.stringify(tag)}`, name: details }
    declarations.declareClass(details, { ...(type as Container), fields }, place)
    add([
      `public readonly ${details} Details;`,
      `public ${name}(${details} details) : base(${quote(tag)}) { Details = details; }`,
      data.encoder(`Codecs.write${details}(Details)`)
    ])
    return `new ${name}(Codecs.read${details}(Values.Fields(${data.tree})))`
  }

  return (error: number, route: string, except?: string): string => {
    const cases = variantsOf(table, error).map((index) => {
      const tag = tagOf(table, table[index]!)
      if (tag === undefined || tag === except) return ""
      const signature = declarations.signature(index)
      if (!known.has(signature)) known.set(signature, declare(tag, table[index]!, route))
      return `error == ${quote(tag)} ? ${known.get(signature)} : `
    })
    return `(error, data) => ${cases.join("")}(CallException)null`
  }
}
