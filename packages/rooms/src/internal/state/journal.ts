// The whole state as text, with its hidden parts and who sees them, and the changes to that text since it was last taken.
import type { Gate } from "./gate.ts"
import { leafText } from "./leaf.ts"
import { Node, type SlotValue } from "./node.ts"
import { isObject, own, type Plain, put, type SlotKey } from "./plain.ts"

// A key of the state that begins with `$` gets a second one, so that these two are never the state's.
const [leafKey, shownKey] = ["$leaf", "$shown"]

const keyText = (name: SlotKey) => JSON.stringify(typeof name === "string" && name.startsWith("$") ? `$${name}` : name)

const viewersText = (gate: Gate | undefined) => JSON.stringify(Array.from(gate?.wanted ?? [], ({ label }) => label))

interface Marks {
  mask: number
  slots: Set<SlotKey> | undefined
  /** The hidden slots whose viewers have changed. */
  gates: Set<SlotKey> | undefined
  /** An Array's edits in order, each without its path. Their items are as they were then. */
  splices: Array<string> | undefined
}

export class Journal {
  private readonly root: Node
  private readonly marked = new Map<Node, Marks>()

  constructor(root: Node) {
    this.root = root
  }

  get hasChanges(): boolean {
    return this.marked.size > 0
  }

  /** Takes note of a flush. Values are read later, so a field that changes in every tick is written once. */
  note(nodes: ReadonlyArray<Node>, gates: ReadonlyArray<Gate>): void {
    for (const node of nodes) {
      if (!node.hasChanges()) continue
      const marks = this.marksOf(node)
      marks.mask |= node.mask
      node.changed?.forEach((_, slot) => (marks.slots ??= new Set()).add(slot))
      for (const { start, removed, added } of node.edits ?? []) {
        const items = Array.from({ length: added }, (_, i) => this.textOf(node.get(start + i)!))
        ;(marks.splices ??= []).push(`${start},${removed},[${items.join()}]`)
      }
    }
    for (const { node, slot, isReplaced } of gates) {
      if (node.id < 0) continue
      const marks = this.marksOf(node)
      ;(marks.gates ??= new Set()).add(slot)
      if (isReplaced) (marks.slots ??= new Set()).add(slot)
    }
  }

  /** All of it, after which there are no changes. */
  whole(): string {
    this.marked.clear()
    return this.textOf(this.root)
  }

  /** Adds the changes, as `replay` reads them. `base` is the start of their paths. */
  takeChanges(base: string, changes: Array<string>): void {
    // A path holds an index only once the array above it has been spliced.
    for (const node of [...this.marked.keys()].sort((a, b) => a.depth - b.depth)) {
      const marks = this.marked.get(node)
      if (marks === undefined || node.id < 0) continue
      const path = pathOf(node, base)
      const write = (slot: SlotKey) => {
        const value = node.get(slot)
        changes.push(`[[${path},${keyText(node.nameAt(slot))}]${value === undefined ? "" : `,${this.textOf(value)}`}]`)
      }
      for (const splice of marks.splices ?? []) changes.push(`[[${path}],${splice}]`)
      for (let field = 0; marks.mask >> field !== 0; field++) if ((marks.mask >> field) & 1) write(field)
      marks.slots?.forEach(write)
      for (const slot of marks.gates ?? []) {
        const gate = node.gates?.get(slot)
        const viewers = gate?.wanted.size ? `,${viewersText(gate)}` : ""
        changes.push(`[[${path},"${shownKey}",${JSON.stringify(node.nameAt(slot))}]${viewers}]`)
      }
    }
    this.marked.clear()
  }

  private marksOf(node: Node): Marks {
    let marks = this.marked.get(node)
    if (marks === undefined)
      this.marked.set(node, (marks = { mask: 0, slots: undefined, gates: undefined, splices: undefined }))
    return marks
  }

  private textOf(value: SlotValue): string {
    if (!(value instanceof Node)) return typeof value === "object" ? `{"${leafKey}":${value.text}}` : leafText(value)
    // This text has all that has happened to it, and a splice must not be applied twice.
    this.marked.delete(value)
    const parts: Array<string> = []
    if (value.shape.kind === "array") {
      value.forEach((item) => parts.push(this.textOf(item)))
      return `[${parts.join()}]`
    }
    value.forEach((item, slot) => parts.push(`${keyText(value.nameAt(slot))}:${this.textOf(item)}`))
    const shown = [...(value.gates?.values() ?? [])].filter(({ wanted }) => wanted.size > 0)
    const viewers = shown.map((gate) => `${JSON.stringify(value.nameAt(gate.slot))}:${viewersText(gate)}`)
    if (viewers.length > 0) parts.push(`"${shownKey}":{${viewers.join()}}`)
    return `{${parts.join()}}`
  }
}

const pathOf = (node: Node, base: string): string => {
  const { parent } = node
  return parent === undefined
    ? base
    : `${pathOf(parent, base)},${keyText(parent.nameAt(node.run?.indexOf(node) ?? node.slot))}`
}

/** Applies one change to parsed text: `[path, value]` sets, `[path]` removes, and `[path, start, count, items]` splices. */
export const replay = (document: unknown, change: unknown): void => {
  const [path, ...rest] = change as [Array<SlotKey>, ...Array<unknown>]
  const step = (at: unknown, key: SlotKey): Plain => {
    if (key === shownKey && own(at, key) === undefined) put(at as Plain, key, {})
    const next = own(at, key)
    if (!isObject(next)) throw new TypeError(`A saved change is to ${JSON.stringify(path)}, which is not there`)
    return next
  }
  const parent = path.slice(0, -1).reduce(step, document as Plain)
  const key = path.at(-1)!
  if (rest.length === 0) delete parent[key]
  else if (rest.length === 1) put(parent, key, rest[0])
  else {
    const [start, count, items] = rest as [number, number, Array<unknown>]
    const array = step(parent, key) as unknown as Array<unknown>
    // Spread as arguments, a long list would overflow the stack.
    if (items.length <= 1000) array.splice(start, count, ...items)
    else put(parent, key, array.slice(0, start).concat(items, array.slice(start + count)))
  }
}

/** That some members see a hidden slot. The path's last name is the slot's. */
export interface Grant {
  readonly path: ReadonlyArray<SlotKey>
  readonly viewers: ReadonlyArray<string>
}

/** The state's own JSON, from the journal's parsed text. It adds who sees what to `grants`. */
export const unwrap = (saved: unknown, grants: Array<Grant>, path: ReadonlyArray<SlotKey> = []): unknown => {
  if (!isObject(saved)) return saved
  const inner = (part: unknown, name: SlotKey) => (isObject(part) ? unwrap(part, grants, [...path, name]) : part)
  if (Array.isArray(saved)) return saved.map(inner)
  if (Object.hasOwn(saved, leafKey)) return saved[leafKey]
  const json: Plain = {}
  for (const [key, part] of Object.entries(saved)) {
    const name = key.startsWith("$") ? key.slice(1) : key
    if (key !== shownKey) put(json, name, inner(part, name))
    else
      for (const [slot, viewers] of Object.entries(part as Plain))
        grants.push({ path: [...path, slot], viewers: viewers as Array<string> })
  }
  return json
}
