import { randomBytes } from "node:crypto"
import { Effect, Fiber } from "effect"
import { expect } from "vitest"
import { maxMessageSize } from "../src/internal/failures.ts"
import { describeBackplanes } from "./support/cluster.ts"

const bytes = (text: string) => new TextEncoder().encode(text)
const text = (data: Uint8Array) => new TextDecoder().decode(data)
const reasonOf = (effect) => Effect.map(Effect.flip(effect), ({ reason }) => reason)

const listen = (backplane, subject, queue?) => {
  const heard: Array<string> = []
  const stop = backplane.subscribe(subject, ({ data }) => heard.push(text(data)), queue)
  return Effect.as(backplane.flush, { heard, stop })
}

const long = "x".repeat(10_000)
const tokens = ["a", "A", "a.b", "*", ">", " ", "", "_", "_002a", "m", "p", "é", "😀", "\ud800", "\ud801", "a\r\nPING"]
const paths = [...[...tokens, long, `${long}y`].map((token) => ["t", token]), ["t", "a", "b"], ["t", "a", "m"]]

describeBackplanes("a backplane", (test) => {
  test("keeps every name apart, as a subject, a key and a namespace", function* (cluster) {
    const own = yield* cluster.connect("a.*")
    const other = yield* cluster.connect("a.b")
    const listeners = yield* Effect.forEach(paths, (path) => listen(own, path))
    const stranger = yield* listen(other, paths[0])
    paths.forEach((path, index) => own.publish(path, bytes(`${index}`)))
    yield* Effect.forEach(paths, (path, index) => own.store.write(path, bytes(`${index}`)))
    yield* own.store.write(["u", "a"], bytes("elsewhere"))
    yield* other.flush
    expect(listeners.map(({ heard }) => heard)).toEqual(paths.map((_, index) => [`${index}`]))
    const stored = (yield* own.store.list(["t"])).toSorted((a, b) => a.revision - b.revision)
    expect(stored.map(({ key, value }) => [key, text(value)])).toEqual(paths.map((path, index) => [path, `${index}`]))
    expect(yield* own.store.list(["t", "*"])).toEqual([])
    expect([stranger.heard, yield* other.store.list(["t"])]).toEqual([[], []])
  })

  test("keeps order across sizes, and gives a queue each message once", function* (cluster) {
    const [a, b, c] = [yield* cluster.connect(), yield* cluster.connect(), yield* cluster.connect()]
    const all = yield* listen(b, ["s"])
    const queue = [yield* listen(b, ["s"], "q *"), yield* listen(c, ["s"], "q *")]
    const sizes = [0, 2 ** 20, 1, 2 ** 20 + 1, 2, 3_000_000, 3]
    const sent = sizes.map((size) => randomBytes(size).toString("hex").slice(0, size))
    for (const message of sent) expect(a.publish(["s"], bytes(message))).toBe(true)
    const shared = () => queue.flatMap(({ heard }) => heard)
    yield* cluster.until(() => all.heard.length === sent.length && shared().length === sent.length)
    expect(all.heard.map((message) => sent.indexOf(message))).toEqual([0, 1, 2, 3, 4, 5, 6])
    expect(
      shared()
        .map((message) => sent.indexOf(message))
        .toSorted()
    ).toEqual([0, 1, 2, 3, 4, 5, 6])
    expect(a.publish(["s"], new Uint8Array(maxMessageSize + 1))).toBe(false)
  })

  test("answers requests of any size, and says why one failed", function* (cluster) {
    const [a, b] = [yield* cluster.connect(), yield* cluster.connect()]
    const stop = b.subscribe(["echo"], ({ data, reply }) => reply(data), "q")
    yield* listen(b, ["mute"])
    for (const data of [randomBytes(0), randomBytes(2_500_000)]) {
      expect(data.equals(yield* a.request(["echo"], data, 10_000))).toBe(true)
    }
    stop()
    yield* b.flush
    expect(yield* reasonOf(a.request(["echo"], randomBytes(2_500_000), 10_000))).toBe("NoResponders")
    const unanswered = yield* Effect.forkScoped(reasonOf(a.request(["mute"], bytes(""), 50)))
    yield* cluster.until(() => unanswered.pollUnsafe())
    expect(yield* Fiber.join(unanswered)).toBe("Timeout")
  })

  test("delivers past a subscriber that throws", function* (cluster) {
    const a = yield* cluster.connect()
    a.subscribe(["s"], () => expect.unreachable())
    const { heard } = yield* listen(a, ["s"])
    for (const message of ["1", "2"]) a.publish(["s"], bytes(message))
    yield* a.flush
    expect(heard).toEqual(["1", "2"])
  })

  test("compares before it sets or removes, and lets keys expire", function* (cluster) {
    const { store } = yield* cluster.connect()
    const first = yield* store.write(["k"], bytes("1"))
    expect(yield* store.write(["k"], bytes("no"))).toBeUndefined()
    const second = yield* store.write(["k"], bytes("2"), first)
    expect(yield* store.write(["k"], bytes("no"), first)).toBeUndefined()
    yield* store.remove(["k"], first)
    expect(yield* store.get(["k"])).toEqual({ key: ["k"], value: bytes("2"), revision: second })
    yield* store.remove(["k"], second)
    expect([yield* store.get(["k"]), yield* store.list([])]).toEqual([undefined, []])
    const third = yield* store.write(["k"], bytes("3"))
    expect(third).toBeGreaterThan(second)
    yield* cluster.until(Effect.map(store.get(["k"]), (stored) => stored === undefined))
    expect(yield* store.write(["k"], bytes("no"), third)).toBeUndefined()
  })

  test("keeps the registry apart from the leases, and for longer", function* (cluster) {
    const { store, registry } = yield* cluster.connect()
    const first = yield* registry.write(["k"], bytes("1"))
    expect(yield* registry.write(["k"], bytes("no"))).toBeUndefined()
    yield* registry.remove(["k"], first)
    const second = yield* registry.write(["k"], bytes("2"))
    expect(yield* registry.write(["k"], bytes("no"), first)).toBeUndefined()
    expect(yield* store.write(["k"], bytes("lease"))).toBeDefined()
    yield* cluster.until(Effect.map(store.get(["k"]), (stored) => stored === undefined))
    expect(yield* registry.get(["k"])).toEqual({ key: ["k"], value: bytes("2"), revision: second })
  })

  test("gives each of many like subjects its own messages, until it is removed", function* (cluster) {
    const a = yield* cluster.connect()
    const all = [...paths, paths[0], ["alone"]]
    const heard = all.map((): Array<string> => [])
    const stops = all.map((path, index) => a.subscribeAmong(path, ({ data }) => heard[index].push(text(data))))
    const large = "x".repeat(2_500_000)
    a.publish(["t", "unwanted"], bytes(large))
    a.publish(paths[1], bytes(large))
    yield* a.flush
    expect(heard[1].pop() === large).toBe(true)
    stops[0]()
    stops[0]()
    for (const path of [...paths, ["alone"]]) a.publish(path, bytes(JSON.stringify(path)))
    yield* a.flush
    expect(heard).toEqual(all.map((path, index) => (index === 0 ? [] : [JSON.stringify(path)])))
    stops.forEach((stop) => stop())
    expect(yield* reasonOf(a.request(paths[0], bytes(""), 10_000))).toBe("NoResponders")
  })

  test("fails at once while the broker is away, and sends nothing stale afterwards", function* (cluster) {
    const a = yield* cluster.connect()
    const states: Array<boolean> = []
    a.onConnection((connected) => states.push(connected))
    const before = yield* listen(a, ["s"])
    const pending = yield* Effect.forkScoped(reasonOf(a.request(["s"], bytes("asked"), 60_000)))
    yield* cluster.until(() => before.heard.length === 1)
    yield* cluster.stopBroker
    expect(yield* Fiber.join(pending)).toBe("Away")
    expect(a.publish(["s"], bytes("stale"))).toBe(false)
    for (const call of [a.flush, a.store.get(["k"]), a.request(["s"], bytes("stale"), 60_000)]) {
      expect(yield* reasonOf(call)).toBe("Away")
    }
    const during: Array<string> = []
    a.subscribe(["s"], ({ data }) => during.push(text(data)))
    yield* cluster.startBroker
    yield* cluster.until(() => a.isConnected)
    a.publish(["s"], bytes("fresh"))
    yield* a.flush
    expect([before.heard, during, states]).toEqual([["asked", "fresh"], ["fresh"], [false, true]])
  })
})
