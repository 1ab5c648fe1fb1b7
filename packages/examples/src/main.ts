// `npm start`: the chat and the arena, with their pages and one WebSocket on PORT, and TCP on TCP_PORT.
// The console takes a free port unless OPS_PORT is set. With NATS_URL, every such process is a node of one cluster.
// The arena's rooms are kept in data/rooms.db, unless ROOM_STORE names another store.
import { Config, Console, Effect, Layer, Schema } from "effect"
import { Contract, Server } from "fiberwire"
import { Cluster } from "fiberwire/cluster"
import { NodeMain, NodeTransport, Operations, Settings } from "fiberwire/node"
import { RoomStore } from "fiberwire/store"
import { Arena } from "./arena/contract.ts"
import { ArenaLive } from "./arena/server.ts"
import { Chat } from "./chat/contract.ts"
import { ChatLive } from "./chat/server.ts"
import * as Site from "./site/Site.ts"

// Unlike `Config.Port`, it takes 0, which picks a free port.
const port = (name: string, fallback: number) =>
  Config.schema(Schema.Int.check(Schema.isBetween({ minimum: 0, maximum: 65_535 })), name).pipe(
    Config.withDefault(fallback)
  )

const Listeners = Layer.unwrap(
  Effect.gen(function* () {
    const server = yield* Site.serve(yield* port("PORT", 3000), {
      "/": new URL("chat/", import.meta.url),
      "/arena/": new URL("arena/", import.meta.url)
    })
    return Layer.merge(
      NodeTransport.layerWebSocket({ server, path: "/" }),
      NodeTransport.layerTcp({ port: yield* port("TCP_PORT", 3001) })
    )
  })
)

const greet = Effect.gen(function* () {
  const [webSocket = "", tcp] = (yield* Server.Server).urls
  const site = webSocket.replace("ws", "http")
  yield* Console.log(`
  The chat       ${site}
  The arena      ${site}arena/
  The console    ${(yield* Operations.consoleUrl) ?? "off"}
  In a terminal  npm run chat -- NAME  (${tcp})
`)
})

// One server has the routes of both. A client needs only the contract that it uses.
const Examples = Contract.merge("examples", Chat, Arena.contract)

const defaults = { OPS_PORT: 0, CONSOLE: true, MAX_MESSAGE_SIZE: 65_536, ROOM_STORE: "sqlite:data/rooms.db" }

Layer.effectDiscard(greet).pipe(
  Layer.provide(Server.layer(Examples)),
  Layer.provide(Settings.layerOperations),
  Layer.provide([ChatLive, ArenaLive, Listeners]),
  Layer.provide(RoomStore.layerFromSettings),
  Layer.provide(Cluster.layerFromSettings),
  Layer.provide(Settings.layer({ processEnv: true, defaults })),
  NodeMain.run
)
