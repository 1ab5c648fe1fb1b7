import { isEqual } from "./equal.ts"

/**
 * A value for `useSyncExternalStore`, and the work that keeps it current while it has subscribers. StrictMode and hot
 * reload unsubscribe and subscribe again at once, so the work stops only if nobody is back a moment later.
 */
export abstract class Store<A extends object> {
  private value: A
  private readonly initial: A
  private readonly defer: (check: () => void) => void
  private readonly listeners = new Set<() => void>()
  private running: AbortController | undefined = undefined

  constructor(initial: A, defer: (check: () => void) => void) {
    this.value = this.initial = initial
    this.defer = defer
  }

  /** The signal aborts when the last subscriber has gone. */
  protected abstract start(signal: AbortSignal): void

  readonly read = (): A => this.value

  readonly readInitial = (): A => this.initial

  readonly subscribe = (listener: () => void): (() => void) => {
    this.listeners.add(listener)
    if (this.running === undefined) this.start((this.running = new AbortController()).signal)
    return () => {
      this.listeners.delete(listener)
      this.defer(() => {
        if (this.listeners.size > 0) return
        this.running?.abort()
        this.running = undefined
        this.value = this.initial
      })
    }
  }

  protected update(change: Partial<A>): void {
    const next = { ...this.value, ...change }
    if (isEqual(this.value, next, 1)) return
    this.value = next
    for (const listener of Array.from(this.listeners)) listener()
  }
}
