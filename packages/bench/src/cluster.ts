// Several nodes and their nats-server, measured as one server.
import { startBroker } from "./broker.ts"
import { type ServerProcess, startServer } from "./serverProcess.ts"
import type { Subject } from "./subjects.ts"

export interface Layout {
  /** What each node's server gets on top of the subject's options and the broker's `url`. */
  readonly nodes: ReadonlyArray<object>
  /** Between each node and the broker, each way. */
  readonly delayMillis?: number
}

const relay = { name: "the relay", server: new URL("servers/delayRelay.ts", import.meta.url) }

/** CPU and RSS are the sums of the nodes and the broker. Every other probe asks the last node. */
export const startCluster =
  ({ nodes: [first, ...rest], delayMillis }: Layout) =>
  async (subject: Subject): Promise<ServerProcess> => {
    const broker = await startBroker()
    const starts: Array<Promise<ServerProcess>> = []
    const start: typeof startServer = (part) => (starts[starts.length] = startServer(part))
    const stop = async () => {
      await Promise.allSettled(starts.map(async (part) => (await part).stop()))
      await broker.stop()
    }
    try {
      const far = delayMillis && (await start({ ...relay, options: { url: broker.url, delayMillis } }))
      const url = far ? `nats://127.0.0.1:${far.ports[0]}` : broker.url
      const startNode = (own?: object) => start({ ...subject, options: { ...subject.options, ...own, url } })
      // The first starts alone, as it makes what the nodes share in the broker.
      const nodes = [await startNode(first), ...(await Promise.all(rest.map(startNode)))]
      const total = async (probe: "cpu" | "rss") =>
        (await Promise.all(nodes.map((node) => node.ask(probe)))).reduce((sum, part) => sum + part, broker[probe]())
      const ask = (probe: Parameters<ServerProcess["ask"]>[0]) =>
        probe === "cpu" || probe === "rss" ? total(probe) : nodes.at(-1)!.ask(probe)
      // A back end has no port.
      const ports = nodes.flatMap((node) => node.ports).filter((port) => port !== 0)
      return { ports, ask: ask as ServerProcess["ask"], traffic: broker.traffic, stop }
    } catch (error) {
      await stop()
      throw error
    }
  }
