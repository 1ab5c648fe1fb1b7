// Real nats-server processes on loopback, which end with the current test.
import { type ChildProcess, execFileSync, spawn } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { expect, onTestFinished } from "vitest"
import { freePort } from "./ports.ts"
import { findProgram } from "./programs.ts"

// Debian puts it in /usr/sbin, which is not on every user's PATH.
export const natsServer = findProgram("NATS_SERVER", "nats-server", "/usr/sbin/nats-server")

/** Whether the server is of this minor version of NATS 2, or later. */
export const natsIsAtLeast = (minor: number) => {
  if (natsServer === undefined) return false
  const [, major, own] = /(\d+)\.(\d+)/.exec(execFileSync(natsServer, ["-v"], { encoding: "utf8" }))!
  return Number(major) > 2 || Number(own) >= minor
}

/** Starts a server. `config` is added to its configuration file. It keeps its port and its store across restarts. */
export const startNats = async ({ config = "", jetStream = true } = {}) => {
  const folder = mkdtempSync(join(tmpdir(), "fiberwire-nats-"))
  const store = join(folder, "store")
  const file = join(folder, "nats.conf")
  // In the file and not as a flag, or NATS 2.9 turns JetStream off at a reload.
  const configure = (text: string) =>
    writeFileSync(file, jetStream ? `jetstream { store_dir: "${store}" }\n${text}` : text)
  configure(config)
  let child: ChildProcess
  let exited: Promise<unknown>
  let output = ""
  let port = "-1"

  const start = async () => {
    output = ""
    child = spawn(natsServer!, ["-c", file, "-a", "127.0.0.1", "-p", port])
    exited = once(child, "close")
    child.stderr!.setEncoding("utf8").on("data", (text) => (output += text))
    await expect.poll(() => output, { timeout: 25_000, interval: 10 }).toMatch("Server is ready")
    port = /client connections on 127\.0\.0\.1:(\d+)/.exec(output)![1]
  }
  const stop = async (signal: NodeJS.Signals = "SIGKILL") => void (child.kill(signal), await exited)
  onTestFinished(async () => {
    await stop()
    rmSync(folder, { recursive: true, force: true })
  })
  await start()
  return {
    url: `nats://127.0.0.1:${port}`,
    start,
    stop,
    /** Empties the store of a stopped server. */
    wipe: () => rmSync(store, { recursive: true, force: true }),
    /** Replaces `config` in the running server. */
    reload: async (next: string) => {
      const reloads = () => output.split("Reloaded server configuration").length
      const before = reloads()
      configure(next)
      child.kill("SIGHUP")
      await expect.poll(reloads, { timeout: 25_000, interval: 10 }).toBeGreaterThan(before)
    },
    /** Replaces `config` for the next start. */
    configure,
    pause: () => void child.kill("SIGSTOP"),
    unpause: () => void child.kill("SIGCONT"),
    output: () => output
  }
}

/** Starts three servers as one cluster, and waits until they have a leader. */
export const startNatsCluster = async () => {
  const ports = await Promise.all([freePort(), freePort(), freePort()])
  const routes = ports.map((port) => `"nats://127.0.0.1:${port}"`).join(", ")
  const servers = await Promise.all(
    ports.map((port, index) =>
      startNats({
        config: `server_name: s${index}\ncluster { name: test, listen: "127.0.0.1:${port}", routes: [${routes}] }`
      })
    )
  )
  await expect.poll(() => servers.map(({ output }) => output()).join(), { timeout: 25_000 }).toMatch(/metadata leader/)
  return { servers, url: servers.map(({ url }) => url).join(",") }
}
