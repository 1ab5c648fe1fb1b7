import type { Node } from "./node.ts"
import type { SlotKey } from "./plain.ts"
import type { StateView } from "./view.ts"

let count = 0

/** Who sees one hidden slot. */
export class Gate {
  readonly serial = count++
  readonly node: Node
  readonly slot: SlotKey
  /** The views that show the slot. */
  readonly wanted = new Set<StateView>()
  /** The views that were sent its value. One of them holds it only while it sees the gates above, too. */
  readonly seeing = new Set<StateView>()
  /** The views for which the two may differ. */
  readonly pending = new Set<StateView>()
  /** The views that hid the slot while its node may be the copy in a move: the original's grants pass them over. */
  barred: Set<StateView> | undefined
  isQueued = false
  isReplaced = false

  constructor(node: Node, slot: SlotKey) {
    this.node = node
    this.slot = slot
  }

  isOpenTo(view: StateView): boolean {
    return this.wanted.has(view) && this.node.id >= 0 && this.node.get(this.slot) !== undefined
  }

  /** Whether a snapshot for `view` includes this slot. */
  isReachedBy(view: StateView): boolean {
    return this.isOpenTo(view) && (this.node.gate?.isReachedBy(view) ?? true)
  }

  /** Lets a whole value that is being encoded for `view` include this slot. */
  admit(view: StateView | undefined): boolean {
    if (view === undefined || !this.isOpenTo(view)) return false
    this.seeing.add(view)
    return true
  }

  hideFromAll(): void {
    for (const view of this.wanted) view.shown.delete(this)
    this.wanted.clear()
  }

  /** Stops deltas to views whose value is hidden or replaced. Returns those that get no new value. */
  withdraw(): Array<StateView> {
    if (this.isReplaced) {
      for (const view of this.seeing) this.pending.add(view)
      for (const view of this.wanted) this.pending.add(view)
    }
    const lost = []
    for (const view of this.pending) {
      if (!this.isOpenTo(view)) {
        if (this.seeing.delete(view)) lost.push(view)
      } else if (this.isReplaced) this.seeing.delete(view)
    }
    return lost
  }

  settle(): void {
    this.pending.clear()
    this.barred = undefined
    this.isQueued = this.isReplaced = false
    if (this.wanted.size === 0 && this.node.get(this.slot) === undefined) this.node.gates?.delete(this.slot)
  }
}

/** Whether a view's mirror holds what lies behind `gate`. */
export const isVisible = (gate: Gate | undefined, view: StateView): boolean => {
  for (; gate !== undefined; gate = gate.node.gate) if (!gate.seeing.has(view)) return false
  return view.isFollowing
}
