// What the broker refuses this node. A refusal stays until a try of the same thing succeeds, so it does not flap.
import type { Timers } from "../../../../base/src/timers.ts"
import type { BrokerStatus } from "../brokerStatus.ts"

/** One kind of thing that can be refused. */
export interface Refusable {
  readonly cause: () => string | undefined
  /** Tries again, and forgets the cause if the broker allows it now. */
  readonly retry?: () => Promise<unknown>
}

export class Refusals {
  private readonly kinds: Array<Refusable> = []

  add(kind: Refusable): void {
    this.kinds.push(kind)
  }

  current(): string | undefined {
    for (const kind of this.kinds) {
      const cause = kind.cause()
      if (cause !== undefined) return `NATS refuses ${cause}`
    }
    return undefined
  }

  /** Retries until the timers stop. `report` hears of the start of a spell of refusals, and of its end. */
  watch(timers: Timers, broker: BrokerStatus, millis: number, report: (refusal: string | undefined) => void): void {
    const underWay = new Set<Refusable>()
    let wasRefused = false
    const round = () => {
      timers.after(millis, round)
      const refusal = this.current()
      if (wasRefused !== (refusal !== undefined)) report(refusal)
      wasRefused = refusal !== undefined
      for (const kind of this.kinds) {
        if (!broker.isUp || kind.retry === undefined || kind.cause() === undefined || underWay.has(kind)) continue
        const done = () => underWay.delete(kind)
        underWay.add(kind)
        kind.retry().then(done, done)
      }
    }
    timers.after(millis, round)
  }
}
