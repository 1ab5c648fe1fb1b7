// Cloudflare's workerd on loopback. The subject's `server` is its configuration.
import { spawn } from "node:child_process"
import { once } from "node:events"
import { createRequire } from "node:module"
import { createInterface } from "node:readline"
import type { Readable } from "node:stream"
import { fileURLToPath } from "node:url"
import type { ServerProcess } from "./serverProcess.ts"
import type { Subject } from "./subjects.ts"
import { usageOf } from "./usage.ts"

/** Its CPU time comes from Linux's /proc. */
export const workerdLacks = process.platform === "linux" ? undefined : "Linux"

export const startWorkerd = async ({ server }: Subject, folder: string): Promise<ServerProcess> => {
  const program: string = createRequire(server)("workerd").default
  const args = ["serve", fileURLToPath(server), `--directory-path=disk=${folder}`, "--control-fd=3"]
  // No environment, since variables can point it at a cluster or a bucket.
  const child = spawn(program, args, { cwd: folder, env: {}, stdio: ["ignore", "inherit", "inherit", "pipe"] })
  const exit = once(child, "exit")
  const died = exit.then(([code]) => Promise.reject(new Error(`workerd exited with ${code}`)))
  const [listening] = await Promise.race([once(createInterface(child.stdio[3] as Readable), "line"), died])
  const usage = usageOf(child.pid!)
  const ask = async (probe: string) => {
    if (probe !== "cpu" && probe !== "rss") throw new Error(`workerd has no probe ${probe}`)
    return usage[probe]()
  }
  return {
    ports: [JSON.parse(listening).port],
    ask: ask as ServerProcess["ask"],
    noProfiler: true,
    stop: () => (child.kill("SIGKILL"), exit)
  }
}
