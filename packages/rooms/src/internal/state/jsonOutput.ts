// The JSON form: a snapshot, then RFC 6902 operations.
import { encodeText } from "../../../../base/src/bytes.ts"
import type { Gate } from "./gate.ts"
import { leafText } from "./leaf.ts"
import { Node, type SlotValue } from "./node.ts"
import type { SlotKey } from "./plain.ts"
import { type Mail, StateOutput, type StateView } from "./view.ts"

const textOf = (value: SlotValue, view: StateView | undefined): string => {
  if (!(value instanceof Node)) return leafText(value)
  const members: Array<string> = []
  const add = (item: SlotValue, slot: SlotKey) =>
    members.push(`${JSON.stringify(value.nameAt(slot))}:${textOf(item, view)}`)
  if (value.shape.kind === "array") value.forEach((item) => members.push(textOf(item, view)))
  else if (value.shape.kind === "record") for (const key of value.keysFor(view)) add(value.get(key)!, key)
  else value.forEach((item, slot) => value.admits(slot, view) && add(item, slot))
  return value.shape.kind === "array" ? `[${members.join()}]` : `{${members.join()}}`
}

const pathOf = (node: Node, slot: SlotKey): string => {
  const token = String(node.nameAt(slot)).replaceAll("~", "~0").replaceAll("/", "~1")
  return `${node.parent === undefined ? "" : pathOf(node.parent, node.run?.indexOf(node) ?? node.slot)}/${token}`
}

const operation = (
  node: Node,
  slot: SlotKey,
  existed: boolean,
  value: SlotValue | undefined,
  view?: StateView
): string => {
  const path = JSON.stringify(pathOf(node, slot))
  if (value === undefined) return `{"op":"remove","path":${path}}`
  return `{"op":"${existed ? "replace" : "add"}","path":${path},"value":${textOf(value, view)}}`
}

const deltaOf = (node: Node): string => {
  const operations: Array<string> = []
  for (let i = 0; node.mask >> i !== 0; i++) {
    if ((node.mask >> i) & 1) operations.push(operation(node, i, true, node.fields[i]))
  }
  node.changed?.forEach((existed, slot) => operations.push(operation(node, slot, existed, node.get(slot))))
  for (const { start, removed, added } of node.edits ?? []) {
    for (let i = 0; i < added; i++) operations.push(operation(node, start + i, i < removed, node.get(start + i)))
    for (let i = removed - 1; i >= added; i--) operations.push(operation(node, start + i, true, undefined))
  }
  return operations.join()
}

export class JsonOutput extends StateOutput {
  private forAll: Array<string> = []
  private pieces: Array<string> = []
  private last: Node | undefined

  addForAll(node: Node): void {
    this.forAll.push(deltaOf(node))
  }

  addDelta(view: StateView, node: Node): void {
    if (this.last !== node) this.pieces.push(deltaOf(node))
    this.last = node
    this.piecesFor(view).push(this.pieces.length - 1)
  }

  addSlot(view: StateView, { node, slot }: Gate, isShown: boolean): void {
    this.pieces.push(operation(node, slot, false, isShown ? node.get(slot) : undefined, view))
    this.last = undefined
    this.piecesFor(view).push(this.pieces.length - 1)
  }

  finish(mail: Mail): void {
    if (this.views.size === 0) return
    this.post(mail, this.forAll.length > 0)
    this.forAll = []
    this.pieces = []
    this.last = undefined
  }

  snapshot(view: StateView, root: Node): Uint8Array {
    return encodeText(`{"seq":${view.seq},"snapshot":${textOf(root, view)}}`)
  }

  protected assemble({ pieces, seq }: StateView): Uint8Array {
    const patch = [...this.forAll, ...pieces.map((piece) => this.pieces[piece])].join()
    pieces.length = 0
    return encodeText(`{"seq":${seq},"patch":[${patch}]}`)
  }
}
