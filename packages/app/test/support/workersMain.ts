// A service for the tests of workers. Its one argument is the options of NodeMain.run, as JSON.
import { existsSync } from "node:fs"
import { Effect, Layer } from "effect"
import { Contract, Route, Server } from "fiberwire"
import { NodeMain, Settings } from "fiberwire/node"

const pid = Route.request({ payload: Route.Bytes, success: Route.Text })
const Pids = Contract.make("pids", { server: { pid, slow: pid } })

if (existsSync(process.env.BROKEN_WHILE ?? "")) process.exit(7)

const own = Effect.succeed(String(process.pid))
const slow = () => Effect.andThen(Effect.logInfo("slow began"), Effect.delay(own, 500))

NodeMain.run(
  Server.layer(Pids).pipe(
    Layer.provide([Pids.toLayer(Effect.succeed({ pid: () => own, slow })), Settings.layerTransport]),
    Layer.provide(Settings.layer({ defaults: { SERVICE_PORT: 0, PULSE_INTERVAL: 60_000 } }))
  ),
  JSON.parse(process.argv[2]!)
)
