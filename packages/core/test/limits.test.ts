import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Schedule, Stream } from "effect"
import { Groups, Pulse } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import * as Payload from "../../wire/src/Payload.ts"
import { Api, fork, pass, range, testBothPaths as test } from "../../project/support/bounded.ts"
import { gather, peers } from "../../project/support/harness.ts"
import * as Raw from "../../project/support/raw.ts"

const noPulse = Pulse.layer({ schedule: Schedule.recurs(0) })
const connect = (options = {}) => TestNetwork.connect(Api, { reconnect: false, ...options })
const numbered = (count, size) => range(count).map((n) => String(n).padEnd(size))
const reasonOf = (call) => Effect.map(Effect.flip(call), (error) => error.reason)

test("refuses a message from its header, and takes one of the exact size", { maxMessageSize: 200 }, function* (t) {
  const peer = yield* Raw.ready()
  const body = Raw.request("echo", 1, "fits").subarray(4).toString()
  yield* peer.send(Raw.block(3, body.padEnd(200)))
  expect(yield* peer.payloads).toMatchObject([{ data: "fits" }])
  yield* peer.send(Uint8Array.of(3, 0, 0, 201))
  expect(yield* peer.take).toEqual([Raw.kick(4)])
  expect([t.ends, t.hits()]).toEqual([["TooLarge"], { maxMessageSize: 1 }])
})

test("fails a native call over the server's size, and keeps the session", { maxMessageSize: 1000 }, function* () {
  const { client } = yield* connect()
  expect(yield* reasonOf(client.echo("x".repeat(2000)))).toBe("bad_payload")
  expect(yield* client.echo("on")).toBe("on")
})

test("refuses data that nests too deeply", { maxDepth: 3 }, function* ({ hits }) {
  const peer = yield* Raw.ready()
  yield* peer.send(Raw.request("json", 1, "[[[[1]]]]"), Raw.request("json", 2, "[[[1]]]"))
  expect((yield* peer.payloads).map(({ error }) => error)).toEqual(["bad_payload", ""])
  expect(hits()).toEqual({ maxDepth: 1 })
})

test("turns a connection away while the server is full", { maxConnections: 1 }, function* ({ hits }) {
  const first = yield* Raw.open()
  expect(yield* reasonOf(connect())).toBe("Handshake")
  yield* first.close
  yield* TestNetwork.settle
  yield* connect()
  expect(hits()).toEqual({ maxConnections: 1 })
})

test("counts connections by address, and IPv6 by /64", { maxConnectionsPerAddress: 1 }, function* ({ hits }) {
  const addresses = ["192.0.2.1", "192.0.2.1", "192.0.2.2", "2001:db8::1", "2001:db8:0:0:9::2", "2001:db8:0:1::1"]
  const closed = yield* Effect.forEach(addresses, (address) =>
    Effect.flatMap(Raw.open({ address }), (peer) => peer.isClosed)
  )
  expect(closed).toEqual([false, true, false, false, true, false])
  expect(hits()).toEqual({ maxConnectionsPerAddress: 2 })
})

test("by default takes 256 from an address, and any number from loopback", {}, function* ({ hits }) {
  for (const address of ["127.0.0.1", "192.0.2.1"]) yield* Effect.replicateEffect(Raw.open({ address }), 257)
  expect(hits()).toEqual({ maxConnectionsPerAddress: 1 })
})

test("ends a handshake on time, however many heartbeats come", {}, function* ({ hits, host }) {
  const peer = yield* Raw.open()
  for (const _ of range(10)) {
    expect(yield* peer.isClosed).toBe(false)
    yield* peer.send(...Array(5000).fill(Raw.heartbeat))
    yield* pass(1000)
    for (const { frames } of host.engine.connections) expect(frames.length).toBeLessThanOrEqual(5000)
  }
  expect(yield* peer.take).toEqual([Raw.kick(2)])
  expect([hits(), host.engine.connections.size, host.fibers.size]).toEqual([{ handshakeTimeout: 1 }, 0, 0])
})

test("makes a request wait for a place", { maxInFlight: 2 }, function* ({ gate, hits, started }) {
  const { client } = yield* connect()
  const calls = yield* fork(Effect.all([client.held(), client.held(), client.held()], { concurrency: 3 }))
  yield* TestNetwork.settle
  expect([started.length, hits()]).toEqual([2, { maxInFlight: 1 }])
  yield* gate.open
  expect(yield* Fiber.join(calls)).toEqual(["done", "done", "done"])
})

test("stops reading behind full handlers, and loses nothing", { maxInFlight: 2 }, function* ({ gate, host }) {
  const peer = yield* Raw.ready()
  for (const batch of range(50)) yield* peer.send(...range(100).map((n) => Raw.request("held", batch * 100 + n)))
  yield* TestNetwork.settle
  expect(host.engine.stats.bytesIn).toBeLessThan(32 * 1024)
  yield* gate.open
  expect((yield* peer.payloads).map(({ id }) => id).toSorted((a, b) => a - b)).toEqual(range(5000))
})

test("refuses a stream past the bound", { maxInFlight: 1 }, function* ({ hits }) {
  const { client } = yield* connect()
  yield* gather(client.watch())
  expect(yield* reasonOf(Stream.runDrain(client.watch()))).toBe("overloaded")
  expect(hits()).toEqual({ maxInFlight: 1 })
})

test("over the rate, refuses requests and delays commands", { maxMessageRate: 2 }, function* ({ hits, up }) {
  const peer = yield* Raw.ready()
  yield* peer.send(...range(5).map((id) => Raw.request("echo", id)))
  expect((yield* peer.payloads).map(({ error }) => error)).toEqual(["", "", "", "", "rate_limited"])
  expect(hits()).toEqual({ maxMessageRate: 1 })
  yield* peer.send(...["a", "b", "c"].map((text) => Raw.command("up", text)))
  yield* pass(1000)
  expect(up).toEqual(["a", "b"])
  yield* pass(500)
  expect(up).toEqual(["a", "b", "c"])
})

test("bounds asks in number and in time", { maxPendingCalls: 1, requestTimeout: 1000 }, function* ({ hits, session }) {
  yield* Raw.ready()
  const first = yield* fork(Effect.flip(session().ask.confirm()))
  expect(yield* reasonOf(session().ask.confirm())).toBe("overloaded")
  yield* pass(1000)
  expect((yield* Fiber.join(first))._tag).toBe("Timeout")
  expect(hits()).toEqual({ maxPendingCalls: 1, requestTimeout: 1 })
})

test("bounds a session's groups", { maxGroups: 1 }, function* ({ hits, session }) {
  yield* connect()
  expect(yield* reasonOf((yield* Groups.make(Api, "more")).join(session()))).toBe("overloaded")
  expect(hits()).toEqual({ maxGroups: 1 })
})

test("bounds a cut session in bytes and in time", { resumeBuffer: 1000, resumeGrace: 2000 }, function* (t) {
  for (const { link } of yield* Effect.replicateEffect(connect({ reconnect: Schedule.spaced("1 hour") }), 2))
    yield* link.cut
  yield* TestNetwork.settle
  const { push } = t.session()
  for (const text of numbered(3, 1000)) yield* push.down(text)
  yield* pass(2000)
  expect([t.ends, t.hits()]).toEqual([["SessionLost", "Lost"], { resumeBuffer: 1, resumeGrace: 1 }])
})

test("gives up on a finalizer", {}, function* ({ ends, gate, hits, session }) {
  yield* connect()
  yield* session().fork(Effect.ensuring(Effect.never, gate.await))
  yield* session().kick()
  yield* pass(4500)
  expect(ends).toEqual([])
  yield* pass(500)
  expect([ends, hits()]).toEqual([["Normal"], { closeTimeout: 1 }])
  yield* gate.open
})

describe.each(peers)("a $kind peer that stops reading", ({ plain }) => {
  test("gets a gap-free prefix, and another loses nothing", { maxUnsent: 200_000 }, function* ({ all, ends, hits }) {
    const [slow, quick] = [yield* connect({ plain }), yield* connect({ plain })]
    const [ofSlow, ofQuick] = [yield* gather(slow.client.on.down), yield* gather(quick.client.on.down)]
    yield* slow.link.pause("toClient")
    const texts = numbered(100, 5000)
    for (const text of texts) yield* Effect.andThen(all.broadcast.down(text), TestNetwork.settle)
    yield* slow.link.unpause()
    const prefix = yield* ofSlow
    expect(prefix.length).toBeGreaterThan(0)
    expect(prefix).toEqual(texts.slice(0, prefix.length))
    expect((yield* slow.client.connection.state)._tag).toBe("Closed")
    expect(yield* ofQuick).toEqual(texts)
    expect([ends, hits()]).toEqual([["SlowConsumer"], { maxUnsent: 1 }])
  })

  test("has only a droppable route's latest value wait", { maxUnsent: 400_000 }, function* ({ all, ends, host }) {
    const { client, link } = yield* connect({ plain })
    const [positions, downs] = [yield* gather(client.on.position), yield* gather(client.on.down)]
    yield* link.pause("toClient")
    yield* Effect.andThen(all.broadcast.down("x".repeat(70_000)), TestNetwork.settle)
    const texts = numbered(3000, 1)
    yield* all.broadcast.position("first")
    for (const text of texts) yield* all.broadcast.down(text)
    for (const text of numbered(1000, 1000)) yield* all.broadcast.position(text)
    yield* link.unpause()
    yield* Effect.replicateEffect(TestNetwork.settle, 50)
    expect((yield* positions).map(Number)).toEqual([999])
    expect((yield* downs).slice(1)).toEqual(texts)
    expect([ends, host.engine.stats.dropped]).toEqual([[], 1000])
  })
})

describe("under a flood", () => {
  test("of heartbeats that are never read, one answer waits", { layer: noPulse }, function* ({ all, session }) {
    const peer = yield* Raw.ready()
    yield* peer.link.pause("toClient")
    yield* Effect.andThen(all.broadcast.down("x".repeat(70_000)), TestNetwork.settle)
    for (const _ of range(20)) yield* Effect.andThen(peer.send(...Array(5000).fill(Raw.heartbeat)), TestNetwork.settle)
    expect(session().endpoint.outbox.pending.bytes).toBe(0)
    yield* peer.link.unpause()
    expect((yield* peer.take).map(({ type }) => type)).toEqual([3, 2])
  })

  test("of cancels and credits, nothing is kept", {}, function* ({ session }) {
    const { client } = yield* connect()
    yield* gather(client.watch())
    yield* TestNetwork.settle
    const { inbound, outbox } = session().endpoint
    for (const id of range(50_000)) {
      const data = new Uint8Array()
      inbound.receive({ type: Payload.Type.Credit, name: "watch", id: id % 2, data }, 0)
      inbound.receive({ type: Payload.Type.Cancel, name: "watch", id: id + 1, data }, 0)
    }
    expect([inbound.waiting.length, inbound.byId.size, outbox.pending.bytes]).toEqual([0, 1, 0])
  })

  const slowHooks = { onUnknownRoute: () => Effect.never, onFailure: () => Effect.never }

  test("of unknown routes, their hooks are bounded", { hooks: slowHooks, maxInFlight: 4 }, function* (t) {
    const peer = yield* Raw.ready()
    for (const batch of range(50)) yield* peer.send(...range(100).map((n) => Raw.request(`no ${batch} ${n}`, n)))
    yield* TestNetwork.settle
    expect(t.session().endpoint.inbound.running.size).toBe(4)
    expect(t.session().endpoint.inbound.waiting.length).toBeLessThan(400)
  })

  test(
    "of streams over the rate, so are theirs",
    { hooks: slowHooks, maxInFlight: 4, maxMessageRate: 1 },
    function* (t) {
      const { client } = yield* connect()
      for (const _ of range(100)) yield* gather(client.watch())
      yield* TestNetwork.settle
      expect(t.session().endpoint.inbound.running.size).toBe(4)
    }
  )

  test("of tiny commands, few are held", {}, function* ({ gate, session }) {
    const peer = yield* Raw.ready()
    for (const _ of range(100)) yield* peer.send(...Array(100).fill(Raw.command("stuck")))
    yield* TestNetwork.settle
    expect(session().endpoint.inbound.waiting.length).toBeLessThan(400)
    yield* gate.open
  })

  test("of tiny pushes that wait, they are held in few objects", {}, function* ({ all, session }) {
    const peer = yield* Raw.ready()
    yield* peer.link.pause("toClient")
    const texts = numbered(30_000, 1)
    for (const text of texts) yield* all.broadcast.down(text)
    expect(session().endpoint.outbox.pending.items.length).toBeLessThan(1100)
    yield* peer.link.unpause()
    expect((yield* peer.payloads).map(({ data }) => data)).toEqual(texts)
  })
})

test("lets others in amid one client's burst of slow calls", {}, function* ({ host, up }) {
  const [busy, other] = [yield* Raw.ready(), yield* Raw.ready()]
  // Each command takes a millisecond.
  host.engine.timers.now = () => up.length
  yield* busy.send(...range(200).map((n) => Raw.command("up", String(n))))
  yield* other.send(Raw.command("up", "other"))
  yield* Effect.replicateEffect(TestNetwork.settle, 5)
  expect(up.indexOf("other")).toBeLessThanOrEqual(20)
  expect(up.filter((text) => text !== "other")).toEqual(range(200).map(String))
})

test("after a message that was slow to decode, the next big one waits as long", {}, function* ({ host, up }) {
  const [first, second, other] = yield* Effect.replicateEffect(Raw.ready(), 3)
  const { timers } = host.engine
  const now = timers.now.bind(timers)
  timers.now = () => now() + (up.length > 0 ? 200 : 0)
  yield* first.send(Raw.command("up", "first".padEnd(20_000)))
  yield* second.send(Raw.command("up", "second".padEnd(20_000)))
  yield* other.send(Raw.command("up", "small"))
  yield* pass(100)
  expect(up.map((text) => text.trim())).toEqual(["first", "small"])
  yield* pass(200)
  expect(up).toHaveLength(3)
})

describe.each(peers)("the answers to a $kind peer that is behind", ({ plain }) => {
  const behind = Effect.fnUntraced(function* () {
    const { client, link } = yield* connect({ plain, timeout: "1 minute", pulse: { limit: 100 } })
    yield* link.pause("toClient")
    const calls = Effect.replicateEffect(client.echo("x".repeat(30_000)), 40, { concurrency: "unbounded" })
    return { link, calls: yield* fork(calls) }
  })

  test("wait for it to read", { maxUnsent: 400_000, layer: noPulse }, function* ({ ends }) {
    const { link, calls } = yield* behind()
    yield* pass(9000)
    yield* link.unpause()
    expect([(yield* Fiber.join(calls)).length, ends]).toEqual([40, []])
  })

  test("wait no longer than requestTimeout", { maxUnsent: 400_000, layer: noPulse }, function* ({ ends }) {
    yield* behind()
    yield* pass(10_500)
    expect(ends).toEqual(["SlowConsumer"])
  })
})
