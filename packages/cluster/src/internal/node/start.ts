// Puts a ClusterNode together, starts its features, and joins the cluster.
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import * as Schedule from "effect/Schedule"
import { Timers } from "../../../../base/src/timers.ts"
import { hubState } from "../../../../core/src/seams.ts"
import { Readiness } from "../../../../operations/src/seams.ts"
import type { Backplane } from "../backplane.ts"
import { ClusterError } from "../clusterError.ts"
import type { ClusterNode, Feature, NodeTerms } from "../clusterNode.ts"
import { Listeners, untilClosed } from "../listeners.ts"
import type { NodeListeners } from "./around.ts"
import { Lease } from "./lease.ts"
import { makeLock } from "./lock.ts"
import { Membership } from "./membership.ts"
import { retryMillis } from "./record.ts"
import { Registry } from "./registry.ts"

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
  { leaseMillis, graceMillis, address }: NodeTerms,
  features: ReadonlyArray<Feature>
) {
  const hub = yield* hubState
  const context = yield* Effect.context<never>()
  const timers = new Timers(context)
  const around = { id: hub.node, backplane, context, timers, leaseMillis, graceMillis }
  const changes: NodeListeners = new Listeners(context)
  const membership: Membership = new Membership(around, changes, (given) => lease.revoke(given))
  const lease = new Lease(around, changes, membership)
  const registry = new Registry(around, lease, membership)
  const drains = new Set<Effect.Effect<void>>()
  let draining = false
  const nodes = () => {
    const own = lease.record()
    return own === undefined ? membership.live() : [own, ...membership.live()]
  }
  const node: ClusterNode = {
    hub,
    backplane,
    context,
    timers,
    leaseMillis,
    graceMillis,
    address,
    lease: lease.current,
    tenure: lease.tenure,
    isInTouch: () => backplane.isConnected && lease.current() !== undefined,
    onLease: lease.listeners.add,
    nodes,
    known: () => membership.known(),
    onGone: membership.gone.add,
    registry,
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
  for (const loop of [lease.keep, membership.watch, registry.keep]) yield* Effect.forkScoped(joined.whenOpen(loop))
  yield* hub.part(Readiness).extend(() => {
    if (backplane.refusal !== undefined) return backplane.refusal
    if (!backplane.isConnected) return "the broker is away"
    return lease.current() === undefined ? "no cluster lease" : undefined
  })

  // The features listen before any other node hears of this one.
  for (const feature of features) yield* feature(node)
  const unlessRefused = Effect.suspend(() =>
    backplane.refusal === undefined ? Effect.void : new ClusterError({ reason: "Refused", message: backplane.refusal })
  )
  const join = Effect.all([backplane.flush, unlessRefused, lease.write, membership.refresh])
  yield* Effect.retry(
    Effect.catchTag(join, "BackplaneError", (error) => Effect.andThen(unlessRefused, error)),
    {
      schedule: Schedule.spaced(retryMillis(leaseMillis)),
      times: 10,
      while: ({ _tag }) => _tag === "BackplaneError" && backplane.isConnected
    }
  )
  joined.openUnsafe()

  const log = (line: Effect.Effect<void>) => Effect.runForkWith(context)(Effect.annotateLogs(line, "scope", "Cluster"))
  const onLease = reporter(log, "This node lost its lease", "This node has a lease again")
  const onTenure = reporter(
    log,
    "This node's lease is over for good, and so are its rooms",
    "This node has joined anew"
  )
  yield* untilClosed(
    backplane.onConnection(reporter(log, "The broker is away", "The broker is back")),
    node.onLease((held) => {
      onLease(held !== undefined)
      onTenure(lease.tenure() !== undefined)
    })
  )
  return node
})
