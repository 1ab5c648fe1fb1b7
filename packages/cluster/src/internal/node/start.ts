// Puts a ClusterNode together, starts its features, and joins the cluster.
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import * as Schedule from "effect/Schedule"
import { Timers } from "../../../../base/src/timers.ts"
import { hubState } from "../../../../core/src/seams.ts"
import { Readiness } from "../../../../operations/src/seams.ts"
import type { Backplane } from "../backplane.ts"
import type { ClusterNode, Feature, Times } from "../clusterNode.ts"
import { Listeners, untilClosed } from "../listeners.ts"
import { Lease, type NodeListeners } from "./lease.ts"
import { makeLock } from "./lock.ts"
import { Membership } from "./membership.ts"
import { retryMillis } from "./record.ts"

/** Logs the loss of something, and its return. */
const reporter = (log: (line: Effect.Effect<void>) => void, loss: string, recovery: string) => {
  let wasLost = false
  return (present: boolean) => {
    if (present === wasLost) log(present ? Effect.logInfo(recovery) : Effect.logWarning(loss))
    wasLost = !present
  }
}

export const startNode = Effect.fnUntraced(function* (
  backplane: Backplane,
  { leaseMillis, graceMillis }: Times,
  features: ReadonlyArray<Feature>
) {
  const hub = yield* hubState
  const context = yield* Effect.context<never>()
  const timers = new Timers(context)
  const around = { id: hub.node, backplane, context, timers, leaseMillis }
  const changes: NodeListeners = new Listeners(context)
  const lease = new Lease(around, changes)
  const membership = new Membership(around, changes)
  const drains = new Set<Effect.Effect<void>>()
  let draining = false
  const nodes = () => {
    const own = lease.record()
    return own === undefined ? membership.records() : [own, ...membership.records()]
  }
  const node: ClusterNode = {
    hub,
    backplane,
    context,
    timers,
    leaseMillis,
    graceMillis,
    lease: lease.current,
    isInTouch: () => backplane.isConnected && lease.current() !== undefined,
    onLease: lease.listeners.add,
    nodes,
    refresh: Effect.map(membership.refresh, nodes),
    onNodes: changes.add,
    advertise: lease.advertise,
    exclusively: makeLock(around),
    drain: Effect.suspend(() => {
      draining = true
      lease.advertise("draining", true)
      return Effect.all([...drains], { concurrency: "unbounded", discard: true })
    }),
    isDraining: () => draining,
    onDrain: (wait) => (drains.add(wait), () => void drains.delete(wait))
  }

  yield* untilClosed(() => timers.stop())
  yield* Effect.addFinalizer(() => lease.release)
  // Forked before the features start, so that the lease is kept until they have stopped.
  const joined = Latch.makeUnsafe(false)
  for (const loop of [lease.keep, membership.watch]) yield* Effect.forkScoped(joined.whenOpen(loop))
  yield* hub.part(Readiness).extend(() => {
    if (!backplane.isConnected) return "the broker is away"
    return lease.current() === undefined ? "no cluster lease" : undefined
  })

  // The features listen before any other node hears of this one.
  for (const feature of features) yield* feature(node)
  yield* Effect.retry(Effect.andThen(lease.write, membership.refresh), {
    schedule: Schedule.spaced(retryMillis(leaseMillis)),
    times: 10,
    while: () => backplane.isConnected
  })
  joined.openUnsafe()

  const log = (line: Effect.Effect<void>) => Effect.runForkWith(context)(Effect.annotateLogs(line, "scope", "Cluster"))
  const onLease = reporter(log, "This node lost its lease", "This node has a new lease")
  yield* untilClosed(
    backplane.onConnection(reporter(log, "The broker is away", "The broker is back")),
    node.onLease((held) => onLease(held !== undefined))
  )
  return node
})
