import { Disconnected } from "../../../../wire/src/Errors.ts"
import { heapLimit } from "../../../../wire/src/internal/heap.ts"
import type { Engine } from "../engine.ts"

const defaultPerAddress = 256
// What an idle connection takes of the heap, with its session.
const connectionWeight = 8 * 1024
const maxConnectionsInHeap = Math.floor(heapLimit() / 3 / connectionWeight)

export const authority = (host: string, port: number): string =>
  host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`

/** One IPv6 customer has a whole /64, so that is what counts as an address. */
export const addressKey = (host: string): string => {
  if (!host.includes(":") || host.includes(".") || host.startsWith("/")) return host
  const [left = [], right = []] = host.split("::").map((half) => (half === "" ? [] : half.split(":")))
  const groups = [...left, ...Array<string>(Math.max(0, 8 - left.length - right.length)).fill("0"), ...right]
  return groups
    .slice(0, 4)
    .map((group) => Number.parseInt(group, 16).toString(16))
    .join(":")
}

// Behind a local proxy or on a Unix socket, every client has the same address.
const isLocal = (host: string) => host === "::1" || /^(::ffff:)?127\./.test(host) || !/^[\da-f]*[.:]/i.test(host)

export const defaultLimitFor = (host: string): number => (isLocal(host) ? Infinity : defaultPerAddress)

/** Counts by key, and holds no key whose count is zero. */
export class Tally {
  total = 0
  private readonly counts = new Map<string, number>()

  count(key: string): number {
    return this.counts.get(key) ?? 0
  }

  add(key: string): void {
    this.total++
    this.counts.set(key, this.count(key) + 1)
  }

  remove(key: string): void {
    this.total--
    const left = this.count(key) - 1
    if (left > 0) this.counts.set(key, left)
    else this.counts.delete(key)
  }
}

/** Holds connections to their limits, in all and for each address, until their sockets are released. */
export class Admission {
  private readonly engine: Engine
  private readonly open = new Tally()

  constructor(engine: Engine) {
    this.engine = engine
  }

  get count(): number {
    return this.open.total
  }

  /** `maxConnections`, or as many as the heap has room for. */
  get capacity(): number {
    return Math.min(this.engine.bounds.maxConnections, maxConnectionsInHeap)
  }

  limitFor(host: string): number {
    return this.engine.bounds.maxConnectionsPerAddress ?? defaultLimitFor(host)
  }

  /** Counts the connection, or says why not. */
  enter(host: string): Disconnected | undefined {
    const { bounds, stats } = this.engine
    const key = addressKey(host)
    const full = this.open.total >= this.capacity
    if (!full && this.open.count(key) < this.limitFor(host)) return void this.open.add(key)
    stats.hit(
      !full ? "maxConnectionsPerAddress" : this.open.total < bounds.maxConnections ? "maxMemory" : "maxConnections"
    )
    const message = full ? "The server is full" : "This address has too many connections"
    return new Disconnected({ reason: "Overloaded", message })
  }

  leave(host: string): void {
    this.open.remove(addressKey(host))
  }
}
