// Every assignment copies. It turns out to be a move if the original is out of the state, or leaves it straight after.
import type { Handle } from "./handle.ts"
import { inStep, merge } from "./identity.ts"
import { Node, type SlotValue } from "./node.ts"

export type Copy = readonly [original: Handle, copy: Handle]

const topOf = (node: Node): Node => (node.parent === undefined ? node : topOf(node.parent))

export class Moves {
  /** The copies whose originals may yet leave. Neither has changed since the copy was made. */
  private readonly waiting = new Set<Handle>()
  /** Each original's copies. The last one that still waits takes its identity. */
  private readonly copies = new Map<Handle, Array<Handle>>()

  get isWaiting(): boolean {
    return this.waiting.size > 0
  }

  /** Follows a change of `node` that took `removed` out of it and put `made` in. */
  settle(node: Node, removed: ReadonlyArray<SlotValue | undefined>, made: ReadonlyArray<Copy>): void {
    if (made.length === 0 && !this.isWaiting) return this.forget()
    for (let above: Node | undefined = node; above !== undefined; above = above.parent) {
      if (above.handle === undefined) continue
      this.waiting.delete(above.handle)
      this.copies.delete(above.handle)
    }
    for (const [original, copy] of made.filter((pair) => !this.move(...pair)).toReversed()) {
      this.waiting.add(copy)
      this.copiesOf(original).push(copy)
    }
    let isMoving = made.length > 0
    const leave = (value: SlotValue | undefined): void => {
      if (!(value instanceof Node)) return
      if (value.handle !== undefined && this.moveToCopy(value.handle)) isMoving = true
      else value.forEach(leave)
    }
    if (this.isWaiting) removed.forEach(leave)
    if (!isMoving) this.forget()
    // A flush ends the wait, so one must come even if the copy replaced an equal value.
    else if (this.isWaiting) node.tree.wake()
  }

  /** The waiting copies are parts of their own from now on. */
  forget(): void {
    if (this.waiting.size > 0) this.waiting.clear()
    if (this.copies.size > 0) this.copies.clear()
  }

  private copiesOf(original: Handle): Array<Handle> {
    let copies = this.copies.get(original)
    if (copies === undefined) this.copies.set(original, (copies = []))
    return copies
  }

  private moveToCopy(original: Handle): boolean {
    const copies = this.copies.get(original)
    for (let copy = copies?.pop(); copy !== undefined; copy = copies!.pop()) {
      if (this.waiting.delete(copy) && this.move(original, copy)) return true
    }
    return false
  }

  private move({ node: original }: Handle, { node: copy }: Handle): boolean {
    const top = topOf(original)
    if (top === original.tree.root || top === topOf(copy) || copy.parent === undefined) return false
    inStep(original, copy, (from, to) => {
      // The copy may have been copied in its turn.
      if (from.handle !== undefined && to.handle !== undefined) {
        for (const next of this.copies.get(to.handle) ?? []) this.copiesOf(from.handle).push(next)
      }
      merge(from, to)
    })
    return true
  }
}
