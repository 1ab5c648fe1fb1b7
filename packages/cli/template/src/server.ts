import { Layer } from "effect"
import { Server } from "fiberwire"
import { NodeMain, Settings } from "fiberwire/node"
import { Game } from "./contract.ts"
import { GameLive } from "./handlers.ts"

// The address, limits and logs come from the environment and `.env`.
Server.layer(Game).pipe(
  Layer.provide([GameLive, Settings.layerTransport]),
  Layer.provide(
    Settings.layer({ defaults: { SERVICE_TRANSPORT: "websocket", MAX_MESSAGE_SIZE: 65_536 }, processEnv: true })
  ),
  NodeMain.run
)
