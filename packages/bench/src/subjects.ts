// What is measured: a server, and the wire on which the load client talks to it.
import { brokerLacks } from "./broker.ts"
import { bunLacks } from "./bun.ts"
import type { Wire } from "./client/wire.ts"
import { type Layout, startCluster } from "./cluster.ts"
import { onDisk, startOnSqlite } from "./onDisk.ts"
import type { ServerProcess } from "./serverProcess.ts"
import { colyseus } from "./wires/colyseus.ts"
import { effectRpc } from "./wires/effectRpc.ts"
import { floor, native, plain } from "./wires/shardy.ts"
import { socketIo } from "./wires/socketIo.ts"
import { workerd } from "./wires/workerd.ts"
import { startWorkerd, workerdLacks } from "./workerd.ts"

export interface Subject {
  readonly name: string
  readonly title: string
  readonly wire: Wire
  /** A module whose `start(options)` listens on loopback and resolves to the port. */
  readonly server: URL
  readonly options?: object | undefined
  /** Bun runs its server, in place of Node. */
  readonly onBun?: boolean
  /** For a server that needs more than one Node process: others beside it, a folder, or another program. */
  readonly start?: (subject: Subject) => Promise<ServerProcess>
  /** It runs only the loads that name a server for it. */
  readonly roomsOnly?: boolean
  /** It keeps its rooms on disk, and runs only the loads that list it. */
  readonly stores?: boolean
  /** What it needs that this machine does not have. */
  readonly lacks?: string | undefined
}

/** The subject that ratios are taken to. */
export const baseline = "colyseus"

const subject = (name: string, title: string, wire: Wire, module: string, options?: object): Subject => ({
  name,
  title,
  wire,
  server: new URL(module, import.meta.url),
  options
})

const fiberwire = "servers/fiberwire.ts"
const ws = { transport: "ws" }
const tcp = { transport: "tcp" }

const cluster = (name: string, title: string, layout: Layout): Subject => ({
  ...subject(name, title, native("ws"), "servers/fiberwireRooms.ts"),
  start: startCluster(layout),
  roomsOnly: true,
  lacks: brokerLacks
})

const onSqlite = (name: string, title: string, module: string): Subject => ({
  ...subject(name, title, native("ws"), module),
  start: startOnSqlite,
  stores: true
})

const onBun = (subject: Subject): Subject => ({ ...subject, onBun: true, lacks: bunLacks })

const alike = (count: number) => Array.from({ length: count }, () => ({}))

export const subjects: ReadonlyArray<Subject> = [
  subject("native", "Fiberwire native", native("ws"), fiberwire, ws),
  subject("plain", "Fiberwire plain", plain("ws"), fiberwire, ws),
  onBun(subject("bun", "Fiberwire native, on Bun", native("ws"), fiberwire, ws)),
  subject("colyseus", "Colyseus", colyseus, "../peers/colyseus.js"),
  // With ws-transport, since @colyseus/bun-websockets has no release for core 0.18.
  onBun(subject("colyseus-bun", "Colyseus on Bun", colyseus, "../peers/colyseus.js")),
  subject("socket.io", "Socket.IO", socketIo, "../peers/socketIo.js"),
  subject("rpc", "effect/rpc", effectRpc, "servers/effectRpc.ts"),
  subject("floor", "Floor, ws", floor("ws"), "servers/floor.ts", ws),
  subject("no-resume", "Fiberwire native, resume off", native("ws"), fiberwire, { ...ws, resume: false }),
  subject("native-tcp", "Fiberwire native, TCP", native("tcp"), fiberwire, tcp),
  subject("plain-tcp", "Fiberwire plain, TCP", plain("tcp"), fiberwire, tcp),
  subject("floor-tcp", "Floor, net", floor("tcp"), "servers/floor.ts", tcp),
  {
    ...subject("gateway", "Front, broker and back end", native("ws"), "servers/fiberwireGateway.ts"),
    start: startCluster({ nodes: [{ role: "back" }, { role: "front" }] }),
    lacks: brokerLacks
  },
  ...[2, 4, 8].map((count) => cluster(`${count}-nodes`, `${count} nodes and the broker`, { nodes: alike(count) })),
  cluster("direct", "2 nodes, with direct play", { nodes: [{ direct: true }, { direct: true }] }),
  cluster("3-far-nodes", "3 nodes, each 2 ms from the broker", { nodes: alike(3), delayMillis: 2 }),
  cluster("workers", "`WORKERS=2` and the broker", { nodes: [{ workers: 2 }] }),
  onSqlite("sqlite", "Fiberwire on SQLite", "servers/fiberwireTally.ts"),
  onSqlite("checkpoints", "Fiberwire native, checkpoints", "servers/fiberwireRooms.ts"),
  {
    ...subject("workerd", "Durable Objects on workerd", workerd, "../peers/workerd.capnp"),
    start: onDisk(startWorkerd),
    stores: true,
    lacks: workerdLacks
  }
]
