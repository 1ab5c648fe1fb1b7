// The process of one server. It calls a module's `start`, tells its parent the port, and then measures itself on demand.
import cluster from "node:cluster"
import type { Session } from "node:inspector/promises"
import { setTimeout as sleep } from "node:timers/promises"
import { answerOf } from "./answer.ts"

const { Bun } = globalThis as { Bun?: { gc(sync: boolean): void } }

let inspector: Session

const probes = {
  /** Microseconds so far, user and system, on all threads. */
  cpu: async () => {
    const { user, system } = process.cpuUsage()
    return user + system
  },
  memory: async () => {
    if (Bun) Bun.gc(true)
    else globalThis.gc!()
    await sleep(100)
    const rssUnshrunk = process.memoryUsage.rss()
    // V8's flavor also shrinks the young generation, whose size tells of past garbage and not of what is held.
    for (let round = 0; round < 2; round++) {
      if (Bun) Bun.gc(true)
      else globalThis.gc!({ type: "major", execution: "sync", flavor: "last-resort" })
      await sleep(100)
    }
    return { ...process.memoryUsage(), rssUnshrunk }
  },
  rss: async () => process.memoryUsage.rss(),
  startProfile: async () => {
    inspector = new (await import("node:inspector/promises")).Session()
    inspector.connect()
    await inspector.post("Profiler.enable")
    await inspector.post("Profiler.setSamplingInterval", { interval: 250 })
    await inspector.post("Profiler.start")
  },
  stopProfile: async () => {
    const { profile } = await inspector.post("Profiler.stop")
    inspector.disconnect()
    return profile
  }
}
export type Probes = typeof probes

/** A primary adds its workers' CPU and RSS to its own, and leaves every other probe to the first of them. */
const measure = async (name: keyof Probes) => {
  const workers = Object.values(cluster.workers ?? {})
  const ask = (worker: (typeof workers)[number]) => (worker!.send(name), answerOf(worker!))
  if (name !== "cpu" && name !== "rss") return workers.length > 0 ? ask(workers[0]) : probes[name]()
  const parts = await Promise.all([probes[name](), ...workers.map(ask)])
  return parts.reduce((sum: number, part) => sum + Number(part), 0)
}

process.on("disconnect", () => process.exit())
process.on("message", async (name: keyof Probes) => process.send!({ value: await measure(name) }))
const { start } = await import(process.argv[2]!)
process.send!({ value: await start(JSON.parse(process.argv[3]!)) })
