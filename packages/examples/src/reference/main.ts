/** Runs the reference service: `npm run reference`. */
import { Layer } from "effect"
import { Server } from "fiberwire"
import { Cluster } from "fiberwire/cluster"
import { NodeMain, Settings } from "fiberwire/node"
import { RoomStore } from "fiberwire/store"
import { Reference } from "./contract.ts"
import { ReferenceLive } from "./handlers.ts"

Server.layer(Reference).pipe(
  Layer.provide([ReferenceLive, Settings.layerTransport]),
  Layer.provide(RoomStore.layerFromSettings),
  Layer.provide(Cluster.layerFromSettings),
  Layer.provide(Settings.layer({ defaults: { MAX_MESSAGE_RATE: Infinity } })),
  NodeMain.run
)
