// What peers make this process hold. There is one count, since all servers of a process share one heap.
import { cost, heapLimit, indexOfKey, reachWith } from "./heap.ts"

const heap = /* @__PURE__ */ heapLimit()

// Measured: with more than about two thirds of a small heap in use, V8 does little but collect garbage.
const mostStanding = 0.56 * heap
const mostInAll = 0.66 * heap
const leastBudget = heap / 10

class ProcessMemory {
  /** What connections and rooms take by merely being there. Nobody is shed for it, but new ones are refused. */
  standing = 0
  used = 0
  /** The part of `used` that is on its way out: its sessions have ended, and their handlers are being interrupted. */
  writtenOff = 0

  change(used: number, writtenOff: number): void {
    this.used += used
    this.writtenOff += writtenOff
  }

  canStand(bytes: number): boolean {
    return this.standing + bytes <= mostStanding
  }

  stand(bytes: number): void {
    this.standing += bytes
  }

  /** Whether more than the budget is used. Each message asks, and far less is used nearly always. */
  exceeds(maxMemory: number): boolean {
    return (this.used > maxMemory || this.used > leastBudget) && this.used > this.budget(maxMemory)
  }

  /** The budget, or what the standing memory leaves of the heap if that is less. */
  budget(maxMemory: number): number {
    return maxMemory === Infinity ? maxMemory : Math.min(maxMemory, Math.max(mostInAll - this.standing, leastBudget))
  }
}

export const processMemory = new ProcessMemory()

/** A third of the heap, or a quarter of the container if that is less. `processes` share the container. */
export const defaultMaxMemory = (processes = 1): number =>
  Math.floor(Math.min(heap / 3, (globalThis.process?.constrainedMemory?.() || Infinity) / 4 / processes))

/** What one holder has of `processMemory`. */
export class Account {
  bytes = 0
  private isWrittenOff = false

  add(bytes: number): void {
    this.bytes += bytes
    processMemory.change(bytes, this.isWrittenOff ? bytes : 0)
  }

  remove(bytes: number): void {
    this.add(-bytes)
  }

  /** From here on nobody else is shed to make room for these bytes. */
  writeOff(): void {
    if (!this.isWrittenOff) processMemory.change(0, this.bytes)
    this.isWrittenOff = true
  }
}

// A Schema may turn a few bytes into a reference to something big and circular, which is no peer's doing.
const maxWeighedDepth = 64

/** About how much of the heap a decoded value takes. It stops counting at `most`. */
export const weigh = (value: unknown, most = 2 ** 28): number => {
  let weight = 0
  const visit = (part: unknown, depth: number): void => {
    weight += cost.slot
    if (typeof part === "string") weight += cost.string + part.length
    if (typeof part !== "object" || part === null || depth > maxWeighedDepth) return
    if (ArrayBuffer.isView(part)) return void (weight += cost.bytes + part.byteLength)
    weight += cost.object
    if (Array.isArray(part) || part instanceof Set || part instanceof Map) {
      for (const item of part) if (weight < most) visit(item, depth + 1)
      return
    }
    let reach = 0
    for (const key of Object.keys(part)) {
      if (weight >= most) return
      const further = reachWith(reach, indexOfKey(key))
      weight += cost.string + key.length + (further - reach) * cost.slot
      reach = further
      visit((part as Record<string, unknown>)[key], depth + 1)
    }
  }
  visit(value, 0)
  return weight
}
