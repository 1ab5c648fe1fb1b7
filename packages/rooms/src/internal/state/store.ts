// The server's state and its views. A flush visits only what changed, and the views that see it.
import type * as Schema from "effect/Schema"
import { concat, encodeText, view as part } from "../../../../base/src/bytes.ts"
import type * as State from "../../State.ts"
import { BinaryOutput } from "./binaryOutput.ts"
import { type Form, nextSeq } from "./format.ts"
import { type Gate, isVisible } from "./gate.ts"
import { JsonOutput } from "./jsonOutput.ts"
import { type Grant, Journal } from "./journal.ts"
import { Node, type SlotValue } from "./node.ts"
import { exposedOf } from "./proxies.ts"
import { rootShape } from "./shape.ts"
import { Tree } from "./tree.ts"
import { type Mail, type StateOutput, StateView } from "./view.ts"

const [comma, listStart, patchEnd] = [encodeText(","), "[".charCodeAt(0), encodeText("]}")]

/** A mirror applies changes in order, so patches are merged by putting their changes end to end. */
const merge = (patches: ReadonlyArray<Uint8Array>, isJson: boolean): Uint8Array => {
  if (!isJson) return concat(patches.map((patch, i) => (i === 0 ? patch : part(patch, 1, patch.length))))
  const parts = patches.flatMap((patch, i) => {
    const end = patch.length - patchEnd.length
    return i === 0 ? [part(patch, 0, end)] : [comma, part(patch, patch.indexOf(listStart) + 1, end)]
  })
  return concat([...parts, patchEnd])
}

export class StateStore<S extends Schema.Top> {
  readonly state: State.Draft<S>
  /** Is called when a flush becomes due. It runs inside the change, so it must not flush or touch the state. */
  onDirty: () => void
  private readonly tree: Tree
  private journal: Journal | undefined = undefined
  private readonly outputs: Record<Form, StateOutput> = { binary: new BinaryOutput(), json: new JsonOutput() }
  /** Counts the flushes that all views had a part in. Snapshots start from it, so that views can share messages. */
  private seq = 0
  /** The views whose patches were put off. */
  private readonly holding = new Set<StateView>()
  private isHeldForAll = false
  /** The snapshots since the last change, by their form, number and hidden slots. */
  private readonly snapshots = new Map<string, WeakRef<Uint8Array>>()

  /** Throws a TypeError if the Schema cannot be synced, or `initial` does not fit it. */
  constructor(schema: S, initial: State.Draft<S> | S["Type"], onDirty = () => {}) {
    this.onDirty = onDirty
    this.tree = new Tree(rootShape(schema), initial, () => this.onDirty())
    this.state = exposedOf(this.tree.root) as State.Draft<S>
  }

  get isDirty(): boolean {
    return this.tree.isDirty || this.holding.size > 0
  }

  /** Whether its journal lacks something, or has something to be taken. */
  get isUnsaved(): boolean {
    return this.tree.isDirty || this.journal?.hasChanges === true
  }

  /** Its journal, up to date. The first use must be to take the whole. Patches are put off, as by `catchUp`. */
  journaled(): Journal {
    if (this.tree.isDirty) this.flush(true)
    return (this.journal ??= new Journal(this.tree.root))
  }

  /** Shows a saved view what it saw. A path that no longer leads to a hidden slot is passed over. */
  regrant({ path, viewers }: Grant, viewOf: (label: string) => StateView | undefined): void {
    const step = (at: SlotValue | undefined, name: Grant["path"][number]) => {
      const slot = at instanceof Node ? at.slotOf(name) : undefined
      return slot === undefined ? undefined : (at as Node).get(slot)
    }
    const node = path.slice(0, -1).reduce(step, this.tree.root)
    const slot = node instanceof Node ? node.slotOf(path.at(-1)!) : undefined
    if (!(node instanceof Node) || slot === undefined || !node.isHidden(slot)) return
    for (const label of viewers) viewOf(label)?.grant(node.gateAt(slot))
  }

  /** `send` may keep the bytes but not change them: other views may be given the same array. */
  addView(form: Form, send: (bytes: Uint8Array) => void): StateView {
    return new StateView(this.tree, this.outputs[form], send)
  }

  restart(view: StateView, form: Form): void {
    view.restart(this.outputs[form])
  }

  /** Sends one view all that has changed. The others' patches are put off until the next flush. */
  catchUp(view: StateView): void {
    if (this.tree.isDirty) this.flush(true)
    if (!this.holding.delete(view)) return
    for (const [, bytes] of this.release([view])) view.send(bytes)
    if (this.holding.size === 0) this.settle()
  }

  /** With `snapshotsOnly`, patches are put off until the next flush without it. */
  flush(snapshotsOnly = false): void {
    const { tree } = this
    if (!this.isDirty) return
    const { nodes, gates, joining } = tree.takeChanges()
    this.journal?.note(nodes, gates)
    if (nodes.length + gates.length > 0 && this.snapshots.size > 0) this.snapshots.clear()
    const { binary, json } = this.outputs
    // What is hidden goes first, so that its last changes are not sent.
    const lost = gates.map((gate) => gate.withdraw())
    // A JSON path holds an index only once the array above it has been patched.
    if (json.views.size > 0) nodes.sort((a, b) => a.depth - b.depth)
    let isForAll = this.isHeldForAll
    for (const node of nodes) {
      if (node.gate !== undefined) this.sendGated(node, node.gate)
      else if (node.hasChanges()) {
        isForAll = true
        if (binary.views.size > 0) binary.addForAll(node)
        if (json.views.size > 0) json.addForAll(node)
      }
      node.clean()
    }
    gates.forEach((gate, i) => {
      for (const view of lost[i]!) if (isVisible(gate.node.gate, view)) view.output.addSlot(view, gate, false)
    })
    for (const gate of gates) this.reveal(gate)

    let mail: Mail = []
    binary.finish(mail)
    json.finish(mail)
    if (snapshotsOnly || this.holding.size > 0) this.hold(mail.splice(0))
    if (!snapshotsOnly && this.holding.size > 0) {
      mail = this.release(this.holding)
      this.holding.clear()
    }
    this.isHeldForAll = isForAll
    if (this.holding.size === 0) this.settle()
    for (const view of joining) {
      // Were the number the same as before, the loss of this snapshot would go unnoticed.
      view.seq = view.seq === this.seq ? nextSeq(this.seq) : this.seq
      view.isFollowing = true
      view.output.views.add(view)
      mail.push([view, this.snapshot(view)])
    }
    // Last, since `send` may change the state or close a view.
    for (const [view, bytes] of mail) if (!view.isClosed) view.send(bytes)
  }

  private settle(): void {
    if (this.isHeldForAll) this.seq = nextSeq(this.seq)
    this.isHeldForAll = false
  }

  private hold(mail: Mail): void {
    for (const [view, bytes] of mail) {
      if (view.held === undefined) this.holding.add(view)
      ;(view.held ??= []).push(bytes)
      // A step back, so that its next patch has the same number.
      view.seq = (view.seq - 1) & 0x7f
    }
  }

  private release(views: Iterable<StateView>): Mail {
    const mail: Mail = []
    let last: { readonly held: Array<Uint8Array>; readonly bytes: Uint8Array } | undefined
    for (const view of views) {
      const { held } = view
      if (held === undefined) continue
      view.held = undefined
      view.seq = nextSeq(view.seq)
      if (last?.held.length !== held.length || last.held.some((patch, i) => patch !== held[i])) {
        last = { held, bytes: merge(held, view.output === this.outputs.json) }
      }
      mail.push([view, last.bytes])
    }
    return mail
  }

  private snapshot(view: StateView): Uint8Array {
    const gates = view.shown.keys().filter((gate) => gate.isReachedBy(view))
    for (const gate of gates) gate.admit(view)
    const slots = gates.map((gate) => gate.serial).toSorted((a, b) => a - b)
    const key = `${view.output === this.outputs.json} ${view.seq} ${slots.join()}`
    let bytes = this.snapshots.get(key)?.deref()
    if (bytes === undefined) this.snapshots.set(key, new WeakRef((bytes = view.output.snapshot(view, this.tree.root))))
    return bytes
  }

  private sendGated(node: Node, gate: Gate): void {
    if (!node.hasChanges()) return
    const outer = gate.node.gate
    for (const view of gate.seeing) {
      if (view.isFollowing && (outer === undefined || isVisible(outer, view))) view.output.addDelta(view, node)
    }
  }

  private reveal(gate: Gate): void {
    for (const view of gate.pending) {
      if (!gate.isOpenTo(view) || gate.seeing.has(view) || !isVisible(gate.node.gate, view)) continue
      gate.seeing.add(view)
      view.output.addSlot(view, gate, true)
    }
    gate.settle()
  }
}
