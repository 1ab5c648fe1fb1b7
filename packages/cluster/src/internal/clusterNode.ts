// This process as a member of a cluster: what the features are started with.
import type * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type { Timers } from "../../../base/src/timers.ts"
import type { HubState } from "../../../core/src/seams.ts"
import type { Backplane, BackplaneError, BrokerPath } from "./backplane.ts"
import type { NodeRecord } from "./node/record.ts"
import type { Registry } from "./node/registry.ts"

export type { NodeRecord }

export interface NodeTerms {
  readonly leaseMillis: number
  /** How long after its lease has run out a node may still get it back. */
  readonly graceMillis: number
  /** Where clients reach this node. */
  readonly address: string | undefined
}

export interface ClusterNode extends NodeTerms {
  readonly hub: HubState
  readonly backplane: Backplane
  readonly context: Context.Context<never>
  readonly timers: Timers
  /**
   * This node's lease, or undefined. It reads the clock on each call, so after a pause it is undefined before any
   * timer has fired. It turns undefined a margin before any other node can think the lease has ended.
   */
  readonly lease: () => string | undefined
  /** The lease that it has, or that ran out in an outage and may still come back. Its rooms last as long as this. */
  readonly tenure: () => string | undefined
  /** Whether it has both the broker and a lease. */
  readonly isInTouch: () => boolean
  /** Is told of each change of `lease` or `tenure`, with the lease. Returns what removes it. */
  readonly onLease: (listener: (lease: string | undefined) => void) => () => void
  /** The live nodes as last known, this one included. */
  readonly nodes: () => ReadonlyArray<NodeRecord>
  /** The other nodes that have not been given up. In an outage these outlast `nodes`. */
  readonly known: () => ReadonlyArray<NodeRecord>
  /** Is told when a node leaves `known`. */
  readonly onGone: (listener: (record: NodeRecord) => void) => () => void
  readonly registry: Registry
  /** Reads the live nodes from the store now. */
  readonly refresh: Effect.Effect<ReadonlyArray<NodeRecord>, BackplaneError>
  /** Is told when a node joins or changes its facts, and when it leaves `nodes`. */
  readonly onNodes: (listener: (change: "up" | "changed" | "down", record: NodeRecord) => void) => () => void
  /** Sets one of this node's facts. Changes made together are written together, soon, and are announced. */
  readonly advertise: (name: string, value: Schema.Json) => void
  /** Runs an Effect while no other node runs one under the same key. The wait is bounded. */
  readonly exclusively: <A, E, R>(
    key: BrokerPath,
    effect: Effect.Effect<A, E, R>
  ) => Effect.Effect<A, E | BackplaneError, R>
  /** Advertises the fact `draining` as true, and waits for all that was given to `onDrain`. */
  readonly drain: Effect.Effect<void>
  readonly isDraining: () => boolean
  /** Adds to what `drain` waits for. The wait must bound itself. Returns what removes it. */
  readonly onDrain: (wait: Effect.Effect<void>) => () => void
}

/** A part of the cluster. It starts before this node's first lease and its servers, and stops after the servers. */
export type Feature = (node: ClusterNode) => Effect.Effect<void, never, Scope.Scope>
