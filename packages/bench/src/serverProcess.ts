// The parent's handle on `servers/host.ts`.
import { fork } from "node:child_process"
import { once } from "node:events"
import type { Traffic } from "./broker.ts"
import { bunProgram } from "./bun.ts"
import type { Probes } from "./servers/host.ts"
import type { Subject } from "./subjects.ts"

export interface ServerProcess {
  /** One for each node that takes connections. */
  readonly ports: ReadonlyArray<number>
  /** One question at a time. */
  readonly ask: <Name extends keyof Probes>(name: Name) => Promise<Awaited<ReturnType<Probes[Name]>>>
  /** The messages of its broker so far, if it has one. */
  readonly traffic?: () => Promise<Traffic>
  /** It is not Node, so `--profile` passes it by. */
  readonly noProfiler?: boolean
  readonly stop: () => Promise<unknown>
}

let conditions = ["--conditions=fiberwire-source"]

/** Servers started from here on import the build in `dist`, as users do, and not the sources. */
export const useBuiltPackage = (): void => void (conditions = [])

export const startServer = async ({
  name,
  server,
  options = {},
  onBun = false
}: Pick<Subject, "name" | "server" | "options" | "onBun">): Promise<ServerProcess> => {
  const child = fork(new URL("servers/host.ts", import.meta.url), [server.href, JSON.stringify(options)], {
    ...(onBun ? { execPath: bunProgram!, execArgv: conditions } : { execArgv: [...conditions, "--expose-gc"] }),
    // The only form that Node and Bun share.
    serialization: "json",
    env: { ...process.env, NODE_ENV: "production" }
  })
  const exit = once(child, "exit")
  const died = exit.then(([code]) => Promise.reject(new Error(`The server of ${name} exited with ${code}`)))
  const answer = async () => (await Promise.race([once(child, "message"), died]))[0].value
  return {
    ports: [await answer()],
    ask: (probe) => {
      child.send(probe)
      return answer()
    },
    noProfiler: onBun,
    stop: () => {
      child.kill("SIGKILL")
      return exit
    }
  }
}
