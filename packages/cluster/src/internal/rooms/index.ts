// Rooms across nodes, and the draining of a node.
import * as Effect from "effect/Effect"
import { Readiness } from "../../../../operations/src/seams.ts"
import { type LocalRooms, RoomTypes, Vaults } from "../../../../rooms/src/seams.ts"
import type { Feature } from "../clusterNode.ts"
import { untilClosed } from "../listeners.ts"
import { drainRooms } from "./drain.ts"
import { RoomNode } from "./roomNode.ts"

export const rooms: Feature = Effect.fnUntraced(function* (node) {
  const { backplane, hub } = node
  const home = new RoomNode(node)
  const types = hub.part(RoomTypes)
  let drainingSince: number | undefined
  // With no node to take them, durable rooms go on here until the shutdown.
  const handOver = (local: LocalRooms) => (home.successorOf(local) ? local.handOver() : Effect.void)
  const drain = Effect.suspend(() => {
    const since = (drainingSince ??= node.timers.now())
    home.startDraining()
    return Effect.forEach(
      types.served,
      (local) => (local.keeper === undefined ? drainRooms(node, local, since) : handOver(local)),
      { concurrency: "unbounded" }
    )
  })

  home.typesChanged(types.served)
  yield* hub.beforeShutdown.extend(node.drain)
  yield* untilClosed(
    () => home.peers.flush(),
    node.onDrain(Effect.asVoid(drain)),
    node.onLease(home.fence),
    node.onNodes(() => home.review()),
    node.onGone((record) => home.peers.down(record.node, record.lease)),
    backplane.onConnection((connected) => home.connectionChanged(connected)),
    backplane.subscribe(["rooms", "to", hub.node], ({ data }) => {
      home.fence()
      home.peers.receive(data)
    }),
    () => home.typesChanged(new Set()),
    () => home.peers.useLease(undefined, "The server is shutting down")
  )
  yield* types.cluster.extend(home)
  yield* hub.part(Vaults).cluster.extend(node)
  yield* hub.part(Readiness).extend(() => (drainingSince === undefined ? undefined : "draining"))
})
