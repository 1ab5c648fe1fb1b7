// What the parts of a node are all made with.
import type * as Context from "effect/Context"
import type { Timers } from "../../../../base/src/timers.ts"
import type { Backplane } from "../backplane.ts"
import type { Listeners } from "../listeners.ts"
import type { NodeRecord } from "./record.ts"

export interface LeaseContext {
  readonly id: string
  readonly backplane: Backplane
  readonly context: Context.Context<never>
  readonly timers: Timers
  readonly leaseMillis: number
  readonly graceMillis: number
}

export type NodeListeners = Listeners<[change: "up" | "changed" | "down", record: NodeRecord]>
