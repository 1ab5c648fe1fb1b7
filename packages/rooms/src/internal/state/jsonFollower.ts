// Follows the JSON form. What the client's Schema lacks is passed over.
import { decodeText } from "../../../../base/src/bytes.ts"
import { Edition, editionFor, plainOf } from "./edition.ts"
import type { Follower } from "./format.ts"
import { List } from "./list.ts"
import { isObject, own, type Plain, put, refusal } from "./plain.ts"
import { type ContainerShape, isLeaf, mayBeAbsent, type StateShape } from "./shape.ts"
import { shareEqualParts } from "./sharing.ts"

const bad = (expected: string): never => {
  throw new SyntaxError(`Expected ${expected}`)
}

const decodeAt = (name: string | number, shape: StateShape, json: unknown): unknown => {
  try {
    return decode(shape, json)
  } catch (error) {
    throw refusal(name, error)
  }
}

/** Throws on what does not fit, and says where. */
export const decode = (shape: StateShape, json: unknown): unknown => {
  if (isLeaf(shape)) return shape.fromJson(json)
  if (shape.kind === "array")
    return Array.isArray(json) ? json.map((item, i) => decodeAt(i, shape.item, item)) : bad("an array")
  if (!isObject(json) || Array.isArray(json)) return bad("an object")
  const object: Plain = {}
  if (shape.kind === "record")
    for (const key of Object.keys(json)) put(object, key, decodeAt(key, shape.item, json[key]))
  else {
    for (const field of shape.fields) {
      const { name } = field
      if (Object.hasOwn(json, name)) put(object, name, decodeAt(name, field.shape, json[name]))
      else if (!mayBeAbsent(field)) bad(`the field ${name}`)
    }
  }
  return object
}

interface Patching {
  readonly turn: number
  /** An array whose items shift is kept as a List until the end, so that they shift once. */
  readonly lists: Map<unknown, List<unknown>>
}

/** Returns the changed container, which is a new edition unless this patch has already made one. */
const patched = (
  shape: StateShape,
  current: unknown,
  path: Array<string>,
  operation: Plain,
  patching: Patching
): unknown => {
  if (isLeaf(shape) || !isObject(current)) return bad("a path that exists")
  const [key, ...rest] = path as [string, ...Array<string>]
  const field = shape.kind === "struct" ? shape.fields[shape.indexes.get(key) ?? -1] : undefined
  const inner = shape.kind === "struct" ? field?.shape : shape.item
  if (inner === undefined) return current
  const op = rest.length > 0 ? "replace" : operation["op"]
  if (op !== "add" && op !== "replace" && op !== "remove") bad("add, replace or remove")
  const index = Number(key)
  const edition = current instanceof Edition ? current : undefined
  let list = patching.lists.get(current)
  if (shape.kind === "array") {
    const end = ((list ?? current).length as number) + (op === "add" ? 1 : 0)
    if (!/^(0|[1-9]\d*)$/.test(key) || index >= end) bad("an index in range")
  } else if (op !== "add" && !(edition?.has(key) ?? Object.hasOwn(current, key))) bad("a path that exists")
  let value: unknown
  if (rest.length > 0) {
    const old = list !== undefined ? list.get(index) : edition !== undefined ? edition.get(key) : current[key]
    value = patched(inner, old, rest, operation, patching)
    if (value === old) return current
  } else if (op !== "remove") value = decode(inner, operation["value"])
  else if (field !== undefined && !mayBeAbsent(field)) bad(`the field ${field.name}`)
  const next = editionFor(current, patching.turn)
  const shifts = next.isArray && op !== "replace" && index < next.length - (op === "add" ? 0 : 1)
  if (shifts && list === undefined) patching.lists.set(next, (list = new List(next.cut(0))))
  if (list === undefined) {
    if (op !== "remove") next.set(key, value)
    else if (next.isArray) next.cut(index)
    else next.delete(key)
  } else if (op === "remove") list.remove(index)
  else if (op === "add") list.insert(index, value)
  else list.set(index, value)
  return next
}

export class JsonFollower implements Follower {
  private readonly shape: ContainerShape
  private turn = 0

  constructor(shape: ContainerShape) {
    this.shape = shape
  }

  open(bytes: Uint8Array): ReturnType<Follower["open"]> {
    const message: unknown = JSON.parse(decodeText(bytes))
    const [seq, snapshot, patch] = ["seq", "snapshot", "patch"].map((key) => own(message, key))
    if (typeof seq !== "number") return bad("a seq")
    if (snapshot !== undefined)
      return { seq, isSnapshot: true, apply: (state) => shareEqualParts(plainOf(state), decode(this.shape, snapshot)) }
    if (!Array.isArray(patch)) return bad("a snapshot or a patch")
    return { seq, isSnapshot: false, apply: (state) => this.patch(state, patch) }
  }

  private patch(state: unknown, operations: Array<unknown>): unknown {
    const patching: Patching = { turn: ++this.turn, lists: new Map() }
    for (const operation of operations) {
      const path = own(operation, "path")
      if (typeof path !== "string" || !path.startsWith("/")) return bad("a path")
      const tokens = path
        .slice(1)
        .split("/")
        .map((token) => token.replaceAll("~1", "/").replaceAll("~0", "~"))
      state = patched(this.shape, state, tokens, operation as Plain, patching)
    }
    for (const [array, list] of patching.lists) list.forEach((item, i) => (array as Edition).set(i, item))
    return state
  }
}
