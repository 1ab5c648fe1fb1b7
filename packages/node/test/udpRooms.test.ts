import { expect, it } from "@effect/vitest"
import { Effect, Layer, References, Schema } from "effect"
import { Route, Server } from "fiberwire"
import { Client } from "fiberwire/client"
import { NodeTransport, Udp } from "fiberwire/node"
import { Room, RoomServer } from "fiberwire/rooms"
import { supervisorOf } from "../../client/src/seams.ts"
import { udpRelay } from "./support/udpRelay.ts"

const number = Route.command({ payload: Schema.Int, unreliable: true })
const Race = Room.make("race", { state: Schema.Struct({}), server: { steer: number }, client: { steered: number } })
const RaceLive = RoomServer.layer(Race, { state: () => ({}) }, (room) =>
  Effect.succeed({ handlers: { steer: (n) => room.broadcast.steered(n) } })
)
const Live = Server.layer(Race.contract).pipe(
  Layer.provide([RaceLive, NodeTransport.layerWebSocket({ port: 0 }), Udp.layer({ port: 0 })]),
  Layer.provide(Layer.succeed(References.MinimumLogLevel, "None"))
)

it.live("carries a burst of a room's commands, and its broadcasts, by datagram", () =>
  Effect.gen(function* () {
    const [url, udp] = (yield* Server.Server).urls
    const relay = yield* udpRelay(Number(new URL(udp).port))
    const seen = []
    const handlers = { "race.steered": (n) => Effect.sync(() => void seen.push(n)) }
    const client = yield* Effect.provide(Client.make(Race.contract, { url, handlers }), Udp.layerClient(relay))
    yield* client["race.joinOrCreate"]({})
    while (!supervisorOf(client).session.endpoint.datagrams?.isProven) yield* Effect.sleep(3)
    for (const n of [1, 2, 3]) yield* client["race.steer"](n)
    while (seen.length < 3) yield* Effect.sleep(3)
    expect(seen).toEqual([1, 2, 3])
    for (const { heard } of [relay.front, relay.backs[0]])
      expect(heard.filter((bytes) => bytes[1] === 0)).toHaveLength(3)
  }).pipe(Effect.scoped, Effect.provide(Live))
)
