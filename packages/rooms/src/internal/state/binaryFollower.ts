// Follows the binary form, with a table from the server's node ids to the parts of the mirror.
import { MessagePack } from "../../../../wire/src/seams.ts"
import { type Follower, type Layout, snapshotBit, version } from "./format.ts"
import { type SlotKey, type Plain, put, shallowCopy } from "./plain.ts"
import { type ContainerPlan, type FieldPlan, maxDepth, type ReadPlan, planOf } from "./plan.ts"
import { Reader } from "./reader.ts"
import type { ContainerShape } from "./shape.ts"
import { shareEqualParts } from "./sharing.ts"

interface Part {
  readonly id: number
  readonly plan: ContainerPlan
  /** Absent for the root, and for a field that the client's Schema lacks. */
  readonly parent: Part | undefined
  key: SlotKey
  value: Plain
  /** The message that made `value`, and alone may change it. */
  turn: number
  children: Map<SlotKey, Part> | undefined
  items: Array<Part> | undefined
}

export class BinaryFollower implements Follower {
  private readonly shape: ContainerShape
  private readonly parts = new Map<number, Part>()
  private root: Part | undefined
  private turn = 0

  constructor(shape: ContainerShape) {
    this.shape = shape
  }

  open(bytes: Uint8Array): ReturnType<Follower["open"]> {
    const reader = new Reader(bytes)
    const head = reader.byte()
    const isSnapshot = head >= snapshotBit
    const apply = (previous: unknown) => {
      this.turn++
      if (isSnapshot) this.readSnapshot(reader)
      while (!reader.isDone) this.readDelta(reader)
      if (isSnapshot && previous !== undefined) this.repoint(this.root!, shareEqualParts(previous, this.root!.value))
      return this.root!.value
    }
    return { seq: head & ~snapshotBit, isSnapshot, apply }
  }

  private readSnapshot(reader: Reader): void {
    const theirs = reader.byte()
    if (theirs !== version) throw new SyntaxError(`Expected version ${version} of the state format, got ${theirs}`)
    const plan = planOf(MessagePack.decode(reader.sized(), maxDepth) as Layout, this.shape, "state")
    this.parts.clear()
    this.root = this.readPart(reader, plan as ContainerPlan, undefined, 0)
  }

  /** Later patches must start from the parts that the user was given. */
  private repoint(part: Part, value: unknown): void {
    part.value = value as Plain
    const visit = (child: Part) => child.parent === part && this.repoint(child, part.value[child.key])
    part.children?.forEach(visit)
    part.items?.forEach(visit)
  }

  private readPart(reader: Reader, plan: ContainerPlan, parent: Part | undefined, key: SlotKey): Part {
    const id = reader.varint()
    const value = (plan.kind === "array" ? [] : {}) as Plain
    const part: Part = { id, plan, parent, key, value, turn: this.turn, children: undefined, items: undefined }
    this.parts.set(id, part)
    if (plan.kind === "struct") for (const field of plan.fields) this.readField(reader, part, field)
    else if (plan.kind === "array") this.readItems(reader, part, plan.item)
    else for (let left = reader.varint(); left > 0; left--) this.readSlot(reader, part, reader.text(), plan.item, true)
    return part
  }

  private readDelta(reader: Reader): void {
    const part = this.parts.get(reader.varint())
    if (part === undefined) throw new SyntaxError("The state message changes a part that was never sent")
    const { plan } = part
    if (plan.kind === "struct") {
      const mask = []
      for (let i = 0; i < plan.fields.length; i += 8) mask.push(reader.byte())
      for (let i = 0; i < plan.fields.length; i++) {
        if (mask[i >> 3]! & (1 << (i & 7))) this.readField(reader, part, plan.fields[i]!)
      }
      return
    }
    if (plan.kind === "array") return this.readSplices(reader, part, plan.item)
    for (let left = reader.varint(); left > 0; left--) {
      this.readSlot(reader, part, reader.text(), reader.byte() === 0 ? undefined : plan.item, true)
    }
  }

  private readField(reader: Reader, part: Part, field: FieldPlan): void {
    const isAbsent = field.mayBeAbsent && reader.byte() === 0
    if (isAbsent && field.isRequired) throw new TypeError(`The server's state has no ${field.name}`)
    this.readSlot(reader, part, field.name, isAbsent ? undefined : field.plan, field.isKnown)
  }

  /** Without a plan, the slot is emptied. */
  private readSlot(reader: Reader, part: Part, key: string, plan: ReadPlan | undefined, isKnown: boolean): void {
    const old = part.children?.get(key)
    if (old !== undefined) {
      this.forget(old)
      part.children!.delete(key)
    }
    let value: unknown
    if (plan?.kind === "leaf") value = plan.read(reader)
    else if (plan !== undefined) {
      const child = this.readPart(reader, plan, isKnown ? part : undefined, key)
      part.children ??= new Map()
      part.children.set(key, child)
      value = child.value
    }
    if (!isKnown) return
    if (plan === undefined) delete this.writable(part)[key]
    else put(this.writable(part), key, value)
  }

  /** Adds to the end of an array that this message has made. */
  private readItems(reader: Reader, part: Part, plan: ReadPlan): void {
    const list = part.value as unknown as Array<unknown>
    for (let left = reader.varint(); left > 0; left--) {
      if (plan.kind === "leaf") list.push(plan.read(reader))
      else {
        const item = this.readPart(reader, plan, part, list.length)
        part.items ??= []
        part.items.push(item)
        list.push(item.value)
      }
    }
  }

  /** The splices come in order, so what follows the first is taken off once, and put back between them. */
  private readSplices(reader: Reader, part: Part, plan: ReadPlan): void {
    let left = reader.varint()
    if (left === 0) return
    const list = this.writable(part) as unknown as Array<unknown>
    const first = reader.varint()
    const values = list.splice(first)
    const items = part.items?.splice(first)
    let at = 0
    const keepUntil = (end: number) => {
      for (; at < end; at++) {
        if (items !== undefined) items[at]!.key = part.items!.push(items[at]!) - 1
        list.push(values[at])
      }
    }
    for (let start = first; left > 0; start = --left > 0 ? reader.varint() : 0) {
      const kept = start - list.length
      const end = at + kept + reader.varint()
      if (kept < 0 || end > values.length) throw new SyntaxError("The state message changes items that were never sent")
      keepUntil(at + kept)
      for (; at < end; at++) if (items !== undefined) this.forget(items[at]!)
      this.readItems(reader, part, plan)
    }
    keepUntil(values.length)
  }

  /** Copies a part, and the parts above it, at its first change in a message. */
  private writable(part: Part): Plain {
    if (part.turn !== this.turn) {
      part.turn = this.turn
      part.value = shallowCopy(part.value)
      if (part.parent !== undefined) put(this.writable(part.parent), part.key, part.value)
    }
    return part.value
  }

  private forget(part: Part): void {
    // The same message may already have given the id to a new part.
    if (this.parts.get(part.id) === part) this.parts.delete(part.id)
    part.children?.forEach((child) => this.forget(child))
    part.items?.forEach((child) => this.forget(child))
  }
}
