import { expect, it } from "@effect/vitest"
import { Effect, Fiber, Latch, Layer, Schedule, Schema, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Contract, Disconnected, Groups, Lifecycle, Route, Session, Sessions, Transport } from "fiberwire"
import { Client } from "fiberwire/client"
import { TestNetwork } from "fiberwire/testing"
import { seeded } from "../../project/support/random.ts"
import { gather, note, withServer } from "../../project/support/harness.ts"
import { onBothPaths } from "../../project/support/paths.ts"
import { isQuick } from "../../project/support/programs.ts"
import * as Raw from "../../project/support/raw.ts"

const Api = Contract.make("api", {
  server: {
    up: Route.command({ payload: Schema.Int }),
    visit: Route.request({ success: Schema.Int }),
    slow: Route.request({ success: Schema.String }),
    count: Route.stream({ payload: Schema.Int, item: Schema.Int })
  },
  client: { down: Route.command({ payload: Schema.Int }), blob: Route.command({ payload: Route.Bytes }) }
})
const Visits = Session.key(() => 0)
const fork = Effect.forkChild({ startImmediately: true })
const reconnect = Schedule.spaced("100 millis")
const range = (count) => Array.from({ length: count }, (_, index) => index)
const pass = (time) => Effect.andThen(TestNetwork.settle, Effect.andThen(TestClock.adjust(time), TestNetwork.settle))

const test = (name, body, limits = {}, timeout?) =>
  onBothPaths(it.effect)(
    name,
    () => {
      const seen = { up: [], events: [], gate: Latch.makeUnsafe() }
      const handlers = Api.toLayer({
        up: (n) => note(seen.up, n),
        visit: (_, session) => Effect.map(session.set(Visits, session.get(Visits) + 1), () => session.get(Visits)),
        slow: () => Effect.as(seen.gate.await, "done"),
        count: (last) => Stream.range(1, last)
      })
      const hooks = Lifecycle.layer(Api, {
        onConnect: () => Effect.addFinalizer(() => note(seen.events, "connection ended")),
        onReady: Effect.fnUntraced(function* (session) {
          yield* (yield* Groups.make(Api, "all")).join(session)
          yield* Effect.addFinalizer(() => note(seen.events, "scope closed"))
        }),
        onCut: () => note(seen.events, "cut"),
        onResume: () => note(seen.events, "resumed"),
        onDisconnect: (_, why) => note(seen.events, why.reason)
      })
      const run = function* () {
        yield* body({ ...seen, all: yield* Groups.make(Api, "all") })
      }
      return withServer(Api, Layer.merge(handlers, hooks), run, { limits })
    },
    timeout
  )

const connect = (options = {}) => TestNetwork.connect(Api, { reconnect, ...options })
const goOffline = (link) => Effect.andThen(link.setOffline(true), Effect.andThen(link.cut, TestNetwork.settle))

test("keeps state, groups and calls, while the connection's Fiber ends", function* ({ all, events, gate, up }) {
  const { client, link } = yield* connect()
  const { sessionId } = yield* client.connection.state
  const pushes = yield* gather(client.on.down)
  yield* client.visit()
  const pending = yield* fork(client.slow())
  yield* TestNetwork.settle
  yield* goOffline(link)
  expect(yield* client.connection.state).toMatchObject({ _tag: "Reconnecting", resumable: true })
  yield* gate.open
  yield* all.broadcast.down(1)
  yield* client.up(1)
  yield* link.setOffline(false)
  yield* pass("100 millis")
  expect(yield* client.connection.state).toEqual({ _tag: "Connected", sessionId, native: true, resumed: true })
  expect([yield* Fiber.join(pending), yield* client.visit(), yield* pushes, up]).toEqual(["done", 2, [1], [1]])
  expect(events.toSorted()).toEqual(["connection ended", "cut", "resumed"])
})

test("works from zero messages", function* () {
  const { client, link } = yield* connect()
  yield* link.cut
  yield* pass("100 millis")
  expect(yield* client.connection.state).toMatchObject({ resumed: true })
  expect(yield* client.visit()).toBe(1)
})

test("carries a stream across cuts", function* () {
  const { client, link } = yield* connect()
  const cutting = Stream.tap(client.count(1000), (n) => (n % 100 === 0 ? link.cut : Effect.void))
  const sum = yield* fork(Stream.runSum(cutting))
  for (let i = 0; i < 12; i++) yield* pass("100 millis")
  expect(yield* Fiber.join(sum)).toBe(500_500)
})

test("finds a half-open link, and sends again what it swallowed", function* ({ all, up, events }) {
  const { client, link } = yield* connect()
  const pushes = yield* gather(client.on.down)
  yield* link.halfOpen
  yield* client.up(1)
  yield* all.broadcast.down(1)
  yield* pass("10 seconds")
  expect([up, yield* pushes]).toEqual([[1], [1]])
  expect(events).toContain("resumed")
})

test("takes over from an old socket that the server still trusts", function* ({ all, up, events }) {
  const { client, link } = yield* connect({ pulse: { schedule: Schedule.spaced("10 millis") } })
  const pushes = yield* gather(client.on.down)
  yield* link.halfOpen
  yield* client.up(1)
  yield* all.broadcast.down(1)
  yield* pass("300 millis")
  expect(yield* client.connection.state).toMatchObject({ resumed: true })
  // Long enough for the old socket's pulse and close timer to have fired, had they been left.
  yield* pass("8 seconds")
  yield* client.up(2)
  yield* all.broadcast.down(2)
  expect([yield* pushes, up]).toEqual([
    [1, 2],
    [1, 2]
  ])
  expect(events.toSorted()).toEqual(["connection ended", "cut", "resumed"])
})

const expectFreshSession = Effect.fnUntraced(function* (client, link, breakIt) {
  yield* client.visit()
  const { sessionId } = yield* client.connection.state
  const got = []
  const pushes = yield* fork(Effect.flip(Stream.runForEach(client.on.blob, (bytes) => note(got, bytes))))
  const pending = yield* fork(Effect.flip(client.slow(undefined, { timeout: "1 hour" })))
  yield* TestNetwork.settle
  yield* breakIt
  yield* link.setOffline(false)
  yield* pass("200 millis")
  expect(yield* Fiber.join(pending)).toMatchObject({ _tag: "Disconnected", reason: "SessionLost" })
  expect(yield* Fiber.join(pushes)).toMatchObject({ reason: "SessionLost" })
  expect(got).toEqual([])
  const state = yield* client.connection.state
  expect(state).toMatchObject({ _tag: "Connected", resumed: false })
  expect(state.sessionId).not.toBe(sessionId)
  expect(yield* client.visit()).toBe(1)
})

const flood = (all) => Effect.forEach(range(20), () => all.broadcast.blob(new Uint8Array(100)))

test("starts afresh past the grace time", function* ({ events }) {
  const { client, link } = yield* connect()
  yield* expectFreshSession(client, link, Effect.andThen(goOffline(link), pass("30 seconds")))
  expect(events.slice(-2)).toEqual(["scope closed", "Lost"])
})

test(
  "starts afresh when too much was sent during the cut",
  function* ({ all, events }) {
    const { client, link } = yield* connect()
    yield* expectFreshSession(client, link, Effect.andThen(goOffline(link), flood(all)))
    expect(events).toContain("SessionLost")
  },
  { resumeBuffer: 1000 }
)

test(
  "starts afresh when the server no longer has what was swallowed",
  function* ({ all }) {
    const { client, link } = yield* connect()
    yield* expectFreshSession(
      client,
      link,
      Effect.all([link.halfOpen, flood(all), TestNetwork.settle, goOffline(link)])
    )
  },
  { resumeBuffer: 1000 }
)

test("starts afresh when the client no longer has what was swallowed", function* ({ up }) {
  const { client, link } = yield* connect({ limits: { resumeBuffer: 1000 } })
  const send = Effect.forEach(range(100), (n) => fork(Effect.ignore(client.up(n))))
  yield* expectFreshSession(client, link, Effect.all([link.halfOpen, send, TestNetwork.settle, goOffline(link)]))
  expect(up).toEqual([])
})

test("holds a kick as final, even one that fell in a cut", function* () {
  const { client, link } = yield* connect()
  const sessions = yield* Sessions.make(Api)
  const [session] = yield* sessions.list
  yield* goOffline(link)
  yield* session.kick("Normal", "Banned")
  yield* link.setOffline(false)
  yield* pass("1 second")
  expect(yield* client.connection.closed).toMatchObject({ reason: "Normal", message: "Banned" })
  expect(yield* sessions.count).toBe(0)
})

test("ends a session at once when its client says goodbye", function* ({ events }) {
  yield* Effect.scoped(connect())
  yield* TestNetwork.settle
  expect(events).toEqual(["connection ended", "scope closed", "Closed"])
})

test(
  "reconnects to a fresh session when resume is off",
  function* () {
    const { client, link } = yield* connect()
    const pending = yield* fork(Effect.flip(client.slow()))
    yield* link.cut
    expect(yield* Fiber.join(pending)).toMatchObject({ reason: "Lost" })
    expect(yield* Effect.flip(client.visit())).toMatchObject({ reason: "Lost" })
    yield* pass("100 millis")
    expect(yield* client.connection.state).toMatchObject({ _tag: "Connected", resumed: false })
  },
  { resumeGrace: 0 }
)

test("tries again when the server gives up on a slow handshake", function* () {
  const { client, link } = yield* connect()
  yield* link.delay("2500 millis")
  yield* link.cut
  yield* pass("9 seconds")
  yield* link.delay(0)
  yield* pass("10 seconds")
  expect(yield* client.connection.state).toMatchObject({ _tag: "Connected", resumed: true })
})

test("tries again when a node that is shutting down takes its reconnect", function* () {
  const refuseOnce = [Effect.fail(new Disconnected({ reason: "ServerDown" }))]
  const dial = yield* Transport.Dialer
  const sockets = []
  const dialer = (url) =>
    (sockets.length > 0 && refuseOnce.pop()) || Effect.tap(dial(url), (made) => note(sockets, made))
  const client = yield* Client.make(Api, { url: "memory://server", dialer, reconnect })
  sockets[0].destroy()
  yield* pass("300 millis")
  expect([refuseOnce, (yield* client.connection.state).resumed]).toEqual([[], true])
})

test("closes when its Schedule ends", function* () {
  const { client, link } = yield* connect({ reconnect: Schedule.recurs(3) })
  yield* goOffline(link)
  expect(yield* client.connection.closed).toMatchObject({ reason: "Unreachable" })
})

test("spreads the reconnects of many clients by default", function* () {
  const all = yield* Effect.forEach(range(20), () => TestNetwork.connect(Api))
  const back = Effect.map(
    Effect.forEach(all, ({ client }) => client.connection.state),
    (states) => states.filter(({ _tag }) => _tag === "Connected").length
  )
  yield* Effect.forEach(all, ({ link }) => link.cut)
  const counts = new Set()
  for (let i = 0; i < 13; i++) counts.add(yield* Effect.andThen(pass("10 millis"), back))
  expect([counts.has(0), counts.has(20), counts.size > 2]).toEqual([true, true, true])
})

const offer = Effect.fnUntraced(function* (claim, acknowledge = true) {
  const peer = yield* Raw.open()
  const fiberwire = { version: 1, serializers: ["plain"], contracts: [], maxMessageSize: 1000, resumable: true, claim }
  yield* peer.send(Raw.handshake({ fiberwire }))
  const [block] = yield* peer.take
  if (acknowledge) yield* Effect.andThen(peer.send(Raw.acknowledgement()), TestNetwork.settle)
  const answer = block?.type === 1 ? JSON.parse(block.body).fiberwire : undefined
  return { peer, session: answer?.session, ...answer?.resume }
})
const claimOf = ({ session, token }, attempt) => ({ session, token, attempt, received: 0, oldest: 0 })

test("rotates its tokens, and takes no other", function* () {
  const first = yield* offer(undefined)
  expect(first.token).toMatch(/^[0-9a-f]{32}$/)
  expect(yield* offer(claimOf({ ...first, token: "0".repeat(32) }, 1))).toMatchObject({ resumed: false })
  expect(yield* first.peer.isClosed).toBe(false)
  const second = yield* offer(claimOf(first, 1))
  expect([second.resumed, second.token === first.token]).toEqual([true, false])
  expect(yield* offer(claimOf(first, 2))).toMatchObject({ resumed: false })
  expect(yield* second.peer.isClosed).toBe(false)
})

test("lets no late handshake displace a newer one", function* ({ up }) {
  const first = yield* offer(undefined)
  const stalled = yield* offer(claimOf(first, 1), false)
  const winner = yield* offer(claimOf(first, 3), false)
  expect(yield* (yield* offer(claimOf(first, 2))).peer.isClosed).toBe(true)
  yield* stalled.peer.send(Raw.acknowledgement(), Raw.command("up", "1"))
  yield* winner.peer.send(Raw.acknowledgement(), Raw.command("up", "2"))
  expect([yield* stalled.peer.isClosed, yield* winner.peer.isClosed, up]).toEqual([true, false, [2]])
})

test(
  "bounds the sessions that wait for one address",
  function* () {
    for (let i = 0; i < 5; i++) yield* Effect.andThen((yield* offer(undefined)).peer.link.cut, TestNetwork.settle)
    expect(yield* (yield* Sessions.make(Api)).count).toBe(2)
  },
  { maxConnectionsPerAddress: 2 }
)

const cuts = isQuick ? 50 : 1000

test(
  `delivers ${100 * cuts} messages each way once and in order, through ${cuts} cuts`,
  function* ({ all, up, events }) {
    const total = 100 * cuts
    const random = seeded(2026)
    const { client, link } = yield* connect({ reconnect: Schedule.spaced("5 millis") })
    const down = []
    yield* fork(Stream.runForEach(client.on.down, (n) => note(down, n)))
    yield* link.delay("2 millis")
    let sentUp = 0
    let sentDown = 0
    for (let cut = 1; cut <= cuts; cut++) {
      // A reconnect takes 13 ms, so cuts fall in each step of the handshake as well as amid traffic.
      const steps = 1 + random.int(6)
      for (let step = 1; step <= steps; step++) {
        const due = Math.round((cut - 1 + step / steps) * (total / cuts))
        while (sentUp < due) yield* client.up(sentUp++)
        while (sentDown < due) yield* all.broadcast.down(sentDown++)
        yield* TestClock.adjust(random.int(12))
      }
      if (random.int(4) === 0) yield* Effect.andThen(link.halfOpen, TestClock.adjust(random.int(5)))
      yield* link.cut
    }
    yield* pass("1 second")
    const firstWrong = (list) => list.findIndex((n, index) => n !== index)
    expect([up.length, firstWrong(up), down.length, firstWrong(down)]).toEqual([total, -1, total, -1])
    expect(events).not.toContain("scope closed")
    expect(events.filter((event) => event === "resumed").length).toBeGreaterThan(cuts / 2)
  },
  {},
  120_000
)
