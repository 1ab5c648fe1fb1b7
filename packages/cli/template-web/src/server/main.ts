// One port serves the page, the HTTP routes and the game's WebSocket.
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { SqliteClient } from "@effect/sql-sqlite-node"
import { Config, Effect, Layer, Schema } from "effect"
import { HttpRouter, HttpStaticServer } from "effect/http"
import { Server } from "fiberwire"
import { Cluster } from "fiberwire/cluster"
import { GuestLogin, NodeMain, NodeTransport, Settings } from "fiberwire/node"
import { RoomStore } from "fiberwire/store"
import { mkdirSync } from "node:fs"
import { createServer } from "node:http"
import { Game } from "../game.ts"
import { Leaderboard, LeaderboardRoute } from "./leaderboard.ts"
import { TableLive } from "./rules.ts"
import { tokenSecret } from "./secret.ts"

// The environment and `.env` override these.
const defaults = {
  SERVICE_HOST: "127.0.0.1",
  SERVICE_PORT: 3000,
  ROOM_STORE: "sqlite:data/rooms.db",
  MAX_MESSAGE_SIZE: 64 * 1024
}

mkdirSync("data", { recursive: true, mode: 0o700 })

const Login = Layer.unwrap(Effect.map(tokenSecret, (secret) => GuestLogin.layer(Game, { secret, path: "/api/login" })))

// Without this, all players behind a proxy would share the limits of its one address.
const Socket = Config.Array(Schema.Trim, "TRUSTED_PROXIES").pipe(
  Config.withDefault([]),
  Effect.map((trustedProxies) => NodeTransport.layerRouter("/ws", { trustedProxies })),
  Layer.unwrap
)

const GameServer = Server.layer(Game).pipe(
  Layer.provide([TableLive, Login, Socket, Settings.layerOperations]),
  Layer.provide([RoomStore.layerFromSettings, Cluster.layerFromSettings])
)

const Page = HttpStaticServer.layer({ root: "dist", cacheControl: "no-cache" })

const address = { host: Config.String("SERVICE_HOST"), port: Config.Int("SERVICE_PORT") }
const Http = NodeHttpServer.layerConfig(createServer, address).pipe(
  Layer.tapError(() => Effect.logError("Cannot listen. If the port is taken, set another SERVICE_PORT in .env"))
)

HttpRouter.serve(Layer.mergeAll(GameServer, LeaderboardRoute, Page), { disableLogger: true }).pipe(
  Layer.provide(Leaderboard.layer),
  Layer.provide([SqliteClient.layer({ filename: "data/wins.db" }), Http]),
  Layer.provide(Settings.layer({ defaults })),
  NodeMain.run
)
