import type * as State from "../../State.ts"
import { nextSeq } from "./format.ts"
import type { Gate } from "./gate.ts"
import { nodeOf } from "./handle.ts"
import type { Node } from "./node.ts"
import type { SlotKey } from "./plain.ts"
import { Table } from "./table.ts"
import type { Tree } from "./tree.ts"

export type Mail = Array<readonly [StateView, Uint8Array]>

/** Gathers one flush's messages in one form. */
export abstract class StateOutput {
  /** The views of this form that have had their snapshot. */
  readonly views = new Set<StateView>()
  /** The views with pieces of their own. */
  private addressed: Array<StateView> = []

  abstract addForAll(node: Node): void
  abstract addDelta(view: StateView, node: Node): void
  /** Gives a view a hidden slot's value, or takes it away. */
  abstract addSlot(view: StateView, gate: Gate, isShown: boolean): void
  abstract finish(mail: Mail): void
  abstract snapshot(view: StateView, root: Node): Uint8Array
  protected abstract assemble(view: StateView): Uint8Array

  /** Where to add a piece for this view alone. */
  protected piecesFor(view: StateView): Array<number> {
    if (view.pieces.length === 0) this.addressed.push(view)
    return view.pieces
  }

  /** Views with no piece of their own share one message for each number. */
  protected post(mail: Mail, isForAll: boolean): void {
    let shared: Map<number, Uint8Array> | undefined
    for (const view of isForAll ? this.views : this.addressed) {
      view.seq = nextSeq(view.seq)
      let bytes = view.pieces.length > 0 ? this.assemble(view) : shared?.get(view.seq)
      if (bytes === undefined) (shared ??= new Map()).set(view.seq, (bytes = this.assemble(view)))
      mail.push([view, bytes])
    }
    this.addressed = []
  }
}

/** One client's window on a store. */
export class StateView implements State.View {
  output: StateOutput
  readonly send: (bytes: Uint8Array) => void
  readonly shown = new Table<Gate, true>()
  /** What this flush has for this view alone, as its output numbers the pieces. */
  readonly pieces: Array<number> = []
  /** Patches that were put off. They have one number, and leave as one message. */
  held: Array<Uint8Array> | undefined = undefined
  /** Whose it is, in a save. */
  label = ""
  seq = -1
  isFollowing = false
  isClosed = false
  private readonly tree: Tree

  constructor(tree: Tree, output: StateOutput, send: (bytes: Uint8Array) => void) {
    this.tree = tree
    this.output = output
    this.send = send
    this.resync()
  }

  show(container: object, key: SlotKey): void {
    const node = this.containerOf(container)
    const slot = slotOf(node, key)
    if (!this.isClosed) this.grant(node.gateAt(slot))
  }

  hide(container: object, key: SlotKey): void {
    const node = this.containerOf(container)
    const slot = slotOf(node, key)
    const gate = node.gates?.get(slot)
    if (gate !== undefined) this.drop(gate)
    if (this.tree.moves.isWaiting) this.bar(node.gateAt(slot))
  }

  shows(container: object, key: SlotKey): boolean {
    const node = this.containerOf(container)
    const slot = slotOf(node, key)
    return node.gates?.get(slot)?.wanted.has(this) ?? false
  }

  /** Is sent nothing until its next `resync`, and keeps what it is shown. */
  pause(): void {
    this.stopFollowing()
    this.tree.joining.delete(this)
  }

  /** Starts again from a snapshot, in another form if need be. */
  restart(output: StateOutput): void {
    this.pause()
    this.output = output
    this.resync()
  }

  /** The next flush sends a snapshot. */
  resync(): void {
    if (this.isClosed) return
    this.stopFollowing()
    this.tree.joining.add(this)
    this.tree.wake()
  }

  close(): void {
    this.isClosed = true
    this.stopFollowing()
    this.tree.joining.delete(this)
    for (const gate of this.shown.keys()) this.drop(gate)
  }

  grant(gate: Gate): void {
    if (gate.wanted.has(this)) return
    gate.wanted.add(this)
    gate.barred?.delete(this)
    this.shown.set(gate, true)
    gate.pending.add(this)
    this.tree.touchGate(gate)
  }

  drop(gate: Gate): void {
    if (!gate.wanted.delete(this)) return
    this.shown.delete(gate)
    gate.pending.add(this)
    this.tree.touchGate(gate)
  }

  bar(gate: Gate): void {
    gate.barred ??= new Set()
    gate.barred.add(this)
    this.tree.touchGate(gate)
  }

  private stopFollowing(): void {
    this.isFollowing = false
    this.output.views.delete(this)
  }

  private containerOf(container: object): Node {
    const node = nodeOf(container)
    if (node?.tree !== this.tree) {
      throw new TypeError("Expected a part of this state. Assigning an object copies it: read it back from the state")
    }
    return node
  }
}

const slotOf = (node: Node, key: SlotKey): SlotKey => {
  const slot = node.slotOf(String(key))
  if (slot !== undefined && node.isHidden(slot)) return slot
  throw new TypeError(`${JSON.stringify(key)} is neither a State.hidden field nor an entry of State.hiddenEntries`)
}
