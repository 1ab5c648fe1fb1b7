// Matches the server's layout with the client's shape, by field name.
import { MessagePack } from "../../../../wire/src/seams.ts"
import type { Layout } from "./format.ts"
import type { Reader } from "./reader.ts"
import { isLeaf, mayBeAbsent, type StateShape } from "./shape.ts"

export const maxDepth = 1000

export interface FieldPlan {
  readonly name: string
  readonly plan: ReadPlan
  readonly mayBeAbsent: boolean
  /** The client's Schema has the field. */
  readonly isKnown: boolean
  readonly isRequired: boolean
}

export type ContainerPlan =
  | { readonly kind: "struct"; readonly fields: ReadonlyArray<FieldPlan> }
  | { readonly kind: "record" | "array"; readonly item: ReadPlan }

export type ReadPlan = ContainerPlan | { readonly kind: "leaf"; readonly read: (reader: Reader) => unknown }

const leaves = new Map<string, (reader: Reader) => unknown>([
  ["int", (reader) => reader.int()],
  ["float32", (reader) => reader.float32()],
  ["number", (reader) => reader.number()],
  ["boolean", (reader) => reader.byte() !== 0],
  ["string", (reader) => reader.text()],
  ["packed", (reader) => MessagePack.decode(reader.sized(), maxDepth)]
])

/** Without a shape, the plan reads what the client does not know, to get past it. */
export const planOf = (layout: Layout, shape: StateShape | undefined, path: string): ReadPlan => {
  const mismatch = () => new TypeError(`The server's state does not fit this Schema at ${path}`)
  if (typeof layout === "string") {
    const read = leaves.get(layout)
    if (read === undefined || (shape !== undefined && !isLeaf(shape))) throw mismatch()
    return { kind: "leaf", read: shape === undefined ? read : (reader) => shape.fromJson(read(reader)) }
  }
  if (!("struct" in layout)) {
    const [kind, item] = "record" in layout ? (["record", layout.record] as const) : (["array", layout.array] as const)
    if (shape !== undefined && !("item" in shape && shape.kind === kind)) throw mismatch()
    return { kind, item: planOf(item, shape?.item, `${path}.*`) }
  }
  if (shape !== undefined && shape.kind !== "struct") throw mismatch()
  const missing = shape?.fields.find(
    (field) => !mayBeAbsent(field) && !layout.struct.some(([name]) => name === field.name)
  )
  if (missing !== undefined) throw new TypeError(`The server's state has no ${path}.${missing.name}`)
  const fields = layout.struct.map(([name, inner, absent]): FieldPlan => {
    const field = shape?.fields[shape.indexes.get(name) ?? -1]
    return {
      name,
      plan: planOf(inner, field?.shape, `${path}.${name}`),
      mayBeAbsent: absent === 1,
      isKnown: field !== undefined,
      isRequired: field !== undefined && !mayBeAbsent(field)
    }
  })
  return { kind: "struct", fields }
}
