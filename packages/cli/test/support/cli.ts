import { spawn } from "node:child_process"
import { once } from "node:events"
import { root, startSource } from "../../../project/support/programs.ts"

const bin = "packages/cli/src/bin.ts"

/** Starts the command from its sources. It is killed when the test ends. */
export const startCli = (...args: Array<string>) => startSource(bin, args)

/** Runs the command from its sources to its end, in the repository's root. */
export const cli = async (args: Array<string>, input: string | Uint8Array = "") => {
  const child = spawn(process.execPath, ["--conditions=fiberwire-source", bin, ...args], { cwd: root, timeout: 25_000 })
  child.stdin.on("error", () => {}).end(input)
  const [out, err, [code]] = await Promise.all([child.stdout.toArray(), child.stderr.toArray(), once(child, "close")])
  const bytes = Buffer.concat(out)
  return { code, bytes, stdout: bytes.toString(), stderr: Buffer.concat(err).toString() }
}
