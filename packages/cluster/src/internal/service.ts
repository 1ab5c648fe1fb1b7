// The Cluster service, which is a ClusterNode to the rest of this folder.
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import { type Hub, layer as hubLayer } from "../../../core/src/Hub.ts"
import type { Backplane } from "./backplane.ts"
import { ClusterError } from "./clusterError.ts"
import type { Feature } from "./clusterNode.ts"
import { groups } from "./groups/index.ts"
import { startNode } from "./node/start.ts"
import { resume } from "./resume/index.ts"
import { rooms } from "./rooms/index.ts"
import { Cluster } from "./tag.ts"

export const leaseMillisOf = (lease: Duration.Input = "10 seconds"): Effect.Effect<number, ClusterError> => {
  const millis = Option.match(Duration.fromInput(lease), { onNone: () => NaN, onSome: Duration.toMillis })
  return millis >= 500 && millis <= 3_600_000
    ? Effect.succeed(Math.round(millis))
    : Effect.fail(new ClusterError({ reason: "BadOptions", message: "The lease must be from 500 ms to 1 hour" }))
}

export const clusterLayer = (
  connect: Effect.Effect<Backplane, ClusterError, Scope.Scope>,
  leaseMillis: number,
  started: ReadonlyArray<Feature> = [groups, rooms, resume]
): Layer.Layer<Cluster | Hub, ClusterError> =>
  Effect.flatMap(connect, (backplane) => startNode(backplane, leaseMillis, started)).pipe(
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
