import { expect } from "@effect/vitest"
import { Context, Effect, Fiber, Layer, Schedule, Schema, Stream } from "effect"
import { Authenticator, Contract, Groups, Lifecycle, Refused, Route, Server, Validator } from "fiberwire"
import { Client } from "fiberwire/client"
import { TestNetwork } from "fiberwire/testing"
import { extend } from "../../core/src/internal/shardy/native.ts"
import { note } from "../../project/support/harness.ts"
import { Network } from "../../testing/src/internal/network.ts"
import { block } from "../../wire/src/seams.ts"
import { seeded } from "../../project/support/random.ts"
import { Switchboard } from "../src/internal/tunnel/switchboard.ts"
import { describeBackplanes } from "./support/cluster.ts"

const Api = Contract.make("api", {
  principal: Schema.String,
  server: {
    up: Route.command({ payload: Schema.Int }),
    where: Route.request({ success: Schema.String }),
    hang: Route.request({})
  },
  client: { down: Route.command({ payload: Schema.Int }), blob: Route.command({ payload: Route.Bytes }) }
})
const range = (count) => Array.from({ length: count }, (_, index) => index)

const gather = (stream, items = []) =>
  Stream.runForEach(stream, (item) => note(items, item)).pipe(
    Effect.ignore,
    Effect.forkScoped({ startImmediately: true }),
    Effect.as(items)
  )

const startNode = Effect.fnUntraced(function* (cluster, name, { limits = {}, wiring = Layer.empty } = {}) {
  const seen = { up: [], ends: [], peers: [] }
  const started = yield* cluster.start(
    Server.layer(Api, { limits: { drainTimeout: 0, resumeGrace: "2 minutes", ...limits } }).pipe(
      Layer.provide([
        Api.toLayer({
          up: (n) => note(seen.up, n),
          where: (_, session) => Effect.succeed(`${name} ${session.remoteAddress.host}`),
          hang: () => Effect.never
        }),
        Authenticator.layer(Api, (_, peer) => Effect.as(note(seen.peers, peer), { principal: "ada" })),
        Lifecycle.layer(Api, {
          onReady: (session) => Effect.flatMap(Groups.make(Api, name), (group) => group.join(session)),
          onDisconnect: (_, why) => note(seen.ends, why.reason)
        })
      ]),
      Layer.provideMerge(Layer.provide(TestNetwork.layer, wiring))
    )
  )
  const link = Network.of(Context.get(started.context, TestNetwork.TestNetwork)).link({
    address: `10.0.0.${name.charCodeAt(0) - 96}`,
    kind: name === "b" ? "messages" : "bytes"
  })
  const session = () => [...started.node.hub.sessions.values()][0]
  return { ...started, ...seen, link, session, tunnels: () => Switchboard.of(started.node).size }
})

/** A client behind a balancer that the test steers. */
const connect = Effect.fnUntraced(function* (cluster, first) {
  let target = first
  const client = yield* Client.make(Api, {
    url: "memory://balancer",
    dialer: (url) => target.link.dial(url),
    reconnect: Schedule.spaced(cluster.kind === "memory" ? 250 : 5),
    timeout: "1 hour"
  })
  const states = yield* gather(client.connection.changes)
  const connections = () => states.filter(({ _tag }) => _tag === "Connected")
  const cutTo = (next) =>
    Effect.suspend(() => {
      const { link } = target
      target = next
      return link.cut
    })
  const after = Effect.fnUntraced(function* (fault) {
    const count = yield* cluster.until(() => connections().length)
    yield* fault
    return yield* cluster.until(() => connections()[count])
  })
  return { client, cutTo, after, steer: (next) => void (target = next), moveTo: (next) => after(cutTo(next)) }
})

const forge = Effect.fnUntraced(function* (node, session, token) {
  const raw = yield* node.run(TestNetwork.connectBytes({ address: "10.9.9.9" }))
  const claim = { session, token, attempt: 99, received: 0, oldest: 0 }
  const offer = { version: 1, serializers: [], contracts: [], maxMessageSize: 1000, resumable: true, claim }
  const body = yield* Validator.Validator.use((usual) => usual.makeHandshake(undefined))
  yield* raw.send(block.encode(block.Type.Handshake, extend(body, offer)))
  return Effect.map(raw.take, ([frame]) => frame && Buffer.from(block.bodyOf(frame)).toString())
})

describeBackplanes("resume on another node", (test) => {
  test("numbered messages go both ways, once and in order, through many cuts", function* (cluster) {
    const nodes = yield* Effect.forEach("abc", (name) => startNode(cluster, name))
    const [a] = nodes
    const { client, cutTo, moveTo } = yield* connect(cluster, a)
    const down = yield* gather(client.on.down)
    const group = yield* a.run(Groups.make(Api, "a"))
    const random = seeded(6)
    let sent = 0
    const burst = Effect.gen(function* () {
      for (let left = 1 + random.int(20); left > 0; left--, sent++) {
        yield* client.up(sent)
        yield* group.broadcast.down(sent)
        if (random.int(4) === 0) yield* Effect.yieldNow
      }
    })
    for (let round = 1; round <= 20; round++) {
      yield* burst
      if (round % 4 === 0) {
        yield* cutTo(nodes[(round + 1) % 3])
        yield* burst
        yield* cluster.pass(cluster.kind === "memory" ? 250 : 5 + random.int(10))
      }
      expect(yield* moveTo(nodes[round % 3])).toMatchObject({ resumed: true, sessionId: a.session().id })
    }
    yield* cluster.until(() => a.up.length >= sent && down.length >= sent)
    expect([a.up, down]).toEqual([range(sent), range(sent)])
    expect(yield* client.where()).toBe("a 10.0.0.3")
    expect(nodes.map(({ node }) => node.hub.sessions.size)).toEqual([1, 0, 0])
    yield* cluster.until(() => nodes.map(({ tunnels }) => tunnels()).join() === "1,0,1")
  })

  test("the owner sees the client's headers, and kicks and goodbyes cross the relay", function* (cluster) {
    const [a, b] = yield* Effect.forEach("ab", (name) => startNode(cluster, name))
    const network = Network.of(Context.get(b.context, TestNetwork.TestNetwork))
    const { accept } = network.acceptor
    const headers = { cookie: "k=v", via: ["x", "y"] }
    network.acceptor.accept = (socket) => accept(Object.assign(socket, { peer: { ...socket.peer, headers } }))
    yield* Effect.scoped(Effect.flatMap(connect(cluster, a), ({ moveTo }) => moveTo(b)))
    yield* cluster.until(() => a.ends.length > 0)
    expect(a.ends).toEqual(["Closed"])
    expect(a.peers.at(-1)).toMatchObject({ headers, remoteAddress: { host: "10.0.0.2" } })

    for (const relayed of [true, false]) {
      const { client, moveTo, cutTo } = yield* connect(cluster, a)
      yield* cluster.until(a.session)
      yield* relayed ? moveTo(b) : cutTo(b)
      yield* a.session().kick("Normal", "Enough")
      yield* cluster.until(Effect.map(client.connection.state, ({ _tag }) => _tag === "Closed"))
      expect(yield* client.connection.closed).toMatchObject({ reason: "Normal", message: "Enough" })
    }
    yield* cluster.until(() => a.tunnels() + b.tunnels() === 0)
  })

  test("a client that does not read backs up to the owner, which ends it", function* (cluster) {
    const a = yield* startNode(cluster, "a", {
      limits: { maxUnsent: 1 << 20, resumeBuffer: 1 << 26, closeTimeout: 200 }
    })
    const b = yield* startNode(cluster, "b", { limits: { closeTimeout: 200 } })
    yield* (yield* connect(cluster, a)).moveTo(b)
    const session = yield* cluster.until(() => a.session().endpoint.connection && a.session())
    const [{ socket, inlet }] = [...b.node.hub.hosts][0].engine.connections
    yield* b.link.pause("toClient")
    for (let left = 100; left > 0 && !session.ended; left--) {
      yield* session.push.blob(new Uint8Array(100_000))
      yield* cluster.kind === "memory" ? cluster.settle : cluster.pass(5)
    }
    expect(session.ended.reason).toBe("SlowConsumer")
    expect(socket.unsent).toBeLessThan(1 << 20)
    yield* cluster.until(() => inlet.isClosed && a.tunnels() + b.tunnels() === 0)
  })

  test("a relay that shuts down only cuts, and a dead owner means a fresh session", function* (cluster) {
    const [a, b, c] = yield* Effect.forEach("abc", (name) => startNode(cluster, name))
    const { client, moveTo, after, steer } = yield* connect(cluster, a)
    const hanging = yield* Effect.forkChild(Effect.flip(client.hang()))
    yield* moveTo(b)
    steer(c)
    expect(yield* after(b.stop)).toMatchObject({ resumed: true })
    expect(yield* after(a.kill)).toMatchObject({ resumed: false })
    expect((yield* Fiber.join(hanging)).reason).toBe("SessionLost")
    expect(yield* client.where()).toBe("c 10.0.0.3")
  })

  test(
    "while the broker is away the client keeps trying, and then resumes",
    function* (cluster) {
      const [a, b] = yield* Effect.forEach("ab", (name) => startNode(cluster, name))
      const { client, moveTo, after } = yield* connect(cluster, a)
      yield* moveTo(b)
      const outage = Effect.gen(function* () {
        yield* cluster.stopBroker
        const tries = b.peers.length
        yield* client.up(7)
        yield* cluster.until(() => b.peers.length > tries + 2)
        yield* a.setOffline(true)
        yield* cluster.startBroker
        yield* cluster.until(() => b.peers.length > tries + 5)
        yield* a.setOffline(false)
      })
      expect(yield* after(outage)).toMatchObject({ resumed: true })
      yield* cluster.until(() => a.up.length > 0)
      expect([a.up, b.session()]).toEqual([[7], undefined])
    },
    { lease: 10_000 }
  )

  test("a claim passes the Validators and limits of both nodes, and a forged one opens no tunnel", function* (cluster) {
    const strict = { isOn: false }
    const wiring = Layer.effect(
      Validator.Validator,
      Validator.Validator.useSync((usual) => ({
        ...usual,
        verifyHandshake: (body) =>
          strict.isOn ? Effect.fail(new Refused({ message: "Not you" })) : usual.verifyHandshake(body)
      }))
    )
    const a = yield* startNode(cluster, "a", { wiring })
    const b = yield* startNode(cluster, "b", { limits: { maxConnectionsPerAddress: 4 } })
    const c = yield* startNode(cluster, "c", { wiring })
    const { client } = yield* connect(cluster, a)
    const { id, key } = yield* cluster.until(a.session)
    const answer = (node, session, token) => Effect.flatMap(forge(node, session, token), cluster.until)

    for (const session of [id, "0123456789-1", "a.*.> -1"]) {
      expect(JSON.parse(yield* answer(b, session, "guess")).fiberwire.session).toMatch(b.id)
    }
    expect([a.tunnels(), a.peers.length]).toEqual([0, 1])
    strict.isOn = true
    expect(yield* answer(c, id, key.token)).toMatch("Not you")
    expect(yield* answer(b, id, key.token)).toMatch("Not you")
    yield* cluster.until(() => [...b.node.hub.hosts][0].admission.count === 3)
    yield* answer(b, id, "guess")
    expect(yield* answer(b, id, key.token)).toBe("2")
    expect(yield* client.where()).toBe("a 10.0.0.1")
  })
})
