// The plain-looking objects and arrays through which the server changes its nodes.
import { type Handle, handleKey, handleOf, nodeOf } from "./handle.ts"
import { Node, type SlotValue } from "./node.ts"
import type { StructShape } from "./shape.ts"

const refuse = (what: string): never => {
  throw new TypeError(`Synced state cannot ${what}`)
}

const describe = (value: unknown): PropertyDescriptor => ({
  value,
  writable: true,
  enumerable: true,
  configurable: true
})

const unsupported = {
  defineProperty: () => refuse("have properties defined on it: assign them"),
  preventExtensions: () => refuse("be frozen or sealed"),
  setPrototypeOf: () => refuse("change its prototype")
}

const indexOf = (node: Node, key: string | symbol): number | undefined =>
  (node.shape as StructShape).indexes.get(key as string)

const fieldAt = (node: Node, key: string | symbol) => node.fields[indexOf(node, key) ?? -1]

const struct: ProxyHandler<Handle> = {
  ...unsupported,
  get(handle, key) {
    const { node } = handle.current
    const index = indexOf(node, key)
    if (index !== undefined) return exposedOf(node.fields[index])
    return key === handleKey ? handle : (Object.prototype as Record<string | symbol, unknown>)[key]
  },
  set({ current: { node } }, key, value) {
    const index = indexOf(node, key) ?? refuse(`hold ${JSON.stringify(String(key))}, which its Schema lacks`)
    node.tree.setField(node, index, (node.shape as StructShape).fields[index]!, value)
    return true
  },
  deleteProperty({ current: { node } }, key) {
    const index = indexOf(node, key)
    if (index === undefined) return true
    if (!(node.shape as StructShape).fields[index]!.isOptional) refuse(`lose its required field ${String(key)}`)
    node.tree.delete(node, index)
    return true
  },
  has: ({ current: { node } }, key) => fieldAt(node, key) !== undefined,
  ownKeys: ({ current: { node } }) =>
    (node.shape as StructShape).fields.filter((_, i) => node.fields[i] !== undefined).map(({ name }) => name),
  getOwnPropertyDescriptor: ({ current: { node } }, key) =>
    fieldAt(node, key) === undefined ? undefined : describe(exposedOf(fieldAt(node, key))),
  getPrototypeOf: () => Object.prototype
}

// A Record inherits nothing, so "constructor" and "__proto__" are keys like any other.
const record: ProxyHandler<Handle> = {
  ...unsupported,
  get: (handle, key) => (key === handleKey ? handle : exposedOf(handle.current.node.entries!.get(key as string))),
  set({ current: { node } }, key, value) {
    node.tree.set(node, typeof key === "string" ? key : refuse("have symbols as keys"), value)
    return true
  },
  deleteProperty({ current: { node } }, key) {
    node.tree.delete(node, key as string)
    return true
  },
  has: ({ current: { node } }, key) => node.entries!.has(key as string),
  ownKeys: ({ current: { node } }) => node.entries!.keys(),
  getOwnPropertyDescriptor({ current: { node } }, key) {
    const value = node.entries!.get(key as string)
    return value === undefined ? undefined : describe(exposedOf(value))
  },
  getPrototypeOf: () => null
}

type Items = Array<unknown>

const slice = ({ items }: Node, start: number, count: number): Array<unknown> =>
  Array.from({ length: count }, (_, i) => exposedOf(items!.get(start + i)))

const splice = (list: Items, start: number, count: number, items: ReadonlyArray<unknown>) => {
  const node = nodeOf(list)!
  const removed = count === 0 ? [] : slice(node, start, count)
  node.tree.splice(node, start, count, items)
  return removed
}

const rewrite = (list: Items, change: (copy: Array<unknown>) => Array<unknown>) => {
  const items = change(slice(nodeOf(list)!, 0, list.length))
  const node = nodeOf(list)!
  node.tree.splice(node, 0, list.length, items)
  return list
}

/** A part that was read both before and after it moved has two Proxies, and a search finds it by either. */
const search = (method: (this: Items, item: unknown, ...from: Array<number>) => unknown) =>
  function (this: Items, item: unknown, ...from: Array<number>) {
    return method.call(this, exposedOf(nodeOf(item)) ?? item, ...from)
  }

const clamp = (value: number, max: number) => Math.min(Math.max(Math.trunc(value) || 0, 0), max)

// Each change is one splice. The built-in ones would move items one at a time, and leave holes on the way.
const methods = new Map<string | symbol, (this: Items, ...args: Array<never>) => unknown>(
  Object.entries({
    push(this: Items, ...items: Array<unknown>) {
      splice(this, this.length, 0, items)
      return this.length
    },
    unshift(this: Items, ...items: Array<unknown>) {
      splice(this, 0, 0, items)
      return this.length
    },
    pop(this: Items) {
      return this.length === 0 ? undefined : splice(this, this.length - 1, 1, [])[0]
    },
    shift(this: Items) {
      return this.length === 0 ? undefined : splice(this, 0, 1, [])[0]
    },
    splice(this: Items, ...args: Array<unknown>) {
      const from = Math.trunc(args[0] as number)
      const start = clamp(from < 0 ? this.length + from : from, this.length)
      const count = clamp(args.length === 1 ? Infinity : (args[1] as number), this.length - start)
      return splice(this, start, count, args.slice(2))
    },
    sort(this: Items, compare?: (a: unknown, b: unknown) => number) {
      return rewrite(this, (copy) => copy.toSorted(compare))
    },
    reverse(this: Items) {
      return rewrite(this, (copy) => copy.toReversed())
    },
    includes: search(Array.prototype.includes),
    indexOf: search(Array.prototype.indexOf),
    lastIndexOf: search(Array.prototype.lastIndexOf)
  })
)

const positionOf = (key: string | symbol): number => {
  if (typeof key !== "string") return -1
  const index = Number(key)
  return index >>> 0 === index && String(index) === key ? index : -1
}

// This target only makes a Proxy an array, and lets Node's console, which looks behind a Proxy, print the items.
const arrayTarget: Items = Object.assign([], {
  [Symbol.for("nodejs.util.inspect.custom")](this: Items) {
    return [...this]
  }
})

class ArrayHandler implements ProxyHandler<Items> {
  private readonly handle: Handle

  constructor(handle: Handle) {
    this.handle = handle
  }

  private get items() {
    return this.handle.current.node.items!
  }

  get(_: Items, key: string | symbol): unknown {
    if (key === "length") return this.items.length
    if (key === handleKey) return this.handle
    const index = positionOf(key)
    return index >= 0 ? exposedOf(this.items.get(index)) : (methods.get(key) ?? Reflect.get(Array.prototype, key))
  }

  set(_: Items, key: string | symbol, value: unknown): boolean {
    const { node } = this.handle.current
    const { length } = this.items
    const index = key === "length" ? positionOf(String(value)) : positionOf(key)
    if (index < 0 || index > length) refuse("have holes or named properties in an array")
    if (key === "length") node.tree.splice(node, index, length - index, [])
    else node.tree.splice(node, index, index < length ? 1 : 0, [value])
    return true
  }

  deleteProperty(): boolean {
    return refuse("have holes in an array: use splice")
  }

  has(_: Items, key: string | symbol): boolean {
    const index = positionOf(key)
    return index >= 0 ? index < this.items.length : key in Array.prototype
  }

  ownKeys(): Array<string> {
    return [...Array.from({ length: this.items.length }, (_, i) => String(i)), "length"]
  }

  getOwnPropertyDescriptor(_: Items, key: string | symbol): PropertyDescriptor | undefined {
    if (key === "length") return { value: this.items.length, writable: true }
    const value = this.items.get(positionOf(key))
    return value === undefined ? undefined : describe(exposedOf(value))
  }
}
Object.assign(ArrayHandler.prototype, unsupported)

const proxyOf = (handle: Handle): unknown => {
  const { kind } = handle.node.shape
  if (kind === "array") return new Proxy(arrayTarget, new ArrayHandler(handle))
  return new Proxy(handle, kind === "struct" ? struct : record)
}

/** A value as the server's code sees it. */
export const exposedOf = (value: SlotValue | undefined): unknown => {
  if (typeof value !== "object") return value
  if (!(value instanceof Node)) return value.exposed
  const handle = handleOf(value)
  return (handle.proxy ??= proxyOf(handle))
}
