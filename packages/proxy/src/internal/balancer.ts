// Chooses a target for each client.
import * as Crypto from "node:crypto"
import { type SocketUrl, formatSocketUrl } from "../../../node/src/seams.ts"

export interface ProxyTarget {
  readonly endpoint: SocketUrl
  readonly url: string
  /** Its connections, with those that are still being made. */
  open: number
  connecting: number
  lastTurn: number
  /** Set from a failed connect until a good one: when it may be tried again. */
  retryAt: number | undefined
}

/** The lowest rank wins, and among equals the target that has waited longest. */
export const strategies = {
  "round-robin": () => 0,
  "least-connections": (target) => target.open,
  // Rendezvous hashing: a target's rank does not depend on which others are there.
  "source-hash": (target, host) => Crypto.createHash("sha256").update(`${host} ${target.url}`).digest().readUIntBE(0, 6)
} satisfies Record<string, (target: ProxyTarget, host: string) => number>

export const makeBalancer = (endpoints: ReadonlyArray<SocketUrl>, strategy: keyof typeof strategies) => {
  const targets = endpoints.map((endpoint): ProxyTarget => ({
    endpoint,
    url: formatSocketUrl(endpoint),
    open: 0,
    connecting: 0,
    lastTurn: 0,
    retryAt: undefined
  }))
  let turn = 0
  return (host: string, now: number, tried: ReadonlySet<ProxyTarget>): ProxyTarget | undefined => {
    const due = targets.filter((target) => !tried.has(target) && (target.retryAt ?? now) <= now)
    // One client at a time waits on a target that may still be dead, unless there is no other.
    const preferred = due.filter((target) => target.retryAt === undefined || target.connecting === 0)
    const best = (preferred.length > 0 ? preferred : due)
      .map((target) => ({ target, rank: strategies[strategy](target, host) }))
      .toSorted((a, b) => a.rank - b.rank || a.target.lastTurn - b.target.lastTurn)[0]?.target
    if (best !== undefined) best.lastTurn = ++turn
    return best
  }
}
