// Runs a Fiberwire server alone, as a node of a cluster, or on workers that are each a node.
import cluster from "node:cluster"
import { once } from "node:events"
import { type AddressInfo, createServer } from "node:net"
import { Effect, Layer, ManagedRuntime, References } from "effect"
import { Server } from "fiberwire"
import { Cluster } from "fiberwire/cluster"
import { NodeMain } from "fiberwire/node"
import { answerOf } from "./answer.ts"

export interface Placement {
  /** The broker's. */
  readonly url?: string
  readonly workers?: number
  /** It holds seats and tells its address, so that clients can move to their room's node. */
  readonly direct?: boolean
  readonly address?: string | undefined
}

const port = Server.Server.useSync(({ urls }) => Number(new URL(urls[0]!).port))

export const freePort = async (): Promise<number> => {
  const probe = createServer().listen(0, "127.0.0.1")
  await once(probe, "listening")
  const free = (probe.address() as AddressInfo).port
  await once(probe.close(), "close")
  return free
}

/** Resolves to the port, once every process listens. */
export const serve = <E>(
  server: Layer.Layer<Server.Server, E>,
  { url, workers, address }: Placement
): Promise<number> => {
  const live = server.pipe(
    Layer.provide(url === undefined ? Layer.empty : Cluster.layerNats({ url, address })),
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
