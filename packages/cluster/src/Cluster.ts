/** Makes this process one node of a cluster. Provide one of these Layers beneath the server and its handlers. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Redacted from "effect/Redacted"
import { refuse, type SettingsError } from "../../app/src/seams.ts"
import type { Hub } from "../../core/src/Hub.ts"
import { ClusterError } from "./internal/clusterError.ts"
import { InMemoryBroker } from "./internal/memory.ts"
import { connectNats } from "./internal/nats/connect.ts"
import { natsSettings } from "./internal/nats/settings.ts"
import { clusterLayer, termsOf } from "./internal/service.ts"
import { Cluster } from "./internal/tag.ts"

export { Cluster, ClusterError }
// Loads the public module of SettingsError, so that a user's declarations can name it.
export type {} from "../../app/src/Settings.ts"

/** The options of a node. All the nodes of a cluster must agree on the first three. */
export interface Options {
  /** Keeps deployments on one broker apart. `default` by default. */
  readonly namespace?: string | undefined
  /** How long a silent node counts as alive. 10 seconds by default, and at least 500 ms. */
  readonly lease?: Duration.Input | undefined
  /** How long rooms outlast the lease of a node that cannot reach the broker. 1 minute by default, and at most 10. */
  readonly outageGrace?: Duration.Input | undefined
  /** The URL at which clients reach this very node, for room clients with `direct`. Each node has its own. */
  readonly address?: string | undefined
}

/** How to log in to NATS: as a user, with a token, or with the path of a `.creds` file. */
export type NatsCredentials =
  | { readonly user: string; readonly password: string | Redacted.Redacted<string> }
  | { readonly token: string | Redacted.Redacted<string> }
  | { readonly file: string }

/** Paths of PEM files: the authority to trust in place of the system's, and this node's own certificate and key. */
export interface NatsTls {
  readonly caFile?: string | undefined
  readonly certFile?: string | undefined
  readonly keyFile?: string | undefined
  /** Starts TLS before the server's greeting, for a server with `handshake_first`. */
  readonly handshakeFirst?: boolean | undefined
}

/** How to reach NATS. */
export interface NatsOptions extends Options {
  /** One server, or several with commas between. It may hold `user:password@` or `token@`. */
  readonly url: string | Redacted.Redacted<string>
  /** Takes precedence over any in the URL. */
  readonly credentials?: NatsCredentials | undefined
  /** Insists on TLS, as a `tls://` URL does. */
  readonly tls?: true | NatsTls | undefined
  /** How many servers keep each bucket that this node makes, from 1 to 5. 3 on a NATS cluster, and otherwise 1. */
  readonly replicas?: number | undefined
  /** The size of each of the two buckets, from 1 MiB. By default none, or a modest one if the account demands it. */
  readonly maxBytes?: number | undefined
  /** Subscribes to each user and group apart, so that a node gets only its own messages. For clusters of many nodes. */
  readonly subscribeEach?: boolean | undefined
}

/**
 * Joins this process to a cluster, so that groups, users and rooms span all its nodes. Provide it beneath the server
 * and its handlers. It needs NATS 2.9 or later with JetStream, and the packages `@nats-io/transport-node` and
 * `@nats-io/kv`.
 *
 * @example
 * ```ts
 * import { Cluster } from "fiberwire/cluster"
 *
 * const Node = Cluster.layerNats({ url: "nats://127.0.0.1:4222", namespace: "my-game" })
 * ```
 */
export const layerNats = (options: NatsOptions): Layer.Layer<Cluster | Hub, ClusterError> =>
  Layer.unwrap(Effect.map(termsOf(options), (terms) => clusterLayer(connectNats(options, terms.leaseMillis), terms)))

/** `layerNats` if the setting `NATS_URL` is set, and otherwise nothing. A failure to join is logged as one line. */
export const layerFromSettings: Layer.Layer<never, SettingsError> = Layer.unwrap(
  Effect.map(natsSettings, (options) => (options === undefined ? Layer.empty : layerNats(options)))
).pipe(Layer.catchTag("ClusterError", ({ message }) => Layer.effectDiscard(refuse(message))))

/** A broker inside this process. */
export interface MemoryBroker {
  readonly "~fiberwire/MemoryBroker": true
  /** Takes the broker away from all its nodes, or brings it back. */
  readonly setOffline: (offline: boolean) => Effect.Effect<void>
}

/** A broker for several nodes of one test to share. */
export const makeMemoryBroker: Effect.Effect<MemoryBroker> = Effect.sync(() => new InMemoryBroker())

/**
 * A cluster node that needs no NATS, for tests. Nodes that are given the same `broker` form one cluster.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Cluster } from "fiberwire/cluster"
 *
 * const twoNodes = Effect.map(Cluster.makeMemoryBroker, (broker) => [
 *   Cluster.layerMemory({ broker }),
 *   Cluster.layerMemory({ broker })
 * ])
 * ```
 */
export const layerMemory = (
  options: Options & { readonly broker?: MemoryBroker | undefined } = {}
): Layer.Layer<Cluster | Hub, ClusterError> =>
  Layer.unwrap(
    Effect.map(termsOf(options), (terms) => {
      const broker = InMemoryBroker.of(options.broker)
      return clusterLayer(broker.connect(options.namespace ?? "default", terms.leaseMillis), terms)
    })
  )
