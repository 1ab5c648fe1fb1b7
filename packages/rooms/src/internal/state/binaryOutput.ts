// The binary form. Each piece is encoded once into one buffer, and a view's message is ranges of that buffer.
import { allocate } from "../../../../base/src/bytes.ts"
import { MessagePack } from "../../../../wire/src/seams.ts"
import { type Layout, snapshotBit, version } from "./format.ts"
import type { Gate } from "./gate.ts"
import type { Packed } from "./leaf.ts"
import type { Node, SlotValue } from "./node.ts"
import type { SlotKey } from "./plain.ts"
import { isLeaf, mayBeAbsent, type StateShape } from "./shape.ts"
import { type Mail, StateOutput, type StateView } from "./view.ts"
import { Writer } from "./writer.ts"

const layoutOf = (shape: StateShape): Layout => {
  if (isLeaf(shape)) return shape.kind
  if (shape.kind === "record") return { record: layoutOf(shape.item) }
  if (shape.kind === "array") return { array: layoutOf(shape.item) }
  return { struct: shape.fields.map((field) => [field.name, layoutOf(field.shape), mayBeAbsent(field) ? 1 : 0]) }
}

const writeValue = (out: Writer, shape: StateShape, value: SlotValue, view: StateView | undefined): void => {
  switch (shape.kind) {
    case "float32":
      return out.float32(value as number)
    case "int":
      return out.int(value as number)
    case "number":
      return out.number(value as number)
    case "boolean":
      return out.byte(value ? 1 : 0)
    case "string":
      return out.text(value as string)
    case "packed":
      return out.sized(MessagePack.encode((value as Packed).json))
    default:
      return writeNode(out, value as Node, view)
  }
}

/** A field's or entry's value, after a byte for its presence where it may be absent. */
const writeSlot = (
  out: Writer,
  node: Node,
  slot: SlotKey,
  value: SlotValue | undefined,
  view: StateView | undefined
): void => {
  const { shape } = node
  if (shape.kind === "record") out.text(slot as string)
  if (shape.kind !== "struct" || mayBeAbsent(shape.fields[slot as number]!)) out.byte(value === undefined ? 0 : 1)
  if (value !== undefined) writeValue(out, node.shapeAt(slot), value, view)
}

const writeNode = (out: Writer, node: Node, view: StateView | undefined): void => {
  const { shape, fields } = node
  out.varint(node.id)
  if (shape.kind === "struct") {
    for (let i = 0; i < fields.length; i++) writeSlot(out, node, i, node.admits(i, view) ? fields[i] : undefined, view)
  } else if (shape.kind === "array") {
    out.varint(node.items!.length)
    node.forEach((item) => writeValue(out, shape.item, item, view))
  } else {
    const keys = node.keysFor(view)
    out.varint(keys.length)
    for (const key of keys) {
      out.text(key)
      writeValue(out, shape.item, node.get(key)!, view)
    }
  }
}

const writeDelta = (out: Writer, node: Node): void => {
  const { shape, fields } = node
  out.varint(node.id)
  if (shape.kind === "struct") {
    const maskAt = out.at
    for (let i = 0; i < fields.length; i += 8) out.byte(0)
    for (let i = 0; i < fields.length; i++) {
      if (!node.hasChanged(i)) continue
      out.bytes[maskAt + (i >> 3)]! |= 1 << (i & 7)
      writeSlot(out, node, i, fields[i], undefined)
    }
  } else if (shape.kind === "record") {
    out.varint(node.changed!.size)
    for (const key of node.changed!.keys()) writeSlot(out, node, key, node.get(key), undefined)
  } else {
    out.varint(node.edits!.length)
    for (const { start, removed, added } of node.edits!) {
      out.varint(start)
      out.varint(removed)
      out.varint(added)
      for (let i = start; i < start + added; i++) writeValue(out, shape.item, node.get(i)!, undefined)
    }
  }
}

const copy = (from: Uint8Array, start: number, end: number, to: Uint8Array, at: number): number => {
  if (end - start > 64) to.set(from.subarray(start, end), at)
  else for (let i = start, j = at; i < end;) to[j++] = from[i++]!
  return at + end - start
}

export class BinaryOutput extends StateOutput {
  private readonly forAll = new Writer()
  private readonly pieces = new Writer()
  private last: Node | Gate | undefined
  private lastWasShown = false
  private lastStart = 0

  addForAll(node: Node): void {
    writeDelta(this.forAll, node)
  }

  addDelta(view: StateView, node: Node): void {
    if (this.last !== node) {
      this.begin(node)
      writeDelta(this.pieces, node)
    }
    this.piecesFor(view).push(this.lastStart, this.pieces.at)
  }

  addSlot(view: StateView, gate: Gate, isShown: boolean): void {
    const { node, slot } = gate
    if (this.last !== gate || this.lastWasShown !== isShown || (isShown && node.shapeAt(slot).hasHidden)) {
      const out = this.pieces
      this.begin(gate)
      this.lastWasShown = isShown
      out.varint(node.id)
      if (typeof slot === "string") out.varint(1)
      else for (let i = 0; i < node.fields.length; i += 8) out.byte(i >> 3 === slot >> 3 ? 1 << (slot & 7) : 0)
      writeSlot(out, node, slot, isShown ? node.get(slot) : undefined, view)
    }
    this.piecesFor(view).push(this.lastStart, this.pieces.at)
  }

  finish(mail: Mail): void {
    this.post(mail, this.forAll.at > 0)
    this.last = undefined
    this.forAll.reset()
    this.pieces.reset()
  }

  snapshot(view: StateView, root: Node): Uint8Array {
    const out = new Writer()
    out.byte(snapshotBit | view.seq)
    out.byte(version)
    out.sized(MessagePack.encode(layoutOf(root.shape)))
    writeNode(out, root, view)
    return out.bytes.slice(0, out.at)
  }

  private begin(subject: Node | Gate): void {
    this.last = subject
    this.lastStart = this.pieces.at
  }

  protected assemble({ pieces, seq }: StateView): Uint8Array {
    let size = 1 + this.forAll.at
    for (let i = 0; i < pieces.length; i += 2) size += pieces[i + 1]! - pieces[i]!
    const bytes = allocate(size)
    bytes[0] = seq
    let at = copy(this.forAll.bytes, 0, this.forAll.at, bytes, 1)
    for (let i = 0; i < pieces.length; i += 2) at = copy(this.pieces.bytes, pieces[i]!, pieces[i + 1]!, bytes, at)
    pieces.length = 0
    return bytes
  }
}
