import { spawn } from "node:child_process"
import { fileURLToPath } from "node:url"
import { Effect } from "effect"

/** Runs a source file of the examples in a process of its own, until the scope closes. */
export const spawnExample = (path, env) =>
  Effect.acquireRelease(
    Effect.sync(() => {
      const file = fileURLToPath(new URL(`../../examples/src/${path}`, import.meta.url))
      const child = spawn(process.execPath, ["--conditions=fiberwire-source", file], {
        env: { NODE_COMPILE_CACHE: process.env.NODE_COMPILE_CACHE, ...env }
      })
      let output = ""
      const outputs = [child.stdout, child.stderr]
      for (const stream of outputs) stream.setEncoding("utf8").on("data", (text) => (output += text))
      const closed = new Promise((resolve) => child.once("close", (code) => resolve({ code, output })))
      /** Waits for a pattern in the output, and dies if the process ends first. */
      const printed = (pattern) =>
        Effect.callback((resume) => {
          const check = () => pattern.test(output) && resume(Effect.succeed(pattern.exec(output)))
          for (const stream of outputs) stream.on("data", check)
          void closed.then(() => resume(Effect.die(new Error(`Ended without printing ${pattern}:\n${output}`))))
          check()
        })
      return { child, printed, exit: Effect.promise(() => closed) }
    }),
    ({ child, exit }) => Effect.suspend(() => (child.kill("SIGKILL"), exit))
  )
