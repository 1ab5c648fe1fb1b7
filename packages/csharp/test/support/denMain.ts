// Serves the den as a durable room, with its settings from the environment.
import { Layer } from "effect"
import { Server } from "fiberwire"
import { NodeMain, Settings } from "fiberwire/node"
import { RoomStore } from "fiberwire/store"
import { Game, gameLayer } from "./den.ts"

Server.layer(Game).pipe(
  Layer.provide([gameLayer({ durable: true }), Settings.layerTransport]),
  Layer.provide(RoomStore.layerFromSettings),
  Layer.provide(Settings.layer({ processEnv: true })),
  NodeMain.run
)
