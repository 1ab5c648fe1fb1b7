// Runs a Fiberwire server alone, as a node of a cluster, or on workers that are each a node.
import cluster from "node:cluster"
import { Effect, Layer, ManagedRuntime, References } from "effect"
import { Server } from "fiberwire"
import { Cluster } from "fiberwire/cluster"
import { NodeMain } from "fiberwire/node"
import { answerOf } from "./answer.ts"

export interface Placement {
  /** The broker's. */
  readonly url?: string
  readonly workers?: number
}

const port = Server.Server.useSync(({ urls }) => Number(new URL(urls[0]!).port))

/** Resolves to the port, once every process listens. */
export const serve = <E>(server: Layer.Layer<Server.Server, E>, { url, workers }: Placement): Promise<number> => {
  const live = server.pipe(
    Layer.provide(url === undefined ? Layer.empty : Cluster.layerNats({ url })),
    Layer.provide(Layer.succeed(References.MinimumLogLevel, "Warn"))
  )
  if (workers === undefined) return ManagedRuntime.make(live).runPromise(port)
  return new Promise((resolve) => {
    // Each worker runs `host.ts` again, and so tells the primary the port that they share.
    let listening = 0
    cluster.on("fork", async (worker) => {
      const shared = Number(await answerOf(worker))
      if (++listening === workers) resolve(shared)
    })
    NodeMain.run(Layer.provide(Layer.effectDiscard(Effect.map(port, resolve)), live), { workers })
  })
}
