import * as Effect from "effect/Effect"
import type { Supervisor } from "../../../../client/src/seams.ts"
import type { TicketStore } from "../../RoomClient.ts"

const isPromise = <A>(value: A | PromiseLike<A>): value is PromiseLike<A> =>
  typeof value === "object" && value !== null && "then" in value

// Even reading `sessionStorage` throws where a page may not store anything.
const pageStore = (): TicketStore | undefined => {
  try {
    return typeof document === "undefined" ? undefined : sessionStorage
  } catch {
    return undefined
  }
}

/** Keeps the ticket for one type of room. Memory stands in for a store that is missing or fails. */
export class TicketKeeper {
  private readonly supervisor: Supervisor
  private readonly key: string
  private readonly store: TicketStore | undefined
  private readonly memory: { ticket?: string | undefined }
  /** The store's last step, while that is under way. */
  private pending: Promise<unknown> | undefined = undefined

  constructor(supervisor: Supervisor, type: string, store: TicketStore | undefined, memory: TicketKeeper["memory"]) {
    this.supervisor = supervisor
    this.key = `fiberwire.ticket.v1:${type}`
    this.store = store ?? pageStore()
    this.memory = memory
  }

  read(): Effect.Effect<string | undefined> {
    return Effect.suspend(() => {
      let stored: string | null | undefined
      this.inTurn((store) => this.withStored(store, (ticket) => void (stored = ticket)))
      const { pending } = this
      const { timers, bounds } = this.supervisor.engine
      const answered =
        pending &&
        timers.within(
          bounds.requestTimeout,
          Effect.promise(() => pending)
        )
      return Effect.map(answered ?? Effect.void, () => this.memory.ticket ?? stored ?? undefined)
    })
  }

  save(ticket: string): void {
    this.memory.ticket = ticket
    this.inTurn((store) => store.setItem(this.key, ticket))
  }

  /** A store may be shared, and by now have the ticket of another client's seat. */
  forget(ticket: string): void {
    if (this.memory.ticket === ticket) this.memory.ticket = undefined
    this.inTurn((store) => this.withStored(store, (stored) => stored === ticket && store.removeItem(this.key)))
  }

  private withStored(store: TicketStore, use: (ticket: string | null | undefined) => unknown): unknown {
    const stored = store.getItem(this.key)
    return isPromise(stored) ? stored.then(use) : use(stored)
  }

  // A synchronous store is written at once, as the page may be about to unload.
  private inTurn(step: (store: TicketStore) => unknown): void {
    const { store } = this
    if (store === undefined) return
    // Without the error, which may quote the ticket.
    const warn = () => void Effect.runForkWith(this.supervisor.context)(Effect.logWarning("The ticket store failed"))
    try {
      const result = this.pending?.then(() => step(store)) ?? step(store)
      if (!isPromise(result)) return
      const pending: Promise<unknown> = Promise.resolve(result)
        .catch(warn)
        .then(() => this.pending === pending && (this.pending = undefined))
      this.pending = pending
    } catch {
      warn()
    }
  }
}
