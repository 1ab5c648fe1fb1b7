import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as Effect from "effect/Effect"
import { existsSync } from "node:fs"
import { cp, mkdir, readdir, rename, rm, writeFile } from "node:fs/promises"
import { createRequire } from "node:module"
import { basename, join, resolve } from "node:path"
import { CommandFailure, messageOf, print } from "./output.ts"
import { ownPackage, ownRoot } from "./ownPackage.ts"
import { packOwnCopy } from "./packOwnCopy.ts"

interface Template {
  readonly folder: string
  /** Kept without their dots, since git or npm would drop them under their real names. */
  readonly dotFiles: ReadonlyArray<string>
  readonly scripts: Readonly<Record<string, string>>
  /** The packages that it needs besides those that every project gets. */
  readonly dependencies: ReadonlyArray<string>
  readonly devDependencies: ReadonlyArray<string>
  /** The command that shows it running. */
  readonly run: string
}

const templates: Record<"service" | "web", Template> = {
  service: {
    folder: "packages/cli/template",
    dotFiles: ["env", "gitignore"],
    scripts: { start: "node src/server.ts", client: "node src/client.ts", test: "vitest run", check: "tsc" },
    dependencies: [],
    devDependencies: [],
    run: "npm start"
  },
  web: {
    folder: "packages/cli/template-web",
    dotFiles: ["env", "gitignore", "dockerignore"],
    scripts: {
      dev: "vite",
      build: "vite build",
      start: "node src/server/main.ts",
      test: "vitest run --root . --testTimeout 30000",
      check: "tsc"
    },
    dependencies: ["@effect/platform-node", "@effect/sql-sqlite-node", "react", "react-dom"],
    devDependencies: ["@types/react", "@types/react-dom", "@vitejs/plugin-react", "vite"],
    run: "npm run dev"
  }
}

const packageName = (folder: string) =>
  (
    basename(folder)
      .toLowerCase()
      .match(/[a-z0-9]+/g) ?? ["service"]
  )
    .join("-")
    .slice(0, 200)

const manifestOf = (name: string, tarball: string, template: Template) => {
  const tools = ownPackage().devDependencies
  // Exact, since for a range npm on Node 20 picks an older @effect/vitest.
  const effect: string = createRequire(import.meta.url)("effect/package.json").version
  const withVersions = (...names: ReadonlyArray<string>) =>
    Object.fromEntries(names.toSorted().map((name) => [name, name.startsWith("@effect/") ? effect : tools[name]]))
  return {
    name,
    private: true,
    type: "module",
    scripts: template.scripts,
    dependencies: { effect, fiberwire: `file:${tarball}`, ...withVersions(...template.dependencies) },
    devDependencies: withVersions(
      "@effect/vitest",
      "@types/node",
      "node",
      "typescript",
      "vitest",
      ...template.devDependencies
    ),
    allowScripts: { node: true }
  }
}

const create = async (folder: string, template: Template) => {
  const source = join(ownRoot, template.folder)
  const { dotFiles } = template
  if (existsSync(folder) && (await readdir(folder)).length > 0) throw new Error("The folder is not empty")
  const created = await mkdir(folder, { recursive: true })
  try {
    const tarball = `vendor/fiberwire-${ownPackage().version}.tgz`
    await mkdir(join(folder, "vendor"))
    await packOwnCopy(join(folder, tarball))
    await cp(source, folder, { recursive: true })
    for (const name of dotFiles) await rename(join(folder, name), join(folder, `.${name}`))
    const manifest = manifestOf(packageName(folder), tarball, template)
    await writeFile(join(folder, "package.json"), `${JSON.stringify(manifest, undefined, 2)}\n`)
  } catch (error) {
    // Half a project would make the next try refuse the folder.
    const written = ["vendor", "package.json", ...dotFiles.map((name) => `.${name}`), ...(await readdir(source))]
    const paths = created === undefined ? written.map((name) => join(folder, name)) : [folder]
    for (const path of paths) await rm(path, { recursive: true, force: true })
    throw error
  }
}

export const init = Command.make(
  "init",
  {
    dir: Argument.String("dir").pipe(Argument.withDescription("A new or empty folder")),
    template: Flag.Literals("template", ["service", "web"]).pipe(
      Flag.withDefault("service"),
      Flag.withDescription("service, the default, or web: a card game with a React page")
    )
  },
  Effect.fnUntraced(function* ({ dir, template }) {
    const folder = resolve(dir)
    yield* Effect.tryPromise({
      try: () => create(folder, templates[template]),
      catch: (error) => new CommandFailure({ message: `Cannot make a project in ${dir}: ${messageOf(error)}` })
    })
    yield* print(
      `Made a project in ${folder}. There, run:\n\n  npm install\n  npm test\n  ${templates[template].run}`,
      { folder }
    )
  })
).pipe(
  Command.withDescription("Make a project with a contract, handlers, a client and a test"),
  Command.withExamples([
    { command: "fiberwire init my-game", description: "A project in the new folder my-game" },
    { command: "fiberwire init my-game --template web", description: "A whole web game, ready to change and deploy" }
  ])
)
