// Serves the ledger once a word comes on stdin, so that a test can load the next process while the last still runs.
import { once } from "node:events"
import { Layer } from "effect"
import { Server } from "fiberwire"
import { NodeMain, Settings } from "fiberwire/node"
import { RoomStore } from "fiberwire/store"
import { Ledger, LedgerLive } from "./ledger.ts"

await once(process.stdin, "data")
console.log("Starting")

Server.layer(Ledger.contract).pipe(
  Layer.provide([LedgerLive, Settings.layerTransport]),
  Layer.provide(RoomStore.layerFromSettings),
  Layer.provide(Settings.layer({ defaults: { SERVICE_PORT: 0, PULSE_INTERVAL: 60_000 } })),
  NodeMain.run
)
