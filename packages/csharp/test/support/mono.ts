// Compiles C# programs together with the package's sources, and runs them under Mono.
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll } from "vitest"
import { findProgram, root, run, start } from "../../../project/support/programs.ts"

const mcs = findProgram("MCS", "mcs")
const mono = findProgram("MONO", "mono")

/** For `describe.skipIf`. */
export const lacksMono = mcs === undefined || mono === undefined

export const runtime = join(root, "packages/csharp/unity/Runtime")

const sourcesIn = (folder: string) =>
  readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((file) => file.endsWith(".cs"))
    .map((file) => join(folder, file))

export interface Sources {
  /** Paths from the repository's root, or bare names of files in this folder. */
  readonly files: ReadonlyArray<string>
  /** Further sources by file name, such as generated ones. */
  readonly texts?: Record<string, string>
  /** Builds the package as an assembly of its own, as Unity does, so the program sees only what is public. */
  readonly apart?: boolean
  /** The class to start, where several have a `Main`. */
  readonly main?: string
}

/** Call it outside a test. The program is compiled at its first use, and removed after the file's tests. */
export const program = (sources: Sources | (() => Sources)) => {
  const folder = mkdtempSync(join(tmpdir(), "fiberwire-mono-"))
  afterAll(() => rmSync(folder, { recursive: true, force: true }))
  const compile = (...args: Array<string>) => run(folder, mcs!, "-langversion:7", "-warnaserror", "-optimize", ...args)
  const build = async () => {
    const { files, texts = {}, apart, main } = typeof sources === "function" ? sources() : sources
    for (const [name, text] of Object.entries(texts)) writeFileSync(join(folder, name), text)
    const paths = files.map((file) => join(file.includes("/") ? root : import.meta.dirname, file))
    if (apart) await compile("-target:library", "-out:Fiberwire.dll", ...sourcesIn(runtime))
    await compile(
      "-out:main.exe",
      ...(main ? [`-main:${main}`] : []),
      ...(apart ? ["-r:Fiberwire.dll"] : sourcesIn(runtime)),
      ...paths,
      ...Object.keys(texts)
    )
  }
  let built: Promise<void> | undefined
  return {
    /** The program's working folder. */
    folder,
    /** Runs it to its end, and yields its standard output. */
    run: (...args: Array<string>) => (built ??= build()).then(() => run(folder, mono!, "main.exe", ...args)),
    /** Starts it, until the current test ends. */
    start: (...args: Array<string>) => (built ??= build()).then(() => start(folder, mono!, ["main.exe", ...args]))
  }
}
