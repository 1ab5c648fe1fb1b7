// A nats-server on loopback, and what it has used and carried.
import { spawn } from "node:child_process"
import { once } from "node:events"
import { existsSync, mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { delimiter, join } from "node:path"
import { usageOf } from "./usage.ts"

const program =
  process.env.NATS_SERVER ??
  [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"].map((at) => join(at, "nats-server")).find(existsSync)

/** The broker's CPU time comes from Linux's /proc. */
export const brokerLacks = process.platform !== "linux" ? "Linux" : program === undefined ? "nats-server" : undefined

export interface Traffic {
  readonly received: number
  readonly sent: number
}

export const startBroker = async () => {
  const store = mkdtempSync(join(tmpdir(), "fiberwire-bench-"))
  const child = spawn(program!, ["-a", "127.0.0.1", "-p", "-1", "-m", "-1", "-js", "-sd", store])
  const exit = once(child, "exit").finally(() => rmSync(store, { recursive: true, force: true }))
  let output = ""
  await new Promise((ready, fail) => {
    child.stderr.on("data", (text) => (output += text).includes("Server is ready") && ready(undefined))
    exit.then(() => fail(new Error(`nats-server ended:\n${output}`)), fail)
  })
  return {
    url: `nats://${/client connections on (\S+)/.exec(output)![1]}`,
    ...usageOf(child.pid!),
    traffic: async (): Promise<Traffic> => {
      const response = await fetch(`http://${/http monitor on (\S+)/.exec(output)![1]}/varz`)
      const counts: { in_msgs: number; out_msgs: number } = await response.json()
      return { received: counts.in_msgs, sent: counts.out_msgs }
    },
    stop: () => (child.kill("SIGKILL"), exit)
  }
}
