/** Runs a service as the process's main program, on one core or several. */
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import * as Runtime from "effect/Runtime"
import { HandOver } from "../../node/src/seams.ts"
import { supervise } from "./internal/workers/primary.ts"
import { ownIndex, work } from "./internal/workers/worker.ts"

/** How many processes run the service. */
export interface Options {
  /** Processes that share the service's ports, or `auto` for one on each core. Overrides the `WORKERS` setting. */
  readonly workers?: number | "auto" | undefined
  /** Declares that no connection needs another's groups, users or rooms, so that workers need no cluster. */
  readonly sharesNothing?: boolean | undefined
}

// If nothing else listens, there is nothing to reload, and the signal is most likely from a terminal that has closed.
const stopOnHangUp = Effect.withFiber((fiber) => {
  process.prependListener("SIGHUP", () => process.listenerCount("SIGHUP") === 1 && fiber.interruptUnsafe())
  return Effect.void
})

// Effect's own code for an interruption is 130, which a supervisor takes for a failure.
const teardown: Runtime.Teardown = (exit) =>
  Exit.isFailure(exit) && Cause.hasInterruptsOnly(exit.cause)
    ? process.exit(process.exitCode ?? 0)
    : Runtime.defaultTeardown(exit, process.exit)

const runMain = <A, E>(main: Effect.Effect<A, E>) =>
  NodeRuntime.runMain(Effect.andThen(stopOnHangUp, main), { teardown })

/**
 * Runs a Layer as the process's main program. On SIGTERM or SIGINT it shuts the Layer down and exits with 0. If the
 * Layer fails, it exits with 1.
 *
 * @example
 * ```ts
 * import { Layer } from "effect"
 * import { Contract, Server } from "fiberwire"
 * import { NodeMain, NodeTransport } from "fiberwire/node"
 *
 * const Game = Contract.make("game", {})
 *
 * NodeMain.run(Server.layer(Game).pipe(Layer.provide(NodeTransport.layerWebSocket({ port: 4000 }))))
 * ```
 */
export const run = <A, E>(layer: Layer.Layer<A, E>, { workers, sharesNothing = false }: Options = {}): void => {
  const index = ownIndex()
  if (index !== undefined) runMain(work(layer, index, sharesNothing))
  else if (workers !== undefined) runMain(Effect.andThen(supervise(workers), Layer.launch(layer)))
  else runMain(Effect.provideService(Layer.launch(layer), HandOver, supervise))
}
