import { Effect, Fiber, Layer } from "effect"
import { Cluster } from "fiberwire/cluster"
import { expect } from "vitest"
import { Readiness } from "../../operations/src/seams.ts"
import { BackplaneError } from "../src/internal/backplane.ts"
import { describeBackplanes, describeMemory } from "./support/cluster.ts"

const start = (cluster, options = {}) => cluster.start(Layer.empty, { features: [], ...options })

/** The changes that one node sees of another. */
const watch = (watcher, watched) => {
  const changes: Array<string> = []
  watcher.node.onNodes((change, { node }) => node === watched.id && changes.push(change))
  return changes
}

const unready = (member) => Effect.sync(() => member.node.hub.part(Readiness).all.flatMap((check) => check() ?? []))

describeBackplanes("a node", (test) => {
  test("sees others, their facts, and a clean stop at once", function* (cluster) {
    const a = yield* start(cluster)
    const b = yield* start(cluster)
    yield* start(cluster, { namespace: "another.deployment" })
    expect(yield* a.run(Cluster.Cluster.use(({ nodes }) => nodes))).toEqual([a.id, b.id])
    const changes = watch(a, b)
    b.node.advertise("rooms", 1)
    b.node.advertise("serves", ["chat"])
    yield* cluster.until(() => "serves" in a.node.nodes()[1].facts)
    expect((yield* a.node.refresh)[1].facts).toMatchObject({ rooms: 1, serves: ["chat"] })
    const before = a.node.timers.now()
    yield* b.stop
    yield* cluster.until(() => changes.includes("down"))
    expect(a.node.timers.now() - before).toBeLessThan(cluster.leaseMillis / 2)
    expect(changes).toEqual(["changed", "down"])
    expect(yield* a.node.refresh).toHaveLength(1)
  })

  test("that is cut off loses its lease before others think so, and takes a new one when they tell it", function* (cluster) {
    const a = yield* start(cluster)
    const b = yield* start(cluster)
    const first = b.node.lease()
    const changes = watch(a, b)
    const order: Array<unknown> = []
    b.node.onLease((lease) => order.push(lease))
    a.node.onNodes((change) => change === "down" && order.push(["down", b.node.lease()]))
    yield* b.setOffline(true)
    expect(yield* unready(b)).toEqual(["the broker is away"])
    yield* cluster.until(() => changes.length > 0 && b.node.nodes().length === 0)
    yield* b.setOffline(false)
    yield* cluster.formed
    expect(b.node.lease()).not.toBe(first)
    expect(order).toEqual([undefined, ["down", undefined], first, undefined, b.node.lease()])
    expect(changes.slice(0, 2)).toEqual(["down", "up"])
    expect(yield* unready(b)).toEqual([])
  })

  test(
    "keeps its lease through a quick restart of the broker, even with an empty store",
    function* (cluster) {
      const a = yield* start(cluster)
      const b = yield* start(cluster)
      const first = b.node.lease()
      const changes = watch(a, b)
      yield* cluster.stopBroker
      yield* cluster.startBroker
      b.node.advertise("back", true)
      yield* cluster.until(() => a.node.known()[0].facts.back)

      yield* cluster.stopBroker
      yield* cluster.wipeBroker
      yield* cluster.startBroker
      b.node.advertise("back", "again")
      yield* cluster.until(() => a.node.known()[0].facts.back === "again")
      expect([b.node.lease(), new Set(changes)]).toEqual([first, new Set(["changed"])])
    },
    { lease: 10_000 }
  )

  test("lets 40 at once through a lock, one at a time", function* (cluster) {
    const members = [yield* start(cluster), yield* start(cluster)]
    let count = 0
    const add = (index) =>
      members[index % 2].node.exclusively(
        ["a.b *"],
        Effect.gen(function* () {
          const seen = count
          yield* members[index % 2].node.backplane.flush
          count = seen + 1
        })
      )
    yield* Effect.all(
      Array.from({ length: 40 }, (_, index) => add(index)),
      { concurrency: "unbounded" }
    )
    expect(count).toBe(40)
  })

  test("frees a lock at once when its holder is interrupted", function* (cluster) {
    const { node } = yield* start(cluster)
    const held = node.backplane.store.list(["locks"])
    const holder = yield* Effect.forkScoped(node.exclusively(["key"], Effect.never))
    yield* cluster.until(Effect.map(held, (locks) => locks.length === 1))
    yield* Fiber.interrupt(holder)
    expect(yield* held).toEqual([])
  })

  test("gets a lock whose holder was cut off, after that holder has stopped", function* (cluster) {
    const a = yield* start(cluster)
    const b = yield* start(cluster)
    const steps: Array<string> = []
    const step = (name) => Effect.sync(() => steps.push(name))
    const work = Effect.ensuring(Effect.andThen(step("held"), Effect.never), step("stopped"))
    const holder = yield* Effect.forkScoped(Effect.flip(a.node.exclusively(["key"], work)))
    yield* cluster.until(() => steps.length === 1)
    yield* a.setOffline(true)
    yield* Effect.forkScoped(b.node.exclusively(["key"], step("next")))
    yield* cluster.until(() => steps.length === 3)
    expect(steps).toEqual(["held", "stopped", "next"])
    expect(yield* Fiber.join(holder)).toMatchObject({ reason: "Away" })
  })
})

describeMemory("a node's timing", (test) => {
  test("a dead node is down within a lease and a twentieth", function* (cluster) {
    const a = yield* start(cluster)
    const b = yield* start(cluster)
    const changes = watch(a, b)
    yield* cluster.pass(30_000)
    yield* b.kill
    yield* cluster.pass(7500)
    expect(changes).toEqual([])
    yield* cluster.pass(3000)
    expect(changes).toEqual(["down"])
  })

  test("others are kept for a lease time without the broker, and then forgotten", function* (cluster) {
    const a = yield* start(cluster)
    const changes = watch(a, yield* start(cluster))
    yield* cluster.pass(1500)
    yield* cluster.stopBroker
    yield* cluster.pass(9500)
    expect(changes).toEqual([])
    yield* cluster.pass(1000)
    expect(changes).toEqual(["down"])
  })

  /** A backplane whose writes are stored, and whose answers then pass through `fault.answer`. */
  const withFault = (fault) => (backplane) =>
    Object.create(backplane, {
      store: {
        value: {
          ...backplane.store,
          write: (...args) => Effect.tap(backplane.store.write(...args), () => fault.answer)
        }
      }
    })

  test("a renewal whose answer was lost does not cost the lease", function* (cluster) {
    const fault = { answer: Effect.void }
    const a = yield* start(cluster, { wrap: withFault(fault) })
    const first = a.node.lease()
    fault.answer = Effect.fail(new BackplaneError({ reason: "Timeout", message: "lost" }))
    yield* cluster.pass(3000)
    fault.answer = Effect.void
    yield* cluster.pass(20_000)
    expect(a.node.lease()).toBe(first)
  })

  test("a renewal answered after the lease has run out does not count, and a later one does", function* (cluster) {
    const fault = { answer: Effect.void }
    const a = yield* start(cluster, { wrap: withFault(fault) })
    const first = a.node.lease()
    fault.answer = Effect.sleep(8500)
    yield* cluster.pass(9000)
    expect(yield* unready(a)).toEqual(["no cluster lease"])
    fault.answer = Effect.void
    expect(yield* cluster.until(a.node.lease)).toBe(first)
  })

  test("a lock is renewed while held, its wait is bounded, and a failure frees it", function* (cluster) {
    const a = yield* start(cluster)
    const b = yield* start(cluster)
    yield* Effect.forkScoped(Effect.ignore(a.node.exclusively(["key"], Effect.delay(Effect.fail("no"), 25_000))))
    yield* cluster.settle
    const waiters = yield* Effect.forEach([a, b], ({ node }) =>
      Effect.forkScoped(Effect.flip(node.exclusively(["key"], Effect.void)))
    )
    yield* cluster.pass(26_000)
    expect(yield* Fiber.joinAll(waiters)).toMatchObject([{ reason: "Timeout" }, { reason: "Timeout" }])
    for (const { node } of [a, b]) expect(yield* node.exclusively(["key"], Effect.succeed(1))).toBe(1)
  })
})
