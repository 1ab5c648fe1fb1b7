// What a cluster asks of a broker. Memory and NATS both give it, and every feature is written against it alone.
import * as Data from "effect/Data"
import type * as Effect from "effect/Effect"

/** The broker is away, nobody listens on the subject, or no answer came in time. */
export class BackplaneError extends Data.TaggedError("BackplaneError")<{
  readonly reason: "Away" | "NoResponders" | "Timeout"
  readonly message: string
}> {}

/**
 * A subject or a key, as its tokens. A token may be any text: the backplane escapes it, and adds the namespace and
 * the version of what goes between nodes. There are no wildcards.
 */
export type BrokerPath = ReadonlyArray<string>

export interface Delivery {
  readonly data: Uint8Array
  /** Present if the sender awaits an answer. */
  readonly reply: ((data: Uint8Array) => void) | undefined
}

export interface Stored {
  readonly key: BrokerPath
  readonly value: Uint8Array
  readonly revision: number
}

/** How long the registry keeps a key that nobody writes. */
export const registryMillis = 3_600_000

/** Keys that expire a fixed time after their last write. An expiry tells nobody. */
export interface BrokerStore {
  readonly get: (key: BrokerPath) => Effect.Effect<Stored | undefined, BackplaneError>
  /** Every key under a prefix. */
  readonly list: (prefix: BrokerPath) => Effect.Effect<ReadonlyArray<Stored>, BackplaneError>
  /** Writes if the key is at `revision`, or with no revision if it is absent. Yields the new one, or undefined. */
  readonly write: (
    key: BrokerPath,
    value: Uint8Array,
    revision?: number
  ) => Effect.Effect<number | undefined, BackplaneError>
  /** Removes the key if it is still at `revision`. */
  readonly remove: (key: BrokerPath, revision: number) => Effect.Effect<void, BackplaneError>
}

/** Messages may be of any size up to the wire's: a backplane cuts up what its broker would refuse. */
export interface Backplane {
  readonly isConnected: boolean
  /** What the broker refuses this node, such as a subscription or a write, for as long as it does. */
  readonly refusal: string | undefined
  /** How long it pays to gather messages for one node under load. 0 if a message costs nothing. */
  readonly gatherMillis: number
  /** Returns what removes the listener. Between a false and a true, messages may have been lost either way. */
  readonly onConnection: (listener: (connected: boolean) => void) => () => void
  /** At most once, and in order for this node. Nothing is kept while the broker is away. False if it was dropped. */
  readonly publish: (subject: BrokerPath, data: Uint8Array) => boolean
  /** Lasts across reconnects, and hears this node's own messages too. One member of a `queue` gets each message. */
  readonly subscribe: (subject: BrokerPath, receive: (delivery: Delivery) => void, queue?: string) => () => void
  /**
   * The same, for subjects that differ only in their last token and may be many, such as one for each user. While
   * `sharesSubscriptions`, the broker has one subscription for them all, from the first until the last is removed.
   */
  readonly subscribeAmong: (subject: BrokerPath, receive: (delivery: Delivery) => void) => () => void
  readonly sharesSubscriptions: boolean
  readonly request: (
    subject: BrokerPath,
    data: Uint8Array,
    timeoutMillis: number
  ) => Effect.Effect<Uint8Array, BackplaneError>
  /** Ends once the broker has everything published and subscribed so far. */
  readonly flush: Effect.Effect<void, BackplaneError>
  /** Leases and locks, which last one lease time. */
  readonly store: BrokerStore
  /** Where users and names live, for `registryMillis`. It has a key for each, so it is never listed. */
  readonly registry: Omit<BrokerStore, "list">
}
