// Messages larger than the broker takes go in parts, each with a header that says which.
import type { Timer, Timers } from "../../../../base/src/timers.ts"
import { concat } from "../../../../base/src/bytes.ts"
import { maxMessageSize } from "../failures.ts"

export const partHeader = "Fiberwire-Part"

/** Room left in each message for the header. */
export const headerRoom = 128

/** `id` must differ for each message of each sender, and hold no space. */
export const cut = (id: string, data: Uint8Array, size: number): Array<{ label: string; bytes: Uint8Array }> => {
  const count = Math.ceil(data.length / size)
  return Array.from({ length: count }, (_, index) => ({
    label: `${id} ${index} ${count}`,
    bytes: data.subarray(index * size, (index + 1) * size)
  }))
}

interface Unfinished {
  readonly parts: Array<Uint8Array>
  readonly timer: Timer
  size: number
}

const maxUnfinished = 1024
const maxHeldBytes = 4 * maxMessageSize
const patienceMillis = 10_000

/** Puts parts together. A message with a part missing is dropped whole, and the oldest go first when it is full. */
export class Joiner {
  heldBytes = 0
  private readonly timers: Timers
  private readonly unfinished = new Map<string, Unfinished>()

  constructor(timers: Timers) {
    this.timers = timers
  }

  /** Returns the message if this was its last part. Each `receiver` gets a copy of its own. */
  add(receiver: number, label: string, bytes: Uint8Array): Uint8Array | undefined {
    const [id, index, count] = label.split(" ")
    const key = `${receiver} ${id}`
    if (index === "0" && !this.unfinished.has(key)) {
      this.unfinished.set(key, { parts: [], size: 0, timer: this.timers.after(patienceMillis, () => this.drop(key)) })
    }
    const message = this.unfinished.get(key)
    if (message?.parts.length !== Number(index) || message.size + bytes.length > maxMessageSize) return this.drop(key)
    message.parts.push(bytes)
    message.size += bytes.length
    this.heldBytes += bytes.length
    if (message.parts.length === Number(count)) {
      this.drop(key)
      return concat(message.parts)
    }
    for (const oldest of this.unfinished.keys()) {
      if (this.heldBytes <= maxHeldBytes && this.unfinished.size <= maxUnfinished) break
      this.drop(oldest)
    }
    return undefined
  }

  clear(): void {
    for (const key of this.unfinished.keys()) this.drop(key)
  }

  private drop(key: string): undefined {
    const message = this.unfinished.get(key)
    this.unfinished.delete(key)
    this.timers.cancel(message?.timer)
    this.heldBytes -= message?.size ?? 0
  }
}
