import { spawn } from "node:child_process"
import { cpSync, existsSync, mkdtempSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { delimiter, join } from "node:path"
import { pathToFileURL } from "node:url"
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest"
import { extract, readPage } from "../support/docs.ts"
import { root, run, start } from "../support/programs.ts"

const timeout = 600_000
const quickly = ["--prefer-offline", "--no-audit", "--no-fund"]
const versions = JSON.parse(readFileSync(join(root, "package.json"), "utf8")).devDependencies
let folder: string
let source: string

// A repository of the working tree, so that nothing is built in the checkout and uncommitted changes count.
beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), "fiberwire-install-"))
  source = join(folder, "source")
  const files = await run(root, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")
  for (const file of files.split("\0")) {
    if (file !== "" && existsSync(join(root, file))) cpSync(join(root, file), join(source, file))
  }
  const settings = ["user.name=test", "user.email=test@localhost", "commit.gpgsign=false"].flatMap((it) => ["-c", it])
  await run(source, "git", "init")
  await run(source, "git", "add", ".")
  await run(source, "git", ...settings, "commit", "--quiet", "--message=Snapshot")
  symlinkSync(join(root, "node_modules"), join(source, "node_modules"))
})
afterAll(() => rmSync(folder, { recursive: true }))

const pack = async () => {
  const printed = await run(source, "npm", "pack", "--silent", "--pack-destination", folder)
  return join(folder, printed.trim().split("\n").at(-1)!)
}

it.each([
  ["npm pack", pack],
  ["a git URL", async () => `git+${pathToFileURL(source)}`]
])("the README's example type-checks and runs, installed from %s", { timeout }, async (_, spec) => {
  const app = mkdtempSync(join(folder, "app-"))
  writeFileSync(join(app, "package.json"), JSON.stringify({ type: "module" }))
  const others = /^npm install git\S+ (.+)$/m.exec(readPage("README.md"))![1]!.split(" ")
  await run(app, "npm", "install", ...quickly, await spec(), ...others, `@types/node@${versions["@types/node"]}`)

  const files = extract("README.md", app)
  const options = "--noEmit --strict --module nodenext --allowImportingTsExtensions --skipLibCheck --types node"
  await run(app, join(root, "node_modules/.bin/tsc"), ...options.split(" "), ...files)

  // The one change to the example: a free port in place of its own.
  const usePort = (file: string, port: string) =>
    writeFileSync(join(app, file), readFileSync(join(app, file), "utf8").replaceAll("4000", port))
  usePort("server.ts", "0")
  const [, port] = await start(app, process.execPath, ["server.ts"]).printed(/Listening on ws:\S+:(\d+)/)
  usePort("client.ts", port!)
  const promised = /```text\n([^]*?)```/.exec(readPage("README.md"))![1]
  expect(await run(app, process.execPath, "client.ts")).toBe(promised)

  const { exports } = JSON.parse(readFileSync(join(app, "node_modules/fiberwire/package.json"), "utf8"))
  const modules = Object.keys(exports).filter((path) => !path.endsWith(".json"))
  writeFileSync(join(app, "all.js"), modules.map((path) => `import "fiberwire${path.slice(1)}"`).join("\n"))
  await run(app, process.execPath, "all.js")
})

// Without the repository's Node 24, as in a user's shell.
const PATH = process.env
  .PATH!.split(delimiter)
  .filter((path) => !path.includes("node_modules"))
  .join(delimiter)
const inShell = (cwd: string, ...command: Array<string>) => run(cwd, "env", `PATH=${PATH}`, ...command)
const installed = "node_modules/fiberwire/dist/cli/src/bin.js"

it("init makes a project that passes, from a checkout and from an installed copy", { timeout }, async () => {
  await run(source, "npm", "run", "build")
  await inShell(folder, "node", join(source, "dist/cli/src/bin.js"), "init", "first")
  await inShell(join(folder, "first"), "npm", "install", ...quickly)
  await inShell(folder, "node", join("first", installed), "init", "second")

  const project = join(folder, "moved project")
  renameSync(join(folder, "second"), project)
  rmSync(join(folder, "first"), { recursive: true })
  await inShell(project, "npm", "install", ...quickly)
  await inShell(project, "npm", "run", "check")
  expect(await inShell(project, "NO_COLOR=1", "npm", "test")).toMatch(/Tests +2 passed/)
  expect((await inShell(project, "npm", "ls", "effect", "--parseable")).trim().split("\n")).toHaveLength(1)

  // npm passes no signal on through its shell, so the server is stopped with its whole process group.
  const server = spawn("npm", ["start"], {
    cwd: project,
    detached: true,
    env: { ...process.env, PATH, SERVICE_PORT: "0" }
  })
  onTestFinished(() => void process.kill(-server.pid!, "SIGKILL"))
  let output = ""
  server.stdout.on("data", (text) => (output += text))
  await expect.poll(() => output, { timeout: 25_000 }).toMatch(/Listening on ws:\S+:\d+/)
  const url = /ws:\S+:\d+/.exec(output)![0]
  expect(await inShell(project, "npm", "run", "client", "--", url)).toMatch(/The score is 3\nToo soon/)
  expect(await inShell(project, "npx", "--no", "fiberwire", "call", url, "score", '{"points":3}')).toBe("6\n")
  expect(await inShell(project, "node", installed, "call", url, "echo", "hello")).toBe("hello\n")
})
