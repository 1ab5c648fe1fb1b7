// Copies a value into nodes, checking it. Nothing in the state changes here, so a refused value leaves no trace.
import { handleOf, nodeOf } from "./handle.ts"
import { Packed } from "./leaf.ts"
import { List, type ListRun } from "./list.ts"
import type { Copy } from "./moves.ts"
import { Node, type SlotValue } from "./node.ts"
import { isObject, type SlotKey, own, refusal } from "./plain.ts"
import { isAlike, isLeaf, type StateShape } from "./shape.ts"
import type { Tree } from "./tree.ts"

const noteRun = (item: SlotValue, run: ListRun<SlotValue>): void => {
  if (item instanceof Node) item.run = run
}

/** `copies` gathers the outermost parts of this tree that were copied. */
export const build = (tree: Tree, shape: StateShape, given: unknown, copies: Array<Copy> | undefined): SlotValue => {
  if (isLeaf(shape)) return shape.store(given)
  if (!isObject(given) || Array.isArray(given) !== (shape.kind === "array") || given instanceof Map) {
    throw new TypeError(shape.kind === "array" ? "Expected an array" : "Expected an object")
  }
  const node = new Node(tree, shape)
  const original = nodeOf(given)
  if (copies !== undefined && original?.tree === tree && isAlike(original.shape, shape)) {
    copies.push([handleOf(original), handleOf(node)])
    copies = undefined
  }
  if (shape.kind === "struct") {
    shape.fields.forEach(({ name }, i) =>
      node.place(i, buildAt(node, i, name in Object.prototype ? own(given, name) : given[name], copies))
    )
  } else if (Array.isArray(given)) {
    node.items = new List(buildItems(node, 0, given, copies), noteRun)
  } else for (const key of Object.keys(given)) node.place(key, buildAt(node, key, given[key], copies))
  return node
}

/** Builds the value for one slot, and names the slot if it is refused. */
export const buildAt = (
  node: Node,
  slot: SlotKey,
  given: unknown,
  copies: Array<Copy> | undefined
): SlotValue | undefined => {
  const { shape } = node
  if (given === undefined && shape.kind === "struct" && shape.fields[slot as number]!.isOptional) return undefined
  try {
    if (shape.kind === "record" && !node.entries!.has(slot as string) && !shape.isKey(slot as string)) {
      throw new TypeError("Expected a key that fits the Record's Schema")
    }
    return build(node.tree, node.shapeAt(slot), given, copies)
  } catch (error) {
    throw refusal(node.nameAt(slot), error)
  }
}

/** Builds the items that an Array is to hold from `start` on. */
export const buildItems = (
  node: Node,
  start: number,
  given: ReadonlyArray<unknown>,
  copies: Array<Copy> | undefined
): Array<SlotValue> => {
  const items: Array<SlotValue> = []
  for (let i = 0, { length } = given; i < length; i++) {
    const item = buildAt(node, start + i, given[i], copies)!
    if (item instanceof Node) item.parent = node
    items.push(item)
  }
  return items
}

const sizeOf = (node: Node): number => node.entries?.size ?? node.items!.length

/** Whether two values of one shape hold the same data. */
export const isSame = (old: SlotValue | undefined, next: SlotValue | undefined): boolean => {
  if (old instanceof Packed && next instanceof Packed) return old.text === next.text
  if (!(old instanceof Node && next instanceof Node)) return Object.is(old, next)
  if (old.shape.kind === "struct") return old.fields.every((field, i) => isSame(field, next.fields[i]))
  let isEqual = sizeOf(old) === sizeOf(next)
  if (isEqual) old.forEach((value, slot) => (isEqual &&= isSame(value, next.get(slot))))
  return isEqual
}
