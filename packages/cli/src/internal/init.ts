import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Effect from "effect/Effect"
import { existsSync } from "node:fs"
import { cp, mkdir, readdir, rename, rm, writeFile } from "node:fs/promises"
import { createRequire } from "node:module"
import { basename, join, resolve } from "node:path"
import { CommandFailure, messageOf, print } from "./output.ts"
import { ownPackage, ownRoot } from "./ownPackage.ts"
import { packOwnCopy } from "./packOwnCopy.ts"

const template = join(ownRoot, "packages/cli/template")

// git or npm would drop these under their real names.
const dotFiles = ["env", "gitignore"]

const packageName = (folder: string) =>
  (
    basename(folder)
      .toLowerCase()
      .match(/[a-z0-9]+/g) ?? ["service"]
  )
    .join("-")
    .slice(0, 200)

const manifestOf = (name: string, tarball: string) => {
  const tools = ownPackage().devDependencies
  // Exact, since for a range npm on Node 20 picks an older @effect/vitest.
  const effect: string = createRequire(import.meta.url)("effect/package.json").version
  return {
    name,
    private: true,
    type: "module",
    scripts: { start: "node src/server.ts", client: "node src/client.ts", test: "vitest run", check: "tsc" },
    dependencies: { effect, fiberwire: `file:${tarball}` },
    devDependencies: {
      "@effect/vitest": effect,
      ...Object.fromEntries(["@types/node", "node", "typescript", "vitest"].map((tool) => [tool, tools[tool]]))
    },
    allowScripts: { node: true }
  }
}

const create = async (folder: string) => {
  if (existsSync(folder) && (await readdir(folder)).length > 0) throw new Error("The folder is not empty")
  const created = await mkdir(folder, { recursive: true })
  try {
    const tarball = `vendor/fiberwire-${ownPackage().version}.tgz`
    await mkdir(join(folder, "vendor"))
    await packOwnCopy(join(folder, tarball))
    await cp(template, folder, { recursive: true })
    for (const name of dotFiles) await rename(join(folder, name), join(folder, `.${name}`))
    const manifest = manifestOf(packageName(folder), tarball)
    await writeFile(join(folder, "package.json"), `${JSON.stringify(manifest, undefined, 2)}\n`)
  } catch (error) {
    // Half a project would make the next try refuse the folder.
    const written = ["vendor", "package.json", ...dotFiles.map((name) => `.${name}`), ...(await readdir(template))]
    const paths = created === undefined ? written.map((name) => join(folder, name)) : [folder]
    for (const path of paths) await rm(path, { recursive: true, force: true })
    throw error
  }
}

export const init = Command.make(
  "init",
  { dir: Argument.String("dir").pipe(Argument.withDescription("A new or empty folder")) },
  Effect.fnUntraced(function* ({ dir }) {
    const folder = resolve(dir)
    yield* Effect.tryPromise({
      try: () => create(folder),
      catch: (error) => new CommandFailure({ message: `Cannot make a project in ${dir}: ${messageOf(error)}` })
    })
    yield* print(`Made a project in ${folder}. There, run:\n\n  npm install\n  npm test\n  npm start`, { folder })
  })
).pipe(
  Command.withDescription("Make a project with a contract, handlers, a client and a test"),
  Command.withExamples([{ command: "fiberwire init my-game", description: "A project in the new folder my-game" }])
)
