// Two workers that never stop: the first blocks its thread, and the second waits for ever.
import cluster from "node:cluster"
import { Clock, Duration, Effect, Layer, Schema } from "effect"
import { Server } from "fiberwire"
import { NodeMain, Settings } from "fiberwire/node"
import { Room, RoomServer } from "fiberwire/rooms"

const Desk = Room.make("desk", { state: Schema.Struct({}) })

// The limit ends a worker that a failed test leaves behind.
const block = Effect.sync(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30_000))
const hang = Effect.andThen(Effect.logInfo("stuck"), cluster.worker?.id === 1 ? block : Effect.never)

// SPEED shortens the primary's sleeps.
const real = Effect.runSync(Clock.Clock)
const speed = cluster.isPrimary ? Number(process.env.SPEED ?? 1) : 1
const clock = Object.create(real, {
  sleep: { value: (time: Duration.Duration) => real.sleep(Duration.millis(Duration.toMillis(time) / speed)) }
})

NodeMain.run(
  Server.layer(Desk.contract, { limits: { shutdownDelay: 1, shutdownTimeout: 200_000 } }).pipe(
    Layer.provide(RoomServer.layer(Desk, { drainTimeout: 100_000, turnTimeout: 5000 }, () => Effect.succeed({}))),
    Layer.provide([Settings.layerTransport, Layer.effectDiscard(Effect.addFinalizer(() => hang))]),
    Layer.provide(Settings.layer({ defaults: { SERVICE_PORT: 0, WORKERS: 2 } })),
    Layer.provide(Layer.succeed(Clock.Clock, clock))
  ),
  { sharesNothing: true }
)
