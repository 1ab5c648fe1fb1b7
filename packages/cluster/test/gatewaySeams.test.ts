// A gateway together with rooms, groups and draining.
import { Effect, Layer, Schedule, Schema, Stream } from "effect"
import { Groups, Pulse, Route, Server, Sessions } from "fiberwire"
import { Cluster, Gateway } from "fiberwire/cluster"
import { Room, RoomClient, RoomServer } from "fiberwire/rooms"
import { TestNetwork, TestServer } from "fiberwire/testing"
import { expect } from "vitest"
import { note } from "../../project/support/harness.ts"
import { describeBackplanes } from "./support/cluster.ts"
import { collect } from "./faultsSupport.ts"
import { connect, frontLayer, Game, makeBack, startBack } from "./support/gateway.ts"

const Tally = Room.make("tally", {
  state: Schema.Struct({ count: Schema.Int }),
  server: { add: Route.request(), close: Route.command() },
  client: { added: Route.command({ payload: Schema.Int }) }
})

const tallies = (events) =>
  Server.layer(Tally.contract).pipe(
    Layer.provide([
      Gateway.layerBackend(Tally.contract),
      RoomServer.layer(Tally, { state: () => ({ count: 0 }), patchInterval: 0, drainTimeout: 0 }, (room) =>
        Effect.succeed({
          onLeave: (_, why) => note(events, why),
          handlers: { add: () => room.broadcast.added(++room.state.count), close: () => room.close("Over") }
        })
      )
    ])
  )

const drain = Cluster.Cluster.use((cluster) => cluster.drain)

describeBackplanes("a gateway", (test) => {
  test("seats native and plain clients in a back end's room, through a resume", function* (cluster) {
    const events = []
    yield* cluster.start(tallies(events))
    const front = yield* cluster.start(
      Layer.provide(TestServer.layer(Tally.contract), [
        Gateway.layerForward(Tally.contract),
        Pulse.layer({ limit: 1e6 })
      ])
    )
    const sit = Effect.fnUntraced(function* (plain) {
      const options = { plain, pulse: { limit: 1e6 }, reconnect: Schedule.spaced(10) }
      const { client, link } = yield* front.run(TestNetwork.connect(Tally.contract, options))
      const room = yield* RoomClient.make(client, Tally).joinOrCreate()
      const counts = yield* collect(Stream.map(room.changes, ({ count }) => count))
      return { link, room, counts, added: yield* collect(room.on.added) }
    })
    const [ada, bob] = [yield* sit(false), yield* sit(true)]
    yield* ada.room.send.add()
    yield* ada.link.cut
    yield* bob.room.send.add()
    yield* cluster.until(() => [ada, bob].every(({ counts, added }) => counts.at(-1) === 2 && added.length === 2))
    expect([ada.added, bob.added, events]).toEqual([[1, 2], [1, 2], []])
    yield* ada.room.send.close()
    for (const { room } of [ada, bob]) expect(yield* room.closed).toEqual({ reason: "Closed", message: "Over" })
  })

  test("opens no link to a draining back end, which serves those it has", function* (cluster) {
    const old = yield* startBack(cluster, "old")
    const front = yield* cluster.start(frontLayer())
    const who = Effect.flatMap(connect(front), ({ client }) => client.who())
    const { client } = yield* connect(front)
    yield* client.count()
    yield* old.run(drain)
    yield* cluster.settle
    expect(yield* Effect.flip(who)).toMatchObject({ reason: "unavailable" })
    yield* old.run(Layer.build(makeBack("late").layer))
    yield* startBack(cluster, "new")
    for (let n = 0; n < 10; n++) expect((yield* who).name).toBe("new")
    expect(yield* client.count()).toBe(2)
  })

  test("keeps a client in a group that it joined from both ends, until both have left", function* (cluster) {
    const both = yield* cluster.start(Layer.merge(makeBack().layer, frontLayer()))
    const other = yield* cluster.start()
    const { client, heard } = yield* connect(both)
    const [hall, farHall] = yield* Effect.forEach([both, other], ({ run }) => run(Groups.make(Game, "hall")))
    const [session] = yield* (yield* both.run(Sessions.make(Game))).list
    yield* Effect.andThen(hall.join(session), client.join())
    yield* farHall.broadcast.said("each end")
    yield* cluster.until(() => heard.length === 2)
    yield* hall.leave(session)
    expect(yield* farHall.count).toBe(1)
    yield* farHall.broadcast.said("one end")
    yield* cluster.until(() => heard.length === 3)
    expect(heard).toEqual(["each end", "each end", "one end"])
  })
})
