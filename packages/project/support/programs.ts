// System programs for tests: finding the ones that may be missing, and running any.
import { execFile, spawn } from "node:child_process"
import { once } from "node:events"
import { accessSync, constants } from "node:fs"
import { delimiter, resolve } from "node:path"
import { fileURLToPath } from "node:url"
import { expect, onTestFinished } from "vitest"

/** The root of the repository. */
export const root = fileURLToPath(new URL("../../../", import.meta.url))

/** True in `npm run test:quick`, which finds no program and leaves out long runs. */
export const isQuick = process.env.FIBERWIRE_QUICK === "1"

const isExecutable = (path: string) => {
  try {
    accessSync(path, constants.X_OK)
    return true
  } catch {
    return false
  }
}

/**
 * The path of a program: the one in the environment variable `setting`, or else the first of `names` on PATH. If there
 * is none it prints a line and returns undefined, for `describe.skipIf`. With FIBERWIRE_REQUIRE_PROGRAMS=1 it throws.
 */
export const findProgram = (setting: string, ...names: ReadonlyArray<string>): string | undefined => {
  if (isQuick) return undefined
  const folders = (process.env.PATH ?? "").split(delimiter)
  const given = process.env[setting]
  const candidates = given ? [given] : names.flatMap((name) => folders.map((folder) => resolve(folder, name)))
  const found = candidates.find(isExecutable)
  if (found !== undefined) return found
  const missing = `${given || names[0]} was not found. Install it, or set ${setting} to its path.`
  if (process.env.FIBERWIRE_REQUIRE_PROGRAMS === "1") throw new Error(missing)
  // Vitest drops what a file logs to the console when all its tests are skipped.
  process.stderr.write(`SKIPPED: ${missing}\n`)
  return undefined
}

/** Runs a program to its end, and yields its standard output. If it fails, the error holds all it printed. */
export const run = (cwd: string, program: string, ...args: ReadonlyArray<string>) =>
  new Promise<string>((done, fail) =>
    execFile(program, args, { cwd, timeout: 300_000 }, (error, stdout) =>
      error ? fail(new Error(`${error.message}\n${stdout}`)) : done(stdout)
    )
  )

/** Starts a program, which is killed when the current test ends. */
export const start = (cwd: string, program: string, args: ReadonlyArray<string>, env: NodeJS.ProcessEnv = {}) => {
  const child = spawn(program, args, { cwd, env: { ...process.env, ...env } })
  const exited = once(child, "close").then(([code]) => code as number | null)
  let output = ""
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding("utf8").on("data", (text) => (output += text))
  const stop = (signal: NodeJS.Signals = "SIGTERM") => (child.kill(signal), exited)
  onTestFinished(async () => void (await stop("SIGKILL")))
  return {
    stdin: child.stdin,
    exited,
    stop,
    output: () => output,
    /** Waits until the output matches. */
    printed: async (pattern: RegExp, timeout = 25_000) => {
      await expect.poll(() => output, { timeout }).toMatch(pattern)
      return pattern.exec(output)!
    }
  }
}

/** Starts a TypeScript file of this repository, given by its path from the root. */
export const startSource = (file: string, args: ReadonlyArray<string> = [], env: NodeJS.ProcessEnv = {}) =>
  start(root, process.execPath, ["--conditions=fiberwire-source", file, ...args], env)
