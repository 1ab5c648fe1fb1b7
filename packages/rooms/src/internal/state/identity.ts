// A part's identity is its handle and its grants. Here it passes between two nodes that hold the same data.
import { Node, type SlotValue } from "./node.ts"
import type { SlotKey } from "./plain.ts"
import { Table } from "./table.ts"
import type { StateView } from "./view.ts"

type Grant = readonly [name: SlotKey, view: StateView, isShown: boolean]

const takeGrants = (node: Node): Array<Grant> => {
  const grants: Array<Grant> = []
  node.gates?.forEach((gate) => {
    const name = node.nameAt(gate.slot)
    for (const view of gate.barred ?? []) grants.push([name, view, false])
    gate.barred = undefined
    for (const view of gate.wanted) {
      grants.push([name, view, true])
      view.drop(gate)
    }
  })
  return grants
}

/** What a view was told about the node itself comes first. */
const giveGrants = (node: Node, grants: Array<Grant>): void => {
  for (const [name, view, isShown] of grants) {
    const slot = node.slotOf(name)!
    if (!node.isHidden(slot)) continue
    const gate = node.gateAt(slot)
    if (gate.wanted.has(view) || gate.barred?.has(view)) continue
    if (isShown) view.grant(gate)
    else view.bar(gate)
  }
}

/** Visits two nodes, and then each two that are at the same path below them. */
export const inStep = (a: Node, b: Node, visit: (a: Node, b: Node) => void): void => {
  visit(a, b)
  a.forEach((value, slot) => value instanceof Node && inStep(value, b.get(b.slotOf(a.nameAt(slot))!) as Node, visit))
}

/** `to` becomes the part that `from` was, and stays the part that it is. */
export const merge = (from: Node, to: Node): void => {
  from.handle?.takeOver(to)
  if (from.gates !== undefined) giveGrants(to, takeGrants(from))
}

const reorder = (entries: Table<string, SlotValue>, keys: Array<string>) => {
  const ordered = new Table<string, SlotValue>()
  for (const key of keys) ordered.set(key, entries.get(key)!)
  return ordered
}

/** `old` becomes the new part `fresh`, and the other way round. So an equal value replaces one without being sent. */
export const exchange = (old: Node, fresh: Node): void => {
  const { handle, entries } = old
  old.handle = fresh.handle
  fresh.handle = handle
  if (old.handle !== undefined) old.handle.node = old
  if (handle !== undefined) handle.node = fresh
  if (old.gates !== undefined) giveGrants(fresh, takeGrants(old))
  if (entries === undefined) return
  old.entries = reorder(entries, fresh.entries!.keys())
  fresh.entries = reorder(fresh.entries!, entries.keys())
}
