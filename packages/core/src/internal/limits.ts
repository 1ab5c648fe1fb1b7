import * as Duration from "effect/Duration"
import { mebibyte } from "../../../base/src/heap.ts"
import type { Limits, Options } from "../Limits.ts"
import { defaultMaxMemory } from "../../../base/src/memory.ts"

export const defaultLimits: Limits = {
  // Shardy echoes 1,000,000 bytes, which base64 makes a third longer.
  maxMessageSize: 2 * mebibyte,
  maxDepth: 64,
  maxConnections: 65_536,
  maxConnectionsPerAddress: undefined,
  maxInFlight: 128,
  maxMessageRate: 10_000,
  maxUnsent: 4 * mebibyte,
  maxPendingCalls: 10_000,
  maxGroups: 1_000,
  maxMemory: undefined,
  resumeBuffer: 4 * mebibyte,
  resumeGrace: "30 seconds",
  handshakeTimeout: "10 seconds",
  requestTimeout: "10 seconds",
  closeTimeout: "5 seconds",
  shutdownDelay: 0,
  drainTimeout: "5 seconds",
  shutdownTimeout: "10 seconds"
}

export const overrideLimits = (limits: Limits, options: Options = {}): Limits => ({
  ...limits,
  ...Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined))
})

type Times = "resumeGrace" | "shutdownDelay" | `${string}Timeout`

/** Limits with their times in milliseconds. */
export type Bounds = { readonly [Name in keyof Limits]-?: Name extends Times | "maxMemory" ? number : Limits[Name] }

/** Throws on a value that would turn a bound into a refusal of everything, or into no bound by accident. */
export const toBounds = (base: Limits, ...changes: ReadonlyArray<Options | undefined>): Bounds => {
  const limits = changes.reduce<Limits>(overrideLimits, base)
  const { maxMemory = defaultMaxMemory(), shutdownDelay = 0 } = limits
  const entries = Object.entries({ ...limits, maxMemory, shutdownDelay }).map(([name, given]) => {
    const isTime = name === "resumeGrace" || name === "shutdownDelay" || name.endsWith("Timeout")
    const value = isTime && typeof given !== "number" ? Duration.toMillis(given!) : (given as number)
    const least = isTime ? 0 : 1
    if (value !== undefined && !(value >= least)) {
      throw new RangeError(`The limit ${name} must be at least ${least}, not ${given}`)
    }
    return [name, name === "maxMessageSize" ? Math.min(value, 16 * mebibyte - 1) : value]
  })
  return Object.fromEntries(entries) as Bounds
}
