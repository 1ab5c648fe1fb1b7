// A broker in this process. Delivery takes no time on the Clock, but never happens inside `publish`.
import * as Clock from "effect/Clock"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import {
  type Backplane,
  type BackplaneError,
  type Delivery,
  type BrokerPath,
  type BrokerStore,
  registryMillis,
  type Stored
} from "./backplane.ts"
import { failure, maxMessageSize } from "./failures.ts"
import { guarded } from "./listeners.ts"
import { BrokerStatus } from "./brokerStatus.ts"

interface Subscriber {
  readonly owner: MemoryBackplane
  readonly receive: (delivery: Delivery) => void
  readonly queue: string | undefined
}

type Entries = Map<string, Stored & { readonly namespace: string; readonly expiresAt: number }>

export class InMemoryBroker {
  /** The public type is branded, so only one of these can stand for it. */
  static readonly of = (given: unknown): InMemoryBroker => (given as InMemoryBroker | undefined) ?? new InMemoryBroker()

  readonly "~fiberwire/MemoryBroker" = true
  readonly backplanes = new Set<MemoryBackplane>()
  readonly subscribers = new Map<string, Set<Subscriber>>()
  readonly leases: Entries = new Map()
  readonly registry: Entries = new Map()
  revision = 0
  offline = false

  readonly setOffline = (offline: boolean): Effect.Effect<void> =>
    Effect.sync(() => {
      this.offline = offline
      for (const backplane of this.backplanes) backplane.announce()
    })

  connect(namespace: string, leaseMillis: number): Effect.Effect<MemoryBackplane, never, Scope.Scope> {
    return Effect.acquireRelease(
      Effect.map(Effect.context<never>(), (context) => new MemoryBackplane(this, namespace, leaseMillis, context)),
      (backplane) => Effect.sync(() => backplane.close())
    )
  }
}

export class MemoryBackplane implements Backplane {
  readonly refusal = undefined
  readonly gatherMillis = 0
  readonly sharesSubscriptions = true
  readonly store: BrokerStore
  readonly registry: BrokerStore
  readonly onConnection: Backplane["onConnection"]
  private readonly broker: InMemoryBroker
  private readonly namespace: string
  private readonly context: Context.Context<never>
  private readonly status: BrokerStatus
  private offline = false
  private closed = false

  constructor(broker: InMemoryBroker, namespace: string, leaseMillis: number, context: Context.Context<never>) {
    this.broker = broker
    this.namespace = namespace
    this.context = context
    this.status = new BrokerStatus(context)
    this.onConnection = this.status.listeners.add
    this.store = this.makeStore(broker.leases, leaseMillis)
    this.registry = this.makeStore(broker.registry, registryMillis)
    broker.backplanes.add(this)
    this.announce()
  }

  get isConnected(): boolean {
    return !this.offline && !this.broker.offline && !this.closed
  }

  /** Cuts this node alone off from the broker, or lets it back. */
  setOffline(offline: boolean): void {
    this.offline = offline
    this.announce()
  }

  announce(): void {
    this.status.set(this.isConnected)
  }

  close(): void {
    this.closed = true
    this.broker.backplanes.delete(this)
  }

  readonly publish = (subject: BrokerPath, data: Uint8Array): boolean => {
    if (!this.isConnected || data.length > maxMessageSize) return false
    this.send(subject, data, undefined)
    return true
  }

  readonly subscribe: Backplane["subscribe"] = (subject, receive, queue) => {
    const { subscribers } = this.broker
    const name = this.nameOf(subject)
    const subscriber = { owner: this, receive, queue }
    const all = subscribers.get(name) ?? new Set()
    subscribers.set(name, all.add(subscriber))
    return () => {
      if (all.delete(subscriber) && all.size === 0) subscribers.delete(name)
    }
  }

  readonly subscribeAmong: Backplane["subscribeAmong"] = this.subscribe

  readonly request: Backplane["request"] = (subject, data, timeoutMillis) =>
    this.status.call<Uint8Array>(timeoutMillis, (resume) => {
      if (!this.isConnected) return resume(Effect.fail(failure.away()))
      if (data.length > maxMessageSize) return resume(Effect.fail(failure.tooLarge()))
      const isHeard = this.send(subject, data, (answer) => resume(Effect.succeed(answer)))
      if (!isHeard) resume(Effect.fail(failure.noResponders()))
    })

  readonly flush: Backplane["flush"] = this.whileConnected(() => undefined)

  private nameOf(path: BrokerPath): string {
    return JSON.stringify([this.namespace, path])
  }

  /** Says whether anyone listens. */
  private send(subject: BrokerPath, data: Uint8Array, answer: ((data: Uint8Array) => void) | undefined): boolean {
    const all = this.broker.subscribers.get(this.nameOf(subject)) ?? new Set<Subscriber>()
    const queues = new Set<string>()
    let heard = false
    for (const subscriber of Array.from(all)) {
      const { owner, queue, receive } = subscriber
      if (!owner.isConnected || (queue !== undefined && queues.has(queue))) continue
      if (queue !== undefined) {
        queues.add(queue)
        // To the back of the line.
        all.delete(subscriber)
        all.add(subscriber)
      }
      heard = true
      const reply = (bytes: Uint8Array) => {
        const copy = new Uint8Array(bytes)
        if (owner.isConnected) queueMicrotask(() => answer?.(copy))
      }
      const delivery = { data: new Uint8Array(data), reply: answer && reply }
      queueMicrotask(() => {
        if (owner.isConnected && all.has(subscriber)) guarded(owner.context, receive, delivery)
      })
    }
    return heard
  }

  /** Lets what was published before be delivered first, as a round trip to a broker would. */
  private whileConnected<A>(run: (now: number) => A): Effect.Effect<A, BackplaneError> {
    return Clock.clockWith((clock) =>
      Effect.callback<A, BackplaneError>((resume) =>
        queueMicrotask(() =>
          resume(
            this.isConnected
              ? Effect.succeed(run(Number(clock.monotonicTimeNanosUnsafe()) / 1e6))
              : Effect.fail(failure.away())
          )
        )
      )
    )
  }

  private makeStore(entries: Entries, lifeMillis: number): BrokerStore {
    const { broker, namespace } = this
    const live = <A>(run: (now: number) => A) =>
      this.whileConnected((now) => {
        for (const [name, { expiresAt }] of entries) if (expiresAt <= now) entries.delete(name)
        return run(now)
      })
    const copyOf = ({ key, value, revision }: Stored): Stored => ({ key, value: new Uint8Array(value), revision })
    return {
      get: (key) =>
        live(() => {
          const entry = entries.get(this.nameOf(key))
          return entry && copyOf(entry)
        }),
      list: (prefix) =>
        live(() =>
          [...entries.values()]
            .filter((entry) => entry.namespace === namespace && entry.key.length > prefix.length)
            .filter(({ key }) => prefix.every((token, index) => key[index] === token))
            .map(copyOf)
        ),
      write: (key, value, revision) =>
        live((now) => {
          if (entries.get(this.nameOf(key))?.revision !== revision) return undefined
          const stored = copyOf({ key, value, revision: ++broker.revision })
          entries.set(this.nameOf(key), { ...stored, namespace, expiresAt: now + lifeMillis })
          return stored.revision
        }),
      remove: (key, revision) =>
        live(() => {
          if (entries.get(this.nameOf(key))?.revision === revision) entries.delete(this.nameOf(key))
        })
    }
  }
}
