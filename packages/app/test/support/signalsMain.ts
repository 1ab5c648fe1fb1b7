// A service for the tests of signals. With PEM_FILE it also listens on TLS. SIGUSR2 ends every long sleep.
import { readFileSync } from "node:fs"
import { Clock, Duration, Effect, Layer } from "effect"
import { Contract, Lifecycle, Limits, Route, Server } from "fiberwire"
import { NodeMain, NodeTransport, Settings } from "fiberwire/node"

const Api = Contract.make("api", { server: { budget: Route.request({ success: Route.Text }) } })
const { PEM_FILE, CONTAINER } = process.env
if (CONTAINER) process.constrainedMemory = () => Number(CONTAINER)

const tls = () => ({ key: readFileSync(PEM_FILE!), cert: readFileSync(PEM_FILE!) })

const real = Effect.runSync(Clock.Clock)
const woken = Effect.callback<void>((resume) => void process.once("SIGUSR2", () => resume(Effect.void)))
const clock = Object.create(real, {
  sleep: {
    value: (time: Duration.Duration) =>
      Duration.toMillis(time) > 600_000 ? Effect.raceFirst(real.sleep(time), woken) : real.sleep(time)
  }
})

NodeMain.run(
  Server.layer(Api).pipe(
    Layer.provide([
      Api.toLayer(Effect.map(Limits.Limits, ({ maxMemory }) => ({ budget: () => Effect.succeed(String(maxMemory)) }))),
      Lifecycle.layer(Api, { onClose: () => Effect.logInfo("drained") }),
      Settings.layerTransport,
      PEM_FILE ? NodeTransport.layer("tls://:0", { tls }) : Layer.empty
    ]),
    Layer.provide(Settings.layer({ defaults: { SERVICE_PORT: 0, PULSE_INTERVAL: 60_000 } })),
    Layer.provide(Layer.succeed(Clock.Clock, clock))
  ),
  { sharesNothing: true }
)
