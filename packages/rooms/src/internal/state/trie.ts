// A sparse array whose copies share all that is not written to, so that two of them compare by what differs.

export const width = 32

export interface Trie {
  /** The message that made this node, and alone may change it. */
  readonly turn: number
  /** How many indexes each slot covers. At 1 the slots hold values, and above that, nodes. */
  readonly span: number
  readonly slots: Array<unknown>
}

export const valueAt = (trie: Trie | undefined, index: number): unknown => {
  if (trie === undefined) return undefined
  const slot = trie.slots[Math.floor(index / trie.span)]
  return trie.span === 1 ? slot : valueAt(slot as Trie | undefined, index % trie.span)
}

const write = (old: Trie | undefined, span: number, index: number, value: unknown, turn: number): Trie | undefined => {
  const node = old?.turn === turn ? old : { turn, span, slots: old?.slots.slice() ?? [] }
  const { slots } = node
  const at = Math.floor(index / span)
  slots[at] = span === 1 ? value : write(slots[at] as Trie | undefined, span / width, index % span, value, turn)
  // Empty nodes go, or keys that come and go would leave a trail.
  return slots[at] === undefined && slots.every((slot) => slot === undefined) ? undefined : node
}

const raised = (trie: Trie, turn: number): Trie => ({ turn, span: trie.span * width, slots: [trie] })

/** Writing `undefined` empties the index. */
export const withValue = (trie: Trie | undefined, index: number, value: unknown, turn: number): Trie | undefined => {
  let root = trie ?? { turn, span: 1, slots: [] }
  while (index >= root.span * width) root = raised(root, turn)
  return write(root, root.span, index, value, turn)
}

/** Visits, in order, each value of `trie` that `other` does not have at the same index. */
export const eachNotIn = (
  trie: Trie | undefined,
  other: Trie | undefined,
  visit: (value: unknown, index: number) => void,
  start = 0
): void => {
  if (trie === undefined || trie === other) return
  const { span, slots } = trie
  if (other !== undefined && other.span !== span) {
    return eachNotIn(trie, other.span < span ? raised(other, 0) : (other.slots[0] as Trie | undefined), visit, start)
  }
  for (let i = 0; i < slots.length; i++) {
    const slot = slots[i]
    const theirs = other?.slots[i]
    if (slot === undefined || Object.is(slot, theirs)) continue
    if (span === 1) visit(slot, start + i)
    else eachNotIn(slot as Trie, theirs as Trie | undefined, visit, start + i * span)
  }
}
