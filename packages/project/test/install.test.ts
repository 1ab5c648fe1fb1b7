import { spawn } from "node:child_process"
import { once } from "node:events"
import { cpSync, existsSync, mkdtempSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { type AddressInfo, createServer } from "node:net"
import { tmpdir } from "node:os"
import { delimiter, join } from "node:path"
import { pathToFileURL } from "node:url"
import type { Page } from "playwright-core"
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest"
import { launchBrowser, noBrowser } from "../../examples/test/support/browser.ts"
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
  // Those paths are for the compiler alone, and React is an optional peer.
  const modules = Object.keys(exports).filter((path) => !/^\.\/(types\/|package\.json|react$)/.test(path))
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

// npm passes no signal on through its shell, so a script is stopped with its whole process group, as Ctrl+C does it.
const script = (cwd: string, args: ReadonlyArray<string>, env: NodeJS.ProcessEnv) => {
  const child = spawn("npm", args, { cwd, detached: true, env: { ...process.env, PATH, NO_COLOR: "1", ...env } })
  let output = ""
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (output += text))
  // The pipes close only when every process that inherited them has ended.
  let isRunning = true
  const ended = once(child, "close").then(() => (isRunning = false))
  const stop = async (signal: NodeJS.Signals) => {
    if (isRunning) process.kill(-child.pid!, signal)
    await ended
  }
  onTestFinished(() => stop("SIGKILL"))
  const printed = async (pattern: RegExp) => {
    await expect.poll(() => output, { timeout: 25_000 }).toMatch(pattern)
    return pattern.exec(output)!
  }
  return { stop, printed }
}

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

  const [url] = await script(project, ["start"], { SERVICE_PORT: "0" }).printed(/ws:\S+:\d+/)
  expect(await inShell(project, "npm", "run", "client", "--", url)).toMatch(/The score is 3\nToo soon/)
  expect(await inShell(project, "npx", "--no", "fiberwire", "call", url, "score", '{"points":3}')).toBe("6\n")
  expect(await inShell(project, "node", installed, "call", url, "echo", "hello")).toBe("hello\n")
})

describe("the web template", { timeout }, () => {
  let project: string

  beforeAll(async () => {
    const host = mkdtempSync(join(folder, "host-"))
    writeFileSync(join(host, "package.json"), "{}")
    await run(host, "npm", "install", ...quickly, await pack())
    project = join(folder, "web game")
    await inShell(host, "node", installed, "init", project, "--template", "web")
    await inShell(project, "npm", "install", ...quickly)
    await inShell(project, "npm", "run", "build")
  }, timeout)

  const patiently = { timeout: 20_000 }
  const press = (page: Page, name: string | RegExp) =>
    page.getByRole("button", { name, exact: true, disabled: false }).first().press("Enter")
  const cardsIn = (page: Page, selector: string) =>
    page.locator(`${selector} [role=img]`).evaluateAll((cards) => cards.map((card) => card.ariaLabel))
  const handOf = (page: Page) => cardsIn(page, ".hand")

  // Each has a browser of its own, since one browser is one guest.
  const guest = async (url: string, name: string) => {
    const page = await (await launchBrowser()).open(url)
    await page.getByLabel("Your name").fill(name)
    return page
  }

  /** Ada has dealt, so it is Bob's turn. */
  const deal = async (url: string) => {
    const ada = await guest(url, "<i>Ada</i>")
    await press(ada, "New table")
    const bob = await guest(`${url}/?table=${await ada.locator(".invite .code").textContent()}`, "Bob")
    await press(bob, "Join")
    await press(ada, "Deal")
    for (const page of [ada, bob]) await expect.poll(() => handOf(page), patiently).toHaveLength(5)
    return { ada, bob }
  }

  const draw = async (page: Page) => {
    const before = await handOf(page)
    await press(page, /^Draw a card/)
    await expect.poll(() => handOf(page), patiently).toEqual([...before, expect.any(String)])
  }

  it("passes its own checks", async () => {
    await inShell(project, "npm", "run", "check")
    expect(await inShell(project, "NO_COLOR=1", "npm", "test")).toMatch(/Tests +7 passed/)
    expect(readFileSync(join(project, ".dockerignore"), "utf8")).toMatch(/^data$/m)
  })

  it.skipIf(noBrowser)("keeps a hand through a reload and a kill, and a win through a restart", async () => {
    let server = script(project, ["start"], { SERVICE_PORT: "0", OPS_PORT: "0" })
    const [, url, port] = await server.printed(/Listening on (http:\S+:(\d+))/)
    const [, operations] = await server.printed(/Operations on (\S+)/)
    expect((await fetch(`${operations}/ready`)).status).toBe(200)
    const restart = async () => {
      server = script(project, ["start"], { SERVICE_PORT: port })
      await server.printed(/Listening on http/)
    }

    const eve = await guest(url!, "Eve")
    const { ada, bob } = await deal(url!)
    await eve.getByRole("listitem").filter({ hasText: "<i>Ada</i>’s table" }).getByText("Watch").click()
    await eve.getByText("You are watching").waitFor()
    expect(await cardsIn(eve, "main")).toEqual(await cardsIn(ada, ".pile"))

    await draw(bob)
    const hands = [await handOf(ada), await handOf(bob)]
    await ada.reload()
    await expect.poll(() => handOf(ada), patiently).toEqual(hands[0])

    const [secondTab] = await Promise.all([ada.waitForEvent("popup"), ada.evaluate(() => void window.open("/"))])
    await expect.poll(() => handOf(secondTab), patiently).toEqual(hands[0])
    await press(ada, /Play here$/)
    await expect.poll(() => handOf(ada), patiently).toEqual(hands[0])
    await secondTab.close()

    await server.stop("SIGKILL")
    for (const page of [ada, bob, eve]) await page.getByText("Reconnecting").waitFor()
    await restart()
    for (const page of [ada, bob, eve]) await page.getByText("Reconnecting").waitFor({ state: "detached" })
    await ada.getByText("Away").waitFor({ state: "detached" })
    expect([await handOf(ada), await handOf(bob)]).toEqual(hands)

    // The round goes on to its end, by keyboard.
    for (let [mover, other] = [ada, bob]; ; [mover, other] = [other, mover]) {
      await mover.getByText(/^(Your turn|You win!|.* wins)$/).waitFor()
      if (await mover.getByRole("button", { name: "Deal" }).isVisible()) break
      const [card] = await cardsIn(mover, ".hand [aria-disabled=false]")
      await press(mover, card ?? /^Draw a card/)
      if (card?.startsWith("8")) await press(mover, "hearts")
      await mover.getByText("Your turn", { exact: true }).waitFor({ state: "detached" })
    }
    const name = (await eve.getByRole("heading", { name: /wins$/ }).textContent())!.replace(/ wins$/, "")

    await server.stop("SIGKILL")
    await restart()
    expect(await (await fetch(`${url}/api/leaderboard`)).json()).toEqual([{ name, wins: 1 }])
  })

  it.skipIf(noBrowser)("reloads both ends in dev, in the middle of a hand", async () => {
    const probe = createServer().listen(0, "127.0.0.1")
    await once(probe, "listening")
    const SERVICE_PORT = String((probe.address() as AddressInfo).port)
    await once(probe.close(), "close")
    const dev = script(project, ["run", "dev", "--", "--host", "127.0.0.1", "--port", "0"], { SERVICE_PORT })
    const [, url] = await dev.printed(/Local: +(http:\S+:\d+)/)
    await dev.printed(/Listening on http/)
    const edit = (file: string, from: string, to: string) =>
      writeFileSync(join(project, file), readFileSync(join(project, file), "utf8").replace(from, to))

    const { ada, bob } = await deal(url!)
    edit("src/page/TableView.tsx", "Your turn", "Over to you")
    await bob.getByText("Over to you").waitFor()
    await draw(bob)

    edit("src/server/rules.ts", "drew a card", "took one")
    await dev.printed(/Listening on http[^]*Listening on http/)
    for (const page of [ada, bob]) await page.getByText(/Reconnecting|Away/).waitFor({ state: "detached" })
    await draw(ada)
    await bob.getByText("took one").waitFor()

    const hand = await handOf(bob)
    edit("src/game.ts", "turnSeconds = 30", "turnSeconds = 40")
    await dev.printed(/(Listening on http[^]*){3}/)
    for (const page of [ada, bob]) await page.getByText(/onnecting|Away/).waitFor({ state: "detached" })
    await expect.poll(() => handOf(bob), patiently).toEqual(hand)
    await draw(bob)

    expect((await fetch(`${url}/@fs${project}/data/secret`)).status).toBe(403)
    await dev.stop("SIGINT")
    await expect(fetch(`http://127.0.0.1:${SERVICE_PORT}`)).rejects.toThrow("fetch failed")
  })
})
