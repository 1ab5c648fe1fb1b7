// Rooms across nodes, together with versions, serializers and resume.
import { Context, Effect, Layer, References, Schedule, Schema, SchemaGetter, Stream } from "effect"
import { Disconnected, Pulse, Route, Server } from "fiberwire"
import { Client } from "fiberwire/client"
import { NodeTransport } from "fiberwire/node"
import { Room, RoomClient, RoomServer } from "fiberwire/rooms"
import { TestNetwork, TestServer } from "fiberwire/testing"
import { expect } from "vitest"
import { note } from "../../project/support/harness.ts"
import { collect } from "./faultsSupport.ts"
import { describeMemory, describeNats } from "./support/cluster.ts"

const makeTally = (version = 1, holdSeats = undefined) => {
  const seen = { encoded: 0, events: [] }
  const encode = SchemaGetter.transform((n) => (seen.encoded++, n))
  const Counted = Schema.Int.pipe(Schema.decodeTo(Schema.Int, { decode: SchemaGetter.passthrough(), encode }))
  const Tally = Room.make("tally", {
    version,
    state: Schema.Struct({ count: Schema.Int }),
    server: { add: Route.request() },
    client: { added: Route.command({ payload: Counted }) },
    capacity: 16
  })
  const live = RoomServer.layer(
    Tally,
    { state: () => ({ count: 0 }), patchInterval: 0, drainTimeout: 0, holdSeats },
    (room) =>
      Effect.succeed({
        onCut: () => note(seen.events, "cut"),
        onResume: () => note(seen.events, "resumed"),
        onLeave: () => note(seen.events, "left"),
        handlers: { add: () => room.broadcast.added(++room.state.count) }
      })
  )
  const rooms = (node, plain = false) =>
    Effect.map(node.run(TestNetwork.connect(Tally.contract, { plain, pulse: { limit: 1e6 } })), ({ client }) =>
      RoomClient.make(client, Tally)
    )
  const layer = Layer.provide(TestServer.layer(Tally.contract), [live, Pulse.layer({ limit: 1e6 })])
  return { Tally, live, layer, rooms, seen }
}

describeMemory("rooms", (test) => {
  test("of different versions keep to their own nodes", function* (cluster) {
    const [one, two] = [makeTally(1), makeTally(2)]
    const [a, b] = [yield* cluster.start(one.layer), yield* cluster.start(two.layer)]
    yield* cluster.settle
    const old = yield* (yield* one.rooms(a)).joinOrCreate()
    const rooms = yield* two.rooms(b)
    expect(yield* rooms.list()).toEqual([])
    expect(yield* Effect.flip(rooms.joinById({ id: old.id }))).toMatchObject({ reason: "NotFound" })
    expect((yield* rooms.joinOrCreate()).id).toContain(b.id)
    expect((yield* (yield* one.rooms(a)).create()).id).toContain(a.id)
  })

  test("encode a broadcast once for each serializer on each node, and once for the way between", function* (cluster) {
    const [near, far] = [makeTally(), makeTally()]
    const [a, b] = [yield* cluster.start(near.layer), yield* cluster.start(far.layer)]
    yield* cluster.settle
    const room = yield* (yield* near.rooms(a)).create()
    const heard = []
    for (const plain of [true, false, true, false, true, false]) {
      for (const rooms of [yield* near.rooms(a, plain), yield* far.rooms(b, plain)]) {
        heard.push(yield* collect((yield* rooms.joinById({ id: room.id })).on.added))
      }
    }
    yield* Effect.andThen(room.send.add(), room.send.add())
    yield* cluster.until(() => heard.every((all) => all.join() === "1,2"))
    expect([near.seen.encoded / 2, far.seen.encoded / 2]).toEqual([3, 2])
  })
})

const serverOf = ({ Tally, live }, listen) =>
  Server.layer(Tally.contract).pipe(
    Layer.provideMerge([live, NodeTransport[listen]({ port: 0 })]),
    Layer.provide(Layer.succeed(References.MinimumLogLevel, "None"))
  )

describeNats("a seat", (test) => {
  for (const isReachable of [true, false]) {
    test(`with direct play is kept by a client that ${isReachable ? "moves" : "cannot move"}`, function* (cluster) {
      const tally = makeTally(1, "1 minute")
      const start = (address) => cluster.start(serverOf(tally, "layerTcp"), { address })
      const nodes = [yield* start("tcp://own"), yield* start("tcp://other")]
      const [own, url] = nodes.map(({ context }) => Context.get(context, Server.Server).urls[0])
      const id = yield* (yield* nodes[0].run(RoomServer.matchmaker(tally.Tally))).open({})
      const unreachable = Effect.fail(new Disconnected({ reason: "Unreachable" }))
      const dialer = (to) => (to === url || isReachable ? NodeTransport.dialer()(to === url ? url : own) : unreachable)
      const client = yield* Client.make(tally.Tally.contract, { url, dialer })
      const room = yield* RoomClient.make(client, tally.Tally, { direct: true }).joinById({ id })
      yield* room.send.add()
      expect([yield* room.state, tally.seen.events.includes("left")]).toEqual([{ count: 1 }, false])
      yield* cluster.until(
        () => nodes.map(({ node }) => node.hub.sessions.size).join() === (isReachable ? "1,0" : "0,1")
      )
    })
  }

  for (const listen of ["layerTcp", "layerWebSocket"]) {
    test(`lasts through resumes on either node, over ${listen}`, function* (cluster) {
      const tally = makeTally()
      const { Tally, seen } = tally
      const server = serverOf(tally, listen)
      const nodes = [yield* cluster.start(server), yield* cluster.start(server)]
      const urls = nodes.map(({ context }) => Context.get(context, Server.Server).urls[0])
      const sockets = []
      const dialer = () => Effect.tap(NodeTransport.dialer()(urls[sockets.length % 2]), (next) => note(sockets, next))
      const client = yield* Client.make(Tally.contract, { url: urls[0], dialer, reconnect: Schedule.spaced(20) })
      const room = yield* RoomClient.make(client, Tally).joinOrCreate()
      const counts = yield* collect(Stream.map(room.changes, ({ count }) => count))
      const added = yield* collect(room.on.added)
      for (let cuts = 0; cuts < 3; cuts++) {
        sockets.at(-1).destroy()
        yield* room.send.add()
      }
      yield* cluster.until(() => counts.at(-1) === 3 && added.length === 3)
      expect([added, sockets.length, seen.events.at(-1)]).toEqual([[1, 2, 3], 4, "resumed"])
      expect(seen.events).not.toContain("left")
    })
  }
})
