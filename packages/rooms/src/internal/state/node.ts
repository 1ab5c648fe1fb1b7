import { Gate } from "./gate.ts"
import type { Handle } from "./handle.ts"
import type { LeafValue } from "./leaf.ts"
import type { Edit, List, ListRun } from "./list.ts"
import type { SlotKey } from "./plain.ts"
import type { ContainerShape, StateShape } from "./shape.ts"
import { Table } from "./table.ts"
import type { Tree } from "./tree.ts"
import type { StateView } from "./view.ts"

export type SlotValue = LeafValue | Node

/** How many of a Struct's fields fit in a node's mask. */
export const maskSize = 30

/** One Struct, Record or Array of the state. A slot is a field's index, a Record's key or an item's index. */
export class Node {
  readonly tree: Tree
  readonly shape: ContainerShape
  /** A Struct's fields. */
  readonly fields: Array<SlotValue | undefined> = []
  /** A Record's entries. */
  entries: Table<string, SlotValue> | undefined
  /** An Array's items. */
  items: List<SlotValue> | undefined
  /** Made when the node is first read. */
  handle: Handle | undefined
  parent: Node | undefined
  /** Its slot in a Struct or Record. An index would change with each `shift`, so in an Array it knows its run. */
  slot: SlotKey = 0
  run: ListRun<SlotValue> | undefined
  /** Negative until a flush finds the node in the state, and for good once it has left. */
  id = -1
  depth = 0
  /** The nearest hidden slot above. */
  gate: Gate | undefined
  gates: Map<SlotKey, Gate> | undefined
  isDirty = false
  /** The changed fields that are never absent. */
  mask = 0
  /** The other changed slots, each with whether it had a value at the last flush. */
  changed: Table<SlotKey, boolean> | undefined
  edits: Array<Edit> | undefined

  constructor(tree: Tree, shape: ContainerShape) {
    this.tree = tree
    this.shape = shape
    this.entries = shape.kind === "record" ? new Table() : undefined
  }

  get(slot: SlotKey): SlotValue | undefined {
    if (this.items !== undefined) return this.items.get(slot as number)
    return this.entries === undefined ? this.fields[slot as number] : this.entries.get(slot as string)
  }

  /** Stores a field or an entry, and records no change. */
  place(slot: SlotKey, value: SlotValue | undefined): void {
    if (this.entries === undefined) this.fields[slot as number] = value
    else if (value === undefined) this.entries.delete(slot as string)
    else this.entries.set(slot as string, value)
    if (value instanceof Node) {
      value.parent = this
      value.slot = slot
    }
  }

  forEach(visit: (value: SlotValue, slot: SlotKey) => void): void {
    if (this.entries !== undefined) this.entries.forEach(visit)
    else if (this.items !== undefined) this.items.forEach(visit)
    else this.fields.forEach((value, slot) => value !== undefined && visit(value, slot))
  }

  shapeAt(slot: SlotKey): StateShape {
    return this.shape.kind === "struct" ? this.shape.fields[slot as number]!.shape : this.shape.item
  }

  nameAt(slot: SlotKey): SlotKey {
    return this.shape.kind === "struct" ? this.shape.fields[slot as number]!.name : slot
  }

  slotOf(name: SlotKey): SlotKey | undefined {
    return this.shape.kind === "struct" ? this.shape.indexes.get(name as string) : name
  }

  isHidden(slot: SlotKey): boolean {
    const { shape } = this
    return shape.kind === "struct"
      ? shape.fields[slot as number]!.isHidden
      : shape.kind === "record" && shape.hidesEntries
  }

  /** Whether a whole value encoded for `view`, or for everyone, includes the slot. */
  admits(slot: SlotKey, view: StateView | undefined): boolean {
    return !this.isHidden(slot) || this.gates?.get(slot)?.admit(view) === true
  }

  /** The keys of a Record that `admits` lets in. A view that sees a few of many entries pays for the few. */
  keysFor(view: StateView | undefined): Array<string> {
    const entries = this.entries!
    if (!this.isHidden("")) return entries.keys()
    if (view === undefined) return []
    if (entries.size <= view.shown.size) return entries.keys().filter((key) => this.admits(key, view))
    return view.shown
      .keys()
      .filter((gate) => gate.node === this && gate.admit(view))
      .map(({ slot }) => slot as string)
  }

  gateAt(slot: SlotKey): Gate {
    let gate = this.gates?.get(slot)
    if (gate === undefined) (this.gates ??= new Map()).set(slot, (gate = new Gate(this, slot)))
    return gate
  }

  hasChanges(): boolean {
    return this.mask !== 0 || Boolean(this.changed?.size) || Boolean(this.edits?.length)
  }

  hasChanged(field: number): boolean {
    return (field < maskSize && (this.mask & (1 << field)) !== 0) || this.changed?.has(field) === true
  }

  clean(): void {
    this.isDirty = false
    this.mask = 0
    this.changed = this.edits = undefined
  }
}
