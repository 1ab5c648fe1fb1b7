// Loads the NATS clients, connects, and keeps the connection up for as long as the Scope lasts.
import type * as Nats from "@nats-io/transport-node"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Timers } from "../../../../base/src/timers.ts"
import { declareSharedBackplane } from "../../../../node/src/seams.ts"
import type { NatsOptions } from "../../Cluster.ts"
import { type Backplane, registryMillis } from "../backplane.ts"
import { ClusterError } from "../clusterError.ts"
import { addressOf } from "./address.ts"
import { makeBackplane } from "./backplane.ts"
import { BrokerStatus } from "../brokerStatus.ts"
import { bucketName, registryName } from "./names.ts"
import { openStore } from "./store.ts"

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
  return /^(Authorization|UserAuthenticationExpired)Error$/.test(error?.name ?? "")
    ? new ClusterError({ reason: "Refused", message: `${at} refused this node's credentials` })
    : new ClusterError({ reason: "Unreachable", message: `Could not connect to ${at}: ${why}` })
}

export const connectNats: (
  options: NatsOptions,
  leaseMillis: number
) => Effect.Effect<Backplane, ClusterError, Scope.Scope> = Effect.fnUntraced(function* (options, leaseMillis) {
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

  let lastError = ""
  const onStatus = (status: Nats.Status) => {
    if (status.type === "disconnect" || status.type === "close") broker.set(false)
    if (status.type === "reconnect") broker.set(true)
    if (status.type !== "error" || status.error.message === lastError) return
    lastError = status.error.message
    Effect.runForkWith(context)(Effect.annotateLogs(Effect.logError(`NATS: ${lastError}`), "scope", "Cluster"))
  }
  // Ends when the connection is closed.
  void (async () => {
    for await (const status of connection.status()) onStatus(status)
  })()

  const { namespace = "default", subscribeEach = false, replicas } = options
  const shared = { nats, connection, broker, leaseMillis }
  const open = (name: string, lifeMillis: number, expectsAbsence: boolean) =>
    openStore({ ...shared, kv, replicas, name, lifeMillis, expectsAbsence })
  const store = yield* open(bucketName(namespace), leaseMillis, false)
  const registry = yield* open(registryName(namespace), registryMillis, true)
  return makeBackplane({ ...shared, namespace, subscribeEach, store, registry, timers, context })
})
