// A worker's side. Node itself ends a worker whose primary has gone.
import cluster from "node:cluster"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import * as Layer from "effect/Layer"
import { defaultMaxMemory } from "../../../../base/src/memory.ts"
import { layer as hubLayer } from "../../../../core/src/Hub.ts"
import * as Limits from "../../../../core/src/Limits.ts"
import { hubState, type HubState } from "../../../../core/src/seams.ts"
import { FileSuffix } from "../../../../logs/src/seams.ts"
import { OnSharedBackplane, reloadsOnHangUp, WorkerIndex } from "../../../../node/src/seams.ts"
import { RoomTypes } from "../../../../rooms/src/seams.ts"
import { refuse } from "../settings/error.ts"

export const indexVariable = "FIBERWIRE_WORKER"
export const countVariable = "FIBERWIRE_WORKER_COUNT"
/** Followed by the milliseconds that the worker's shutdown may take. */
export const startedMessage = "fiberwire:started "
/** Sent just before that, by a worker that wants SIGHUP passed on. */
export const reloadsMessage = "fiberwire:reloads"

/** A program that a worker spawns inherits the variable, but is no worker. */
export const ownIndex = (): number | undefined =>
  cluster.isWorker && process.env[indexVariable] !== undefined ? Number(process.env[indexVariable]) : undefined

const unshared =
  "Several workers need a backplane between processes, or each would have its own groups, users and rooms. " +
  "Join a NATS cluster (NATS_URL), or pass sharesNothing to NodeMain.run"

/** The sum of the limits on a shutdown. Without a server the worker runs something whose limits are unknown. */
const shutdownMillis = (hub: HubState): number => {
  let millis = hub.hosts.size === 0 ? Infinity : 0
  for (const { engine } of hub.hosts) millis += engine.bounds.shutdownDelay + engine.bounds.shutdownTimeout
  for (const { type } of hub.part(RoomTypes).served) millis += type.drainTimeout + type.turnTimeout
  return millis
}

export const work = <A, E>(layer: Layer.Layer<A, E>, index: number, sharesNothing: boolean) => {
  let mayRun = sharesNothing
  // The workers share one container. It is provided last, so that a setting or the service's own Limits win.
  const share = Limits.layer({ maxMemory: defaultMaxMemory(Number(process.env[countVariable] ?? 1)) })
  return Layer.build(Layer.provideMerge(layer, [hubLayer, share])).pipe(
    Effect.flatMap((context) => Effect.provideContext(hubState, context)),
    // Only a built Layer tells. The first worker starts alone, so no two have served by then.
    Effect.tap(() => (mayRun ? Effect.void : refuse(unshared))),
    Effect.map((hub) => {
      if (reloadsOnHangUp()) cluster.worker!.send(reloadsMessage, constVoid)
      cluster.worker!.send(startedMessage + shutdownMillis(hub), constVoid)
    }),
    Effect.andThen(Effect.never),
    Effect.scoped,
    Effect.provideService(OnSharedBackplane, () => void (mayRun = true)),
    Effect.provideService(WorkerIndex, index),
    Effect.provideService(FileSuffix, `-${index}`),
    Effect.annotateLogs("worker", index)
  )
}
