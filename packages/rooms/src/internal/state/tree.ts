// Applies changes to the nodes, and remembers them until the next flush.
import { build, buildAt, buildItems, isSame } from "./build.ts"
import type { Gate } from "./gate.ts"
import { nodeOf } from "./handle.ts"
import { exchange, inStep } from "./identity.ts"
import type { Leaf } from "./leaf.ts"
import { type Copy, Moves } from "./moves.ts"
import { maskSize, Node, type SlotValue } from "./node.ts"
import { refusal, type SlotKey } from "./plain.ts"
import type { ContainerShape, StateField } from "./shape.ts"
import { Table } from "./table.ts"
import type { StateView } from "./view.ts"

const isItself = (old: SlotValue | undefined, given: unknown) => old instanceof Node && old === nodeOf(given)

export class Tree {
  readonly root: Node
  readonly moves = new Moves()
  /** The views that are owed a snapshot. */
  readonly joining = new Set<StateView>()
  isDirty = false
  private readonly onDirty: () => void
  private dirty: Array<Node> = []
  private gates: Array<Gate> = []
  /** Nodes put in the state since the last flush, which have no id yet. */
  private readonly arrivals = new Set<Node>()
  private readonly freeIds: Array<number> = []
  private idCount = 0

  constructor(shape: ContainerShape, initial: unknown, onDirty: () => void) {
    this.onDirty = onDirty
    this.root = build(this, shape, initial, undefined) as Node
    this.publish(this.root)
  }

  wake(): void {
    if (this.isDirty) return
    this.isDirty = true
    this.onDirty()
  }

  touchGate(gate: Gate): void {
    if (!gate.isQueued) this.gates.push(gate)
    gate.isQueued = true
    this.wake()
  }

  setField(node: Node, index: number, field: StateField, given: unknown): void {
    if (!field.isPlain || index >= maskSize) return this.set(node, index, given)
    let value
    try {
      value = (field.shape as Leaf).store(given)
    } catch (error) {
      throw refusal(field.name, error)
    }
    if (Object.is(node.fields[index], value)) return
    node.fields[index] = value
    this.moves.forget()
    if (node.id < 0) return
    node.mask |= 1 << index
    this.touch(node)
  }

  set(node: Node, slot: SlotKey, given: unknown): void {
    const old = node.get(slot)
    if (isItself(old, given)) return
    const copies: Array<Copy> = []
    const value = buildAt(node, slot, given, copies)
    if (!isSame(old, value)) this.replace(node, slot, value, copies)
    else if (old instanceof Node) this.moves.settle(node, [this.renew(old, value as Node)], copies)
  }

  delete(node: Node, slot: SlotKey): void {
    if (node.get(slot) !== undefined) this.replace(node, slot, undefined, [])
  }

  splice(node: Node, start: number, count: number, given: ReadonlyArray<unknown>): void {
    const items = node.items!
    if (count === given.length && given.every((item, i) => isItself(items.get(start + i), item))) return
    const copies: Array<Copy> = []
    const added = buildItems(node, start, given, copies)
    const removed: Array<SlotValue> = []
    for (let i = 0; i < count; i++) removed.push(items.get(start + i)!)
    // What is equal at either end need not be sent.
    const keeps = (i: number, j: number): boolean => {
      const old = removed[i]
      if (!isSame(old, added[j])) return false
      if (old instanceof Node) removed[i] = this.renew(old, added[j] as Node)
      return true
    }
    let from = 0
    let end = added.length
    while (from < count && from < end && keeps(from, from)) from++
    for (; from < count && from < end && keeps(count - 1, end - 1); count--) end--
    const isChanged = from < count || from < end
    for (let i = count - 1; i >= from; i--) {
      this.detach(removed[i])
      if (i >= end) items.remove(start + i)
    }
    for (let i = from; i < end; i++) {
      const item = added[i]!
      if (i < count) items.set(start + i, item)
      else items.insert(start + i, item)
      if (node.id >= 0 && item instanceof Node) this.arrivals.add(item)
    }
    if (isChanged && node.id >= 0) this.touch(node)
    if (isChanged || removed[0] instanceof Node) this.moves.settle(node, removed, copies)
  }

  /** Gives the arrivals their ids, and hands over all that a flush has to send. */
  takeChanges(): { nodes: Array<Node>; gates: Array<Gate>; joining: Array<StateView> } {
    this.moves.forget()
    const nodes = this.dirty.filter((node) => node.isDirty)
    for (const node of nodes) node.edits = node.items?.takeEdits()
    for (const node of this.arrivals) if (node.id < 0 && (node.parent?.id ?? -1) >= 0) this.publish(node)
    const { gates } = this
    for (const gate of gates) if (gate.node.id < 0) gate.hideFromAll()
    const joining = [...this.joining]
    if (this.arrivals.size > 0) this.arrivals.clear()
    if (joining.length > 0) this.joining.clear()
    this.dirty = []
    this.gates = []
    this.isDirty = false
    return { nodes, gates, joining }
  }

  private touch(node: Node): void {
    if (node.isDirty) return
    node.isDirty = true
    this.dirty.push(node)
    this.wake()
  }

  private replace(node: Node, slot: SlotKey, value: SlotValue | undefined, copies: Array<Copy>): void {
    const old = node.get(slot)
    this.detach(old)
    node.place(slot, value)
    if (node.id >= 0 && value instanceof Node) this.arrivals.add(value)
    if (node.isHidden(slot)) {
      const gate = node.gateAt(slot)
      // Whoever takes the key next is not shown to those who saw its last owner.
      if (value === undefined && node.entries !== undefined) gate.hideFromAll()
      gate.isReplaced = true
      this.touchGate(gate)
    } else if (node.id >= 0) {
      const changed = (node.changed ??= new Table())
      if (!changed.has(slot)) changed.set(slot, old !== undefined)
      else if (value === undefined && !changed.get(slot)) changed.delete(slot)
      this.touch(node)
    }
    this.moves.settle(node, [old], copies)
  }

  /** Replaces a part by an equal one, though its nodes stay. Returns the node that has become the old part. */
  private renew(old: Node, fresh: Node): Node {
    inStep(old, fresh, exchange)
    fresh.parent = undefined
    return fresh
  }

  private detach(value: SlotValue | undefined): void {
    if (!(value instanceof Node)) return
    value.parent = value.run = undefined
    this.arrivals.delete(value)
    this.release(value)
  }

  private release(node: Node): void {
    if (node.id < 0) return
    this.freeIds.push(node.id)
    node.id = -1
    node.gate = undefined
    node.clean()
    node.gates?.forEach((gate) => {
      gate.seeing.clear()
      gate.isReplaced = true
      this.touchGate(gate)
    })
    node.forEach((value) => value instanceof Node && this.release(value))
  }

  private publish(node: Node): void {
    const { parent, slot } = node
    node.id = this.freeIds.pop() ?? this.idCount++
    // It is sent whole, with whatever has happened to it since it came.
    node.items?.takeEdits()
    if (parent !== undefined) {
      node.depth = parent.depth + 1
      node.gate = parent.isHidden(slot) ? parent.gateAt(slot) : parent.gate
    }
    node.forEach((value) => value instanceof Node && this.publish(value))
  }
}
