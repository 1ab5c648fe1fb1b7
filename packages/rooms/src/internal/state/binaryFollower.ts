// Follows the binary form, with a table from the server's node ids to the parts of the mirror.
import { MessagePack } from "../../../../wire/src/seams.ts"
import { type Edition, editionFor, plainOf } from "./edition.ts"
import { type Follower, type Layout, snapshotBit, version } from "./format.ts"
import { type SlotKey, type Plain, put } from "./plain.ts"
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
  value: Plain | Edition
  /** It is still being read whole, into plain data. */
  isNew: boolean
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
      if (isSnapshot) this.repoint(this.root!, shareEqualParts(plainOf(previous), plainOf(this.root!.value)))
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
    const visit = (child: Part) => child.parent === part && this.repoint(child, (value as Plain)[child.key])
    part.children?.forEach(visit)
    part.items?.forEach(visit)
  }

  private readPart(reader: Reader, plan: ContainerPlan, parent: Part | undefined, key: SlotKey): Part {
    const id = reader.varint()
    const value = (plan.kind === "array" ? [] : {}) as Plain
    const part: Part = { id, plan, parent, key, value, isNew: true, children: undefined, items: undefined }
    this.parts.set(id, part)
    if (plan.kind === "struct") for (const field of plan.fields) this.readField(reader, part, field)
    else if (plan.kind === "array") this.readItems(reader, part, plan.item, 0, reader.varint())
    else for (let left = reader.varint(); left > 0; left--) this.readSlot(reader, part, reader.text(), plan.item, true)
    part.isNew = false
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
    if (plan !== undefined) this.write(part, key, value)
    else if (!part.isNew) this.writable(part).delete(key)
  }

  private readItems(reader: Reader, part: Part, plan: ReadPlan, start: number, count: number): void {
    for (let i = start; i < start + count; i++) {
      if (plan.kind === "leaf") this.write(part, i, plan.read(reader))
      else {
        part.items ??= []
        part.items[i] = this.readPart(reader, plan, part, i)
        this.write(part, i, part.items[i]!.value)
      }
    }
  }

  /** The splices come in order, so what follows the first that shifts is taken off once, and put back between them. */
  private readSplices(reader: Reader, part: Part, plan: ReadPlan): void {
    let left = reader.varint()
    if (left === 0) return
    const list = this.writable(part)
    let values: Array<unknown> | undefined
    let items: Array<Part> | undefined
    let at = 0
    const keepUntil = (end: number) => {
      for (; at < end; at++) {
        if (items !== undefined) items[at]!.key = part.items!.push(items[at]!) - 1
        list.set(list.length, values![at])
      }
    }
    for (let done = 0; left > 0; left--) {
      const [start, removed, added] = [reader.varint(), reader.varint(), reader.varint()]
      if (start < done || start + removed > list.length + (values?.length ?? 0) - at) {
        throw new SyntaxError("The state message changes items that were never sent")
      }
      if (values === undefined && removed !== added) {
        values = list.cut(start)
        items = part.items?.splice(start)
      }
      if (values === undefined) part.items?.slice(start, start + removed).forEach((item) => this.forget(item))
      else {
        keepUntil(at + start - list.length)
        items?.slice(at, at + removed).forEach((item) => this.forget(item))
        at += removed
      }
      this.readItems(reader, part, plan, start, added)
      done = start + added
    }
    keepUntil(values?.length ?? 0)
  }

  private write(part: Part, key: SlotKey, value: unknown): void {
    if (part.isNew) put(part.value as Plain, key, value)
    else this.writable(part).set(key, value)
  }

  /** A part, and the parts above it, get a new edition at its first change in a message. */
  private writable(part: Part): Edition {
    const edition = editionFor(part.value, this.turn)
    if (edition !== part.value && part.parent !== undefined) this.write(part.parent, part.key, edition)
    return (part.value = edition)
  }

  private forget(part: Part): void {
    // The same message may already have given the id to a new part.
    if (this.parts.get(part.id) === part) this.parts.delete(part.id)
    part.children?.forEach((child) => this.forget(child))
    part.items?.forEach((child) => this.forget(child))
  }
}
