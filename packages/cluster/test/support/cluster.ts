// Runs one behaviour on both backplanes, with several nodes in this process.
//
//   describeBackplanes("groups", (test) => {
//     test("spans nodes", function* (cluster) {
//       const a = yield* cluster.start(TestServer.layer(Chat).pipe(Layer.provide(ChatLive)))
//       const { client } = yield* a.run(TestNetwork.connect(Chat))
//       yield* cluster.until(() => a.node.nodes().length === 1)
//     })
//   })
import { describe, it } from "@effect/vitest"
import { Context, Effect, Exit, Layer, Scope } from "effect"
import { TestClock } from "effect/testing"
import type { Backplane } from "../../src/internal/backplane.ts"
import type { Feature } from "../../src/internal/clusterNode.ts"
import { InMemoryBroker } from "../../src/internal/memory.ts"
import { connectNats } from "../../src/internal/nats/connect.ts"
import { clusterLayer } from "../../src/internal/service.ts"
import { clusterNode } from "../../src/internal/tag.ts"
import { natsServer, startNats } from "../../../project/support/natsServer.ts"
import { startRelay } from "./relay.ts"

const turn = Effect.promise(() => new Promise((done) => setImmediate(done)))
const turns = (count: number) => Effect.forEach(Array.from({ length: count }), () => turn, { discard: true })

const memoryBroker = (leaseMillis: number) =>
  Effect.sync(() => {
    const broker = new InMemoryBroker()
    return {
      connect: (namespace: string) =>
        Effect.map(broker.connect(namespace, leaseMillis), (backplane) => ({
          backplane,
          setOffline: (offline: boolean) => backplane.setOffline(offline)
        })),
      stop: broker.setOffline(true),
      start: broker.setOffline(false),
      wipe: Effect.sync(() => [broker.leases, broker.registry].forEach((entries) => entries.clear())),
      settle: turns(20),
      pass: Effect.fnUntraced(function* (millis: number) {
        for (let left = millis; left > 0; left -= leaseMillis / 20) {
          yield* turns(3)
          yield* TestClock.adjust(Math.min(left, leaseMillis / 20))
        }
        yield* turns(20)
      })
    }
  })

const natsBroker = Effect.fnUntraced(function* (leaseMillis: number) {
  const server = yield* Effect.promise(() => startNats())
  return {
    connect: Effect.fnUntraced(function* (namespace: string) {
      const { url, setOffline } = yield* Effect.promise(() => startRelay(server.url))
      return { backplane: yield* connectNats({ url, namespace }, leaseMillis), setOffline }
    }),
    stop: Effect.promise(() => server.stop("SIGINT")),
    start: Effect.promise(server.start),
    wipe: Effect.sync(server.wipe),
    settle: Effect.sleep(100),
    pass: (millis: number) => Effect.sleep(millis)
  }
})

const makeCluster = Effect.fnUntraced(function* (kind: "memory" | "nats", leaseMillis: number) {
  const broker = yield* kind === "memory" ? memoryBroker(leaseMillis) : natsBroker(leaseMillis)
  const testScope = yield* Effect.scope
  const running = new Set<{ node; isOffline: boolean }>()

  /** Waits for a condition, a function or an Effect, and yields its value. In memory the clock moves only if it must. */
  const until = Effect.fnUntraced(function* (condition) {
    for (let tries = 0; tries < (kind === "memory" ? 120 : 1500); tries++) {
      const value = Effect.isEffect(condition) ? yield* condition : condition()
      if (value) return value
      yield* kind === "nats" ? broker.pass(10) : tries < 10 ? broker.settle : broker.pass(leaseMillis / 20)
    }
    return yield* Effect.die(new Error(`Never came true: ${condition}`))
  })

  /** Waits until the nodes that are online hold leases and know each other's. */
  const formed = until(() => {
    const online = [...running].filter(({ isOffline }) => !isOffline).map(({ node }) => node)
    const knows = (node, other) => node.nodes().some(({ lease }) => lease === other.lease())
    return online.every((node) => node.backplane.isConnected && online.every((other) => knows(node, other)))
  })

  /** Starts a node with a Hub of its own beneath `layer`. `features` replaces the usual ones. */
  const start = Effect.fnUntraced(function* (
    layer = Layer.empty,
    options: {
      address?: string
      namespace?: string
      features?: ReadonlyArray<Feature>
      wrap?: (backplane: Backplane) => Backplane
    } = {}
  ) {
    const scope = yield* Scope.fork(testScope)
    const link = yield* Scope.provide(broker.connect(options.namespace ?? "default"), scope)
    const backplane = options.wrap?.(link.backplane) ?? link.backplane
    const beneath = clusterLayer(
      Effect.succeed(backplane),
      { leaseMillis, graceMillis: 6 * leaseMillis, address: options.address },
      options.features
    )
    const context = yield* Layer.buildWithMemoMap(Layer.provideMerge(layer, beneath), Layer.makeMemoMapUnsafe(), scope)
    const node = yield* Effect.provide(clusterNode, context)
    const entry = { node, isOffline: false }
    if (options.namespace === undefined) running.add(entry)
    yield* Scope.addFinalizer(
      scope,
      Effect.sync(() => running.delete(entry))
    )
    yield* formed
    const setOffline = (offline: boolean) =>
      Effect.suspend(() => {
        link.setOffline((entry.isOffline = offline))
        return until(() => node.backplane.isConnected !== offline)
      })
    const stop = Scope.close(scope, Exit.void)
    return {
      node,
      id: node.hub.node,
      context,
      /** Runs an Effect with this node's services, in the caller's Scope. */
      run: (effect) => Effect.provide(effect, Context.omit(Scope.Scope)(context)),
      /** Cuts this node alone off from the broker, or lets it back. */
      setOffline,
      /** Stops it cleanly. */
      stop,
      /** Stops it without a word to the others. */
      kill: Effect.andThen(setOffline(true), stop)
    }
  })

  const allAre = (connected: boolean) =>
    until(() => [...running].every(({ node, isOffline }) => isOffline || node.backplane.isConnected === connected))

  return {
    kind,
    leaseMillis,
    start,
    until,
    formed,
    /** A backplane with no node on it. */
    connect: (namespace = "default") => Effect.map(broker.connect(namespace), ({ backplane }) => backplane),
    /** Lets messages arrive, before checking that one did not. To wait for one, use `until`. */
    settle: broker.settle,
    /** Lets milliseconds pass: on the TestClock in memory, and really on NATS. */
    pass: broker.pass,
    stopBroker: Effect.andThen(broker.stop, allAre(false)),
    startBroker: Effect.andThen(broker.start, allAre(true)),
    /** Empties the store of a stopped broker. */
    wipeBroker: broker.wipe
  }
})

/** `test(name, function* (cluster) {}, { lease })`. The lease is in ms: by default 10,000 in memory and 2,000 on NATS. */
const testOn =
  (kind: "memory" | "nats") =>
  (name: string, body, { lease = kind === "memory" ? 10_000 : 2000 } = {}) =>
    (kind === "memory" ? it.effect : it.live)(name, () =>
      Effect.scoped(Effect.flatMap(makeCluster(kind, lease), (cluster) => Effect.gen(() => body(cluster))))
    )

/** Runs tests on the memory backplane, under the TestClock. */
export const describeMemory = (name: string, tests) =>
  describe(`${name}, in memory`, () => tests(testOn("memory"), "memory"))

/** Runs tests on a real nats-server, one for each test, in real time. */
export const describeNats = (name: string, tests) =>
  describe.skipIf(natsServer === undefined)(`${name}, on NATS`, () => tests(testOn("nats"), "nats"))

export const describeBackplanes = (name: string, tests) => {
  describeMemory(name, tests)
  describeNats(name, tests)
}
