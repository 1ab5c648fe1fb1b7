import { expect, it } from "@effect/vitest"
import { Context, Effect, Layer } from "effect"
import { Pulse, Server } from "fiberwire"
import { Pomelo } from "fiberwire/dialects"
import { NodeTransport } from "fiberwire/node"
import * as Shardy from "../../project/support/peer.ts"
import { Api, service, wires } from "../../project/support/numeric.ts"
import { dial, greetPomelo, pomeloPacket } from "../../project/support/numericSocket.ts"

const listen = (kind) => (kind === "bytes" ? NodeTransport.layerTcp : NodeTransport.layerWebSocket)({ port: 0 })

it.live("serves every wire, on TCP and WebSocket, from one server and one group", () =>
  Effect.gen(function* () {
    const listeners = [
      listen("bytes"),
      Layer.provide(listen("messages"), Pomelo.layer()),
      ...wires.map(({ kind, layer }) => Layer.provide(listen(kind), layer))
    ]
    const server = Layer.provide(Server.layer(Api), [service(), Pulse.layer({ limit: 100 }), ...listeners])
    const [shardyUrl, pomeloUrl, ...urls] = Context.get(yield* Layer.build(server), Server.Server).urls

    const shardy = yield* Shardy.join(shardyUrl)
    const pomelo = yield* dial(pomeloUrl)
    yield* greetPomelo(pomelo)
    yield* pomelo.send(pomeloPacket(4, "\x00\x01\x04echo{}"))
    yield* pomelo.receive(pomeloPacket(4, "\x04\x01{}"))
    const peers = []
    for (const [index, { pack }] of wires.entries()) {
      // Zinx's browser client offers subprotocols, and `ws` fails to connect unless one is accepted.
      const peer = yield* dial(urls[index], ["first", "second"])
      yield* peer.send(pack(1, "in"))
      expect(yield* peer.receive(pack(1, "in"))).toEqual(pack(1, "in"))
      peers.push({ ...peer, pack })
    }

    const everyoneHears = Effect.fnUntraced(function* (json) {
      for (const { receive, pack } of peers) expect(yield* receive(pack(300, json))).toEqual(pack(300, json))
      expect(yield* shardy.next).toEqual(Shardy.command("heard", json))
      yield* pomelo.receive(Buffer.from(json))
    })
    for (const [index, { send, pack }] of peers.entries()) {
      yield* Effect.andThen(send(pack(4, `"from ${index}"`)), everyoneHears(`"from ${index}"`))
    }
    yield* Effect.andThen(shardy.send(Shardy.command("shout", '"shardy"')), everyoneHears('"shardy"'))
    yield* Effect.andThen(pomelo.send(pomeloPacket(4, '\x02\x05shout"pomelo"')), everyoneHears('"pomelo"'))
  })
)
