import { Account, defaultMaxMemory, processMemory } from "../../../../base/src/memory.ts"
import type { HubState } from "../../../../core/src/seams.ts"
import { CallError } from "../../../../wire/src/Errors.ts"

/** Ordinary settings, join data and calls take less. */
export const lightWeight = 4096

/** What an empty room takes of the heap. */
export const roomWeight = 13 * 1024

// One for the process, like the budget that it is a share of.
const account = new Account()

export const noMemory = (): CallError =>
  new CallError({ reason: "overloaded", message: "The server has no memory to spare for this" })

/**
 * What rooms keep of peers' data. Ending a session does not free it, so it is refused beforehand: heavy values once
 * rooms have a quarter of the memory budget, and light ones at half, so that the first cannot lock out the second.
 */
export class Allowance {
  private readonly hub: HubState
  private readonly byDefault = defaultMaxMemory()

  constructor(hub: HubState) {
    this.hub = hub
  }

  admits(weight: number): boolean {
    let budget = this.hub.hosts.size === 0 ? this.byDefault : Infinity
    for (const { engine } of this.hub.hosts) budget = Math.min(budget, processMemory.budget(engine.bounds.maxMemory))
    return account.bytes + weight <= budget / (weight > lightWeight ? 4 : 2)
  }
}

/** One holder's part of the allowance. */
export class MemoryShare {
  private bytes = 0
  private isClosed = false

  constructor(bytes: number) {
    this.add(bytes)
  }

  add(bytes: number): void {
    if (this.isClosed) return
    this.bytes += bytes
    account.add(bytes)
  }

  remove(bytes: number): void {
    this.add(-bytes)
  }

  /** Gives all of it back, so that work which never ends cannot keep any. */
  close(): void {
    this.remove(this.bytes)
    this.isClosed = true
  }
}
