// Loads the NATS clients, connects, and keeps the connection up for as long as the Scope lasts.
import type * as Nats from "@nats-io/transport-node"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Timers } from "../../../../base/src/timers.ts"
import { declareSharedBackplane } from "../../../../node/src/seams.ts"
import type { NatsOptions } from "../../Cluster.ts"
import { type Backplane, registryMillis } from "../backplane.ts"
import { ClusterError } from "../clusterError.ts"
import { BrokerStatus } from "../brokerStatus.ts"
import { Listeners } from "../listeners.ts"
import { addressOf } from "./address.ts"
import { makeBackplane } from "./backplane.ts"
import { leastBucketBytes, openBucket } from "./bucket.ts"
import { isBadLogin, isConnectionLimit, isSubscriptionLimit, isViolation } from "./errors.ts"
import type { Link } from "./link.ts"
import { bucketName, registryName, subjectRoot } from "./names.ts"
import { watchPublishing } from "./permissions.ts"
import { Refusals } from "./refusals.ts"
import { makeStore } from "./store.ts"

const mebibyte = 1024 * 1024

const clients = Effect.tryPromise({
  try: () => Promise.all([import("@nats-io/transport-node"), import("@nats-io/kv")]),
  catch: () =>
    new ClusterError({
      reason: "MissingPackage",
      message: "Could not load the NATS clients. Run: npm install @nats-io/transport-node @nats-io/kv"
    })
})

const connectError = (servers: ReadonlyArray<string>, error: Error | undefined) => {
  const at = `NATS at ${servers.join(", ")}`
  const why = (error?.message || "no answer").trim().split("\n")[0]
  const refused = (message: string) => new ClusterError({ reason: "Refused", message })
  if (error && isBadLogin(error)) return refused(`${at} refused this node's credentials`)
  if (error && isConnectionLimit(error)) return refused(`${at} refused the connection: ${why}`)
  // A full server hangs up so soon that the client may not read why.
  const hint = /EPIPE|ECONNRESET/.test(why ?? "") ? ". It may be at its limit of connections" : ""
  return new ClusterError({ reason: "Unreachable", message: `Could not connect to ${at}: ${why}${hint}` })
}

const checkWhole = (name: string, value: number | undefined, least: number, most: number) =>
  value === undefined || (Number.isInteger(value) && value >= least && value <= most)
    ? Effect.void
    : new ClusterError({ reason: "BadOptions", message: `${name} must be a whole number from ${least} to ${most}` })

/** Passes the connection's news on to the link, until it is closed. */
const follow = async (link: Link, log: (line: Effect.Effect<void>) => void) => {
  let turnedAway: string | undefined
  let lastError = ""
  link.refusals.add({ cause: () => turnedAway })
  for await (const status of link.connection.status()) {
    if (status.type === "disconnect" || status.type === "close") link.broker.set(false)
    if (status.type === "reconnect") {
      turnedAway = undefined
      link.broker.set(true)
    }
    if (status.type !== "error") continue
    const { error } = status
    link.errors.emit(error)
    // A refusal is logged once for as long as it lasts, and not for each try.
    if (isBadLogin(error) || isConnectionLimit(error)) turnedAway = `the connection: ${error.message}`
    else if (!isViolation(error) && !isSubscriptionLimit(error) && error.message !== lastError) {
      log(Effect.logError(`NATS: ${(lastError = error.message)}`))
    }
  }
}

export const connectNats: (
  options: NatsOptions,
  leaseMillis: number
) => Effect.Effect<Backplane, ClusterError, Scope.Scope> = Effect.fnUntraced(function* (options, leaseMillis) {
  const { namespace = "default", subscribeEach = false, replicas, maxBytes } = options
  yield* checkWhole("replicas", replicas, 1, 5)
  yield* checkWhole("maxBytes", maxBytes, leastBucketBytes, Number.MAX_SAFE_INTEGER)
  const [nats, kv] = yield* clients
  yield* declareSharedBackplane
  const address = yield* addressOf(nats, options)
  const context = yield* Effect.context<never>()
  const timers = new Timers(context)
  const broker = new BrokerStatus(context)
  const settings: Nats.ConnectionOptions = {
    ...address,
    name: "fiberwire",
    timeout: 3000,
    maxReconnectAttempts: -1,
    ignoreAuthErrorAbort: true,
    noAsyncTraces: true,
    // A broker that hangs is given up at the fourth ping.
    pingInterval: Math.max(500, leaseMillis / 10),
    maxPingOut: 3,
    // This is called before each dial and sooner than any status arrives, so nothing is queued for the next connection.
    reconnectDelayHandler: () => (broker.set(false), 100 + Math.random() * 150)
  }
  const connection = yield* Effect.acquireRelease(
    Effect.tryPromise({
      try: () => nats.connect(settings),
      catch: (error) => connectError(address.servers, error as Error)
    }),
    (opened) =>
      Effect.gen(function* () {
        yield* Effect.ignore(broker.promise(1000, () => opened.flush()))
        broker.set(false)
        timers.stop()
        yield* Effect.ignore(Effect.tryPromise(() => opened.close()))
      })
  )
  broker.set(true)

  const log = (line: Effect.Effect<void>) => Effect.runForkWith(context)(Effect.annotateLogs(line, "scope", "Cluster"))
  const refusals = new Refusals()
  const link: Link = { nats, connection, broker, refusals, leaseMillis, errors: new Listeners(context) }
  void follow(link, log)

  const open = (name: string, lifeMillis: number, modestBytes: number) =>
    openBucket(kv, link, { name, lifeMillis, modestBytes, replicas, maxBytes })
  const leases = yield* open(bucketName(namespace), leaseMillis, 8 * mebibyte)
  const names = yield* open(registryName(namespace), registryMillis, 64 * mebibyte)
  const store = makeStore(link, leases, { expectsAbsence: false })
  const registry = makeStore(link, names, { expectsAbsence: true })
  watchPublishing(link, [`${subjectRoot(namespace)}.`, `${leases.bucket.prefix}.`, `${names.bucket.prefix}.`])
  const backplane = makeBackplane({ link, namespace, subscribeEach, store, registry, timers, context })

  yield* Effect.ignore(backplane.flush)
  if (backplane.refusal !== undefined) return yield* new ClusterError({ reason: "Refused", message: backplane.refusal })
  refusals.watch(timers, broker, Math.min(2000, leaseMillis / 5), (refusal) =>
    log(refusal === undefined ? Effect.logInfo("NATS refuses nothing any more") : Effect.logError(refusal))
  )
  return backplane
})
