import type { Node } from "./node.ts"
import { isObject, type Plain, shallowCopy } from "./plain.ts"

export const handleKey = Symbol("handle")

/** What a reference to a part of the state holds. A node stays in its place, and a move gives its handle to another. */
export class Handle {
  node: Node
  proxy: unknown
  /** The handle that this one has become another name for. */
  private successor: Handle | undefined

  constructor(node: Node) {
    this.node = node
  }

  get current(): Handle {
    let last = this.successor
    if (last === undefined) return this
    while (last.successor !== undefined) last = last.successor
    return (this.successor = last)
  }

  /** Leads the references to `node`, old and new, to this handle. */
  takeOver(node: Node): void {
    if (node.handle !== undefined) node.handle.successor = this
    this.node.handle = undefined
    this.node = node
    node.handle = this
  }

  /** Node's console looks behind a Proxy, and would print the bookkeeping. It passes the Proxy as `this`. */
  [Symbol.for("nodejs.util.inspect.custom")](): unknown {
    return shallowCopy((this instanceof Handle ? this.proxy : this) as Plain)
  }
}

/** The node behind a Proxy. */
export const nodeOf = (value: unknown): Node | undefined =>
  isObject(value) ? (value as { [handleKey]?: Handle })[handleKey]?.current.node : undefined

export const handleOf = (node: Node): Handle => (node.handle ??= new Handle(node))
