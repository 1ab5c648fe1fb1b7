// A private PostgreSQL on loopback, for tests.
import { type ChildProcess, execFile, execFileSync, spawn } from "node:child_process"
import { once } from "node:events"
import { chownSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { promisify } from "node:util"
import { PgClient } from "@effect/sql-pg"
import { Effect, Redacted } from "effect"
import { afterAll, beforeAll } from "vitest"
import { freePort } from "./ports.ts"
import { findProgram } from "./programs.ts"

// Debian keeps the server off PATH.
const debian = "/usr/lib/postgresql"
const installed = (existsSync(debian) ? readdirSync(debian) : [])
  .toSorted((a, b) => Number(b) - Number(a))
  .map((version) => join(debian, version, "bin/postgres"))

/** The server's program, or undefined, for `describe.skipIf`. */
export const postgresProgram = findProgram("POSTGRES", "postgres", ...installed)

// It refuses to run as root.
const account = () => {
  const id = (flag: string) => Number(execFileSync("id", [flag, "nobody"], { encoding: "utf8" }))
  return process.getuid?.() === 0 ? { uid: id("-u"), gid: id("-g") } : undefined
}

export class Postgres {
  private folder = ""
  private port = 0
  private databases = 0
  private server: ChildProcess | undefined = undefined

  url(database = "postgres"): string {
    return `postgres://fiberwire@127.0.0.1:${this.port}/${database}`
  }

  /** Makes an empty database, and gives its URL. */
  async freshUrl(options = ""): Promise<string> {
    const name = `test_${++this.databases}`
    await this.query(`CREATE DATABASE ${name} ${options}`)
    return this.url(name)
  }

  query(text: string, url = this.url()): Promise<ReadonlyArray<Record<string, unknown>>> {
    return PgClient.PgClient.use((sql) => sql.unsafe<Record<string, unknown>>(text)).pipe(
      Effect.provide(PgClient.layer({ url: Redacted.make(url) })),
      Effect.runPromise
    )
  }

  /** After `stop`, it comes back on the same port with the same data. It syncs only with `-c fsync=on`. */
  async start(...args: ReadonlyArray<string>): Promise<void> {
    const user = account()
    if (this.folder === "") {
      this.folder = mkdtempSync(join(tmpdir(), "fiberwire-postgres-"))
      if (user !== undefined) chownSync(this.folder, user.uid, user.gid)
      const init = ["-D", this.folder, "-U", "fiberwire", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]
      await promisify(execFile)(join(dirname(postgresProgram!), "initdb"), init, { ...user, cwd: this.folder })
      this.port = await freePort()
    }
    const place = ["-D", this.folder, "-h", "127.0.0.1", "-p", String(this.port), "-k", ""]
    const server = spawn(postgresProgram!, [...place, "-c", "fsync=off", ...args], {
      ...user,
      cwd: this.folder,
      stdio: ["ignore", "ignore", "pipe"]
    })
    this.server = server
    let output = ""
    await new Promise<void>((ready, fail) => {
      server.once("error", fail).once("exit", () => fail(new Error(`PostgreSQL did not start:\n${output}`)))
      server.stderr.setEncoding("utf8").on("data", (text: string) => {
        output = output.slice(-4000) + text
        if (output.includes("ready to accept connections")) ready()
      })
    })
  }

  /** As in a crash: connections break, and the next start recovers. */
  async stop(): Promise<void> {
    const { server } = this
    if (server === undefined || server.exitCode !== null || server.signalCode !== null) return
    this.resume()
    this.server = undefined
    server.kill("SIGQUIT")
    await once(server, "exit")
  }

  /** Connections stay open, and nothing answers. */
  pause(): void {
    this.signal("SIGSTOP")
  }

  resume(): void {
    this.signal("SIGCONT")
  }

  /** Stops it, and deletes its data. */
  async remove(): Promise<void> {
    await this.stop()
    if (this.folder !== "") rmSync(this.folder, { recursive: true, force: true })
    this.folder = ""
  }

  // Each connection has a process, in a process group of its own.
  private signal(signal: NodeJS.Signals): void {
    const pid = this.server?.pid
    if (pid === undefined) return
    process.kill(pid, signal)
    const list = `/proc/${pid}/task/${pid}/children`
    const children = existsSync(list)
      ? readFileSync(list, "utf8")
      : execFileSync("pgrep", ["-P", String(pid)]).toString()
    for (const child of children.match(/\d+/g) ?? []) {
      try {
        process.kill(Number(child), signal)
      } catch {
        // It has just ended.
      }
    }
  }
}

/** One server for the tests of a file or a `describe`. List the file as `isolated`. */
export const usePostgres = (): Postgres => {
  const postgres = new Postgres()
  if (postgresProgram !== undefined) {
    beforeAll(() => postgres.start())
    afterAll(() => postgres.remove())
  }
  return postgres
}
