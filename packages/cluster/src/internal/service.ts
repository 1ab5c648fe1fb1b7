// The Cluster service, which is a ClusterNode to the rest of this folder.
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import { type Hub, layer as hubLayer } from "../../../core/src/Hub.ts"
import type { Options } from "../Cluster.ts"
import type { Backplane } from "./backplane.ts"
import { ClusterError } from "./clusterError.ts"
import type { Feature, NodeTerms } from "./clusterNode.ts"
import { groups } from "./groups/index.ts"
import { startNode } from "./node/start.ts"
import { resume } from "./resume/index.ts"
import { rooms } from "./rooms/index.ts"
import { Cluster } from "./tag.ts"

const millisWithin = (time: Duration.Input, least: number, most: number, message: string) => {
  const millis = Option.match(Duration.fromInput(time), { onNone: () => NaN, onSome: Duration.toMillis })
  return millis >= least && millis <= most
    ? Effect.succeed(Math.round(millis))
    : Effect.fail(new ClusterError({ reason: "BadOptions", message }))
}

export const termsOf = ({
  lease = "10 seconds",
  outageGrace = "1 minute",
  address
}: Options): Effect.Effect<NodeTerms, ClusterError> =>
  Effect.all({
    leaseMillis: millisWithin(lease, 500, 3_600_000, "The lease must be from 500 ms to 1 hour"),
    graceMillis: millisWithin(outageGrace, 0, 600_000, "The outage grace must be from 0 to 10 minutes"),
    address:
      address === undefined || /^(wss?|tcp|tls):\/\/\S{1,1000}$/.test(address)
        ? Effect.succeed(address)
        : Effect.fail(
            new ClusterError({ reason: "BadOptions", message: "The address must be a URL, such as wss://host" })
          )
  })

export const clusterLayer = (
  connect: Effect.Effect<Backplane, ClusterError, Scope.Scope>,
  terms: NodeTerms,
  started: ReadonlyArray<Feature> = [groups, rooms, resume]
): Layer.Layer<Cluster | Hub, ClusterError> =>
  Effect.flatMap(connect, (backplane) => startNode(backplane, terms, started)).pipe(
    Effect.catchTag("BackplaneError", ({ message }) =>
      Effect.fail(new ClusterError({ reason: "NoStore", message: `Could not take a lease: ${message}` }))
    ),
    Effect.map((node) => ({
      node: node.hub.node,
      nodes: Effect.sync(() => node.nodes().map((record) => record.node)),
      drain: node.drain,
      internal: node
    })),
    Layer.effect(Cluster),
    Layer.provideMerge(hubLayer)
  )
