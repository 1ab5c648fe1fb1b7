import { expect, it } from "@effect/vitest"
import { Context, Effect, Exit, Latch, Layer, References, Schedule, Schema, Scope } from "effect"
import { Contract, Disconnected, Groups, Middleware, Route, Server } from "fiberwire"
import { Client } from "fiberwire/client"
import { NodeTransport, Udp } from "fiberwire/node"
import { supervisorOf } from "../../client/src/seams.ts"
import { Payload } from "fiberwire/wire"
import { seeded } from "../../project/support/random.ts"
import { DatagramKind, open } from "../src/internal/udp/datagram.ts"
import { udpRelay, udpSocket } from "./support/udpRelay.ts"

const Move = Schema.Struct({ n: Schema.Int, pad: Schema.optional(Schema.String) })
const Game = Contract.make("game", {
  server: {
    join: Route.request(),
    move: Route.command({ payload: Move, unreliable: true }),
    buy: Route.command(),
    hold: Route.command()
  },
  client: { moved: Route.command({ payload: Move, unreliable: true }) }
})

const pad = "x".repeat(1300)
const until = (holds, each = Effect.void) =>
  Effect.gen(function* () {
    while (!holds()) yield* Effect.andThen(each, Effect.sleep(3))
  })
const commands = (socket) => socket.heard.filter((bytes) => bytes[1] === DatagramKind.Command)
const ascending = (numbers) => [...new Set(numbers)].sort((a, b) => a - b)

/** Each `move` is broadcast as `moved`. */
const serve = Effect.fnUntraced(function* (udp = [Udp.layer({ port: 0, probeInterval: 200 })], limits = {}) {
  const server = { moves: [], routes: [], sessions: [], release: Latch.makeUnsafe() }
  const handlers = Game.toLayer(
    Effect.map(Groups.make(Game, "all"), (all) => ({
      join: (_, session) => (server.sessions.push(session), all.join(session)),
      move: (move) => (server.moves.push(move.n), all.broadcast.moved(move)),
      buy: () => Effect.void,
      hold: () => server.release.await
    }))
  )
  const watch = Middleware.layerInbound((next, call) => (server.routes.push(call.route), next))
  const context = yield* Server.layer(Game, { limits }).pipe(
    Layer.provide([handlers, watch, NodeTransport.layerTcp({ port: 0 }), ...udp]),
    Layer.provide(Layer.succeed(References.MinimumLogLevel, "None")),
    Layer.build
  )
  const [url, udpUrl] = Context.get(context, Server.Server).urls
  return { ...server, url, port: udpUrl && Number(new URL(udpUrl).port) }
})

const connect = Effect.fnUntraced(function* (server, layer) {
  const [seen, sockets] = [[], []]
  const client = yield* Client.make(Game, {
    url: server.url,
    dialer: (url) => Effect.tap(NodeTransport.dialer()(url), (socket) => Effect.sync(() => sockets.push(socket))),
    reconnect: Schedule.forever,
    handlers: { moved: ({ n }) => Effect.sync(() => void seen.push(n)) }
  }).pipe(Effect.provide(layer))
  yield* client.join()
  const ends = [supervisorOf(client).session, server.sessions.at(-1)]
  const proven = (wanted = true) => until(() => ends.every((end) => end.endpoint.datagrams?.isProven === wanted))
  const roundTrip = (move) =>
    Effect.andThen(
      client.move(move),
      until(() => seen.includes(move.n))
    )
  return { client, seen, sockets, ends, proven, roundTrip }
})

const relayed = Effect.fnUntraced(function* (limits) {
  const server = yield* serve(undefined, limits)
  const relay = yield* udpRelay(server.port)
  const player = yield* connect(server, Udp.layerClient({ port: relay.port }))
  yield* player.proven()
  return { server, relay, ...player }
})

it.live("sends datagrams both ways, through middleware and past resume's counts, and a stream to the rest", () =>
  Effect.gen(function* () {
    const server = yield* serve()
    const plain = yield* connect(server, Layer.empty)
    const { ends, proven, roundTrip } = yield* connect(server, Udp.layerClient())
    yield* proven()
    const counts = () => ends.map((end) => end.endpoint.outbox.ledger.received)
    const before = counts()
    yield* roundTrip({ n: 1 })
    yield* until(() => plain.seen.includes(1))
    expect(counts()).toEqual(before)
    expect(server.routes).toEqual(["join", "join", "move"])
  })
)

it.live("delivers nothing twice or out of order through loss, duplication, reordering and big messages", () =>
  Effect.gen(function* () {
    const { client, relay, seen, server, roundTrip } = yield* relayed()
    Object.assign(relay, { loss: 15, duplication: 30, reordering: 30 })
    for (let n = 0; n < 200; n++) yield* Effect.andThen(client.move(n % 9 ? { n } : { n, pad }), Effect.sleep(1))
    yield* roundTrip({ n: 200, pad })
    for (const got of [server.moves, seen]) {
      expect(got).toEqual(ascending(got))
      expect(got.filter((n) => n % 9).length).toBeGreaterThan(20)
      expect(got.length).toBeLessThan(190)
    }
    expect(Math.max(...relay.front.heard.map((bytes) => bytes.length))).toBeLessThanOrEqual(1200)
  })
)

it.live("drops a message on the stream that a datagram overtook", () =>
  Effect.gen(function* () {
    const { client, ends, server, roundTrip } = yield* relayed()
    const { outbox, connection } = ends[0].endpoint
    outbox.blocked = true
    yield* Effect.forkChild(client.move({ n: 1, pad }), { startImmediately: true })
    yield* roundTrip({ n: 2 })
    outbox.drained(connection)
    yield* roundTrip({ n: 3, pad })
    expect(server.moves).toEqual([2, 3])
  })
)

it.live("falls back when the path is blocked, and returns on a new source port", () =>
  Effect.gen(function* () {
    const { proven, relay, roundTrip } = yield* relayed()
    yield* roundTrip({ n: 1 })
    relay.loss = 100
    yield* proven(false)
    yield* roundTrip({ n: 2 })
    expect(commands(relay.front)).toHaveLength(1)
    Object.assign(relay, { loss: 0, source: 1 })
    yield* proven()
    yield* roundTrip({ n: 3 })
    expect(relay.backs.map((back) => commands(back).length)).toEqual([1, 1])
  })
)

it.live("neither answers nor follows replayed, changed or unknown datagrams, nor a proof from elsewhere", () =>
  Effect.gen(function* () {
    const { ends, relay, roundTrip, server } = yield* relayed()
    const stranger = yield* udpSocket
    const random = seeded(3)
    const send = (bytes) => stranger.send(bytes, server.port, "127.0.0.1")
    const copies = [...relay.front.heard]
    yield* roundTrip({ n: 1 })
    for (const bytes of [...copies, ...commands(relay.front)]) [bytes, random.mutate(bytes), random.bytes(64)].map(send)
    const pong = relay.backs[0].heard.findLast((bytes) => bytes[1] === DatagramKind.Pong)
    const channel = ends[0].endpoint.datagrams
    channel.transmit(send, DatagramKind.Proof, open(Buffer.from(channel.grant.serverKey, "hex"), pong).body.subarray(8))
    yield* roundTrip({ n: 2 })
    expect(server.moves).toEqual([1, 2])
    expect(stranger.heard).toEqual([])
  })
)

it.live("takes only well-formed commands of unreliable routes, even from the key's holder", () =>
  Effect.gen(function* () {
    const { ends, roundTrip, server } = yield* relayed()
    const [session, random] = [ends[0], seeded(5)]
    const send = (frame) =>
      session.endpoint.datagrams.transmit(session.endpoint.datagrams.path, DatagramKind.Command, frame)
    const data = session.endpoint.codec.format.encode({ n: 7 })
    send(
      session.endpoint.encode(Payload.make({ type: Payload.Type.Command, name: "buy", id: 0, data: new Uint8Array() }))
    )
    send(session.endpoint.encode(Payload.make({ type: Payload.Type.Request, name: "move", id: 9, data })))
    send(
      session.endpoint.encode(
        Payload.make({
          type: Payload.Type.Command,
          name: "move",
          id: 0,
          data: session.endpoint.codec.format.encode({ n: "seven" })
        })
      )
    )
    for (let size = 0; size < 40; size++) send(random.bytes(size))
    for (let size = 0; size < 12; size++)
      session.endpoint.send(
        Payload.make({ type: Payload.Type.Command, name: "fiberwire.udp.mark", id: 0, data: random.bytes(size) })
      )
    yield* roundTrip({ n: 1 })
    expect(server.routes).toEqual(["join", "move"])
    expect(ends[1].bindings.get("move").stats).toMatchObject({ count: 2, errors: 1 })
  })
)

it.live("drops what comes while a command runs, or over the rate", () =>
  Effect.gen(function* () {
    const { client, ends, server } = yield* relayed({ maxMessageRate: 5 })
    const hits = (limit) => ends[1].host.engine.stats.limitHits.get(limit) ?? 0
    yield* client.hold()
    yield* until(() => server.routes.includes("hold"))
    yield* client.move({ n: -1 })
    yield* until(() => hits("maxInFlight") === 1)
    yield* server.release.open
    yield* client.join()
    for (let n = 0; n < 40; n++) yield* client.move({ n })
    yield* until(() => server.moves.length + hits("maxMessageRate") === 40)
    expect(server.moves[0]).toBe(0)
    expect(server.moves.length).toBeLessThan(20)
  })
)

it.live("keeps its binding through a resume, and loses it with the session", () =>
  Effect.gen(function* () {
    const { client, ends, relay, roundTrip, server, sockets } = yield* relayed()
    sockets[0].destroy()
    yield* client.join()
    yield* roundTrip({ n: 1 })
    expect([sockets.length, commands(relay.front).length]).toEqual([2, 1])
    const channel = ends[0].endpoint.datagrams
    yield* ends[1].kick()
    yield* client.connection.closed
    const late = yield* udpSocket
    channel.transmit((bytes) => late.send(bytes, server.port, "127.0.0.1"), DatagramKind.Ping, Buffer.alloc(32))
    yield* (yield* connect(server, Udp.layerClient())).proven()
    expect(late.heard).toEqual([])
  })
)

it.live("binds afresh for the session that follows a lost one", () =>
  Effect.gen(function* () {
    const server = yield* serve()
    const { client, ends, proven, roundTrip } = yield* connect(server, Udp.layerClient())
    yield* proven()
    const lost = ends[1].endpoint.datagrams.grant
    ends[1].end(new Disconnected({ reason: "Lost" }))
    yield* until(() => ![undefined, ends[0]].includes(supervisorOf(client).session))
    yield* client.join()
    ends.splice(0, 2, supervisorOf(client).session, server.sessions.at(-1))
    yield* proven()
    yield* roundTrip({ n: 1 })
    expect(ends[1].endpoint.datagrams.grant.id).not.toBe(lost.id)
  })
)

it.live("shuts down amid datagrams, says why on the stream, and frees its port", () =>
  Effect.gen(function* () {
    const scope = yield* Scope.fork(yield* Effect.scope)
    const server = yield* Scope.provide(serve(), scope)
    const { client, proven } = yield* connect(server, Udp.layerClient())
    yield* proven()
    yield* Effect.forkScoped(Effect.ignore(until(() => false, client.move({ n: 1 }))))
    yield* until(() => server.moves.length > 0)
    yield* Scope.close(scope, Exit.void)
    expect(yield* client.connection.closed).toMatchObject({ reason: "ServerDown" })
    expect((yield* serve([Udp.layer({ port: server.port })])).port).toBe(server.port)
  })
)

it.live("stays on the stream with a server that has no UDP port", () =>
  Effect.gen(function* () {
    const { ends, roundTrip } = yield* connect(yield* serve([]), Udp.layerClient())
    yield* until(() => ends[1].host.engine.stats.unknownRoutes === 1)
    yield* roundTrip({ n: 1 })
    expect(ends[0].endpoint.datagrams).toBeUndefined()
  })
)

it.live("says in a line why it cannot listen", () =>
  Effect.gen(function* () {
    const { port } = (yield* udpSocket).address()
    const why = (...all) => Effect.map(Effect.flip(serve(all.map(Udp.layer))), ({ message }) => message)
    expect(yield* why({ port })).toBe(`Cannot listen on udp://127.0.0.1:${port}: the port is in use`)
    expect(yield* why({ port: 70_000 })).toContain("from 0 to 65535")
    expect(yield* why({ port: 0, probeInterval: 0 })).toContain("probeInterval")
    expect(yield* why({ port: 0 }, { port: 0 })).toContain("one UDP port")
  })
)
