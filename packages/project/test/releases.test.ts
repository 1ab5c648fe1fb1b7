// The last release against today's code, in real processes. The programs are in releases/.
import { cpSync, mkdtempSync, readFileSync, rmSync } from "node:fs"
import { join } from "node:path"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { natsServer, startNats } from "../support/natsServer.ts"
import { root, start, startSource } from "../support/programs.ts"
import { buildRelease, releasedCommit } from "../support/release.ts"

const timeout = 240_000
let built: string
let programs: string

// Inside the release's folder, `fiberwire` is that release's build.
beforeAll(async () => {
  built = await buildRelease(releasedCommit)
  programs = mkdtempSync(join(built, "programs-"))
  cpSync(join(import.meta.dirname, "releases"), programs, { recursive: true })
}, 600_000)
afterAll(() => programs && rmSync(programs, { recursive: true }))

const launch = (release, file, args) =>
  release === "released"
    ? start(programs, process.execPath, [file, ...args])
    : startSource(join(import.meta.dirname, "releases", file), args)

const serve = async (release, ...args) => {
  const server = launch(release, "server.ts", [release, ...args])
  const urls = JSON.parse((await server.printed(/^READY (.*)\n/m, timeout))[1])
  const [tcp, ws] = ["tcp:", "ws:"].map((scheme) => urls.find((url) => url.startsWith(scheme)))
  return { ...server, tcp, ws }
}

const visit = async (release, servers, ...args) => {
  const client = launch(release, "client.ts", args)
  const code = await client.exited
  const logs = servers.map(({ output }) => output()).join("\n")
  expect(code, `${client.output()}\n${logs}`).toBe(0)
  expect(logs).not.toMatch(/\bERROR\b/)
  return Object.fromEntries(Array.from(client.output().matchAll(/^SAW (.*)$/gm), (match) => JSON.parse(match[1])))
}

const upTo = (last) => Array.from({ length: last }, (_, index) => index + 1)
const resume = { counts: upTo(200), resumed: true, isSame: true, newTokens: 1 }
const roomOn = (host) => ({
  host,
  totals: [2, 5],
  pushes: [2, 3],
  total: 5,
  log: ["ada 2", "bob 3"],
  seats: ["ada", "bob"],
  left: ["ada"]
})

it("keeps every export of the release", () => {
  const [before, now] = [built, root].map((folder) => readFileSync(join(folder, "exports.txt"), "utf8").split("\n"))
  expect(before).toContain("fiberwire Server.layer")
  expect(before.filter((line) => !now.includes(line))).toEqual([])
})

it("says what to do when the clone lacks the commit", async () => {
  await expect(buildRelease("1".repeat(40))).rejects.toThrow("git fetch --unshallow")
})

describe.each([
  ["released", "current"],
  ["current", "released"]
])("from the %s code to the %s", (near, far) => {
  it.each(["native", "plain"])("a %s client uses a server", { timeout }, async (kind) => {
    const server = await serve(far, "alone")
    expect(await visit(near, [server], "alone", kind, server.tcp, server.ws)).toEqual({
      native: kind === "native",
      who: [`ada on ${far}`, `bob on ${far}`],
      echo: { name: "żółw 🐢", sizes: [0, -1.5, 2 ** 40] },
      error: ["Sorry", 7],
      push: [["hello"], ["hello"]],
      ask: 42,
      room: roomOn(far),
      refused: "Handshake",
      kicked: "Normal",
      ...(kind === "native" && { stream: upTo(1000), resume })
    })
  })

  it.skipIf(natsServer === undefined)("a node works with others in a cluster", { timeout }, async () => {
    const { url } = await startNats()
    const nodes = await Promise.all([serve(near, "front", url), serve(far, "front", url), serve(far, "back", url)])
    expect(await visit(near, nodes, "cluster", "native", nodes[0].tcp, nodes[1].tcp)).toEqual({
      who: [`ada on ${near}`, `bob on ${far}`],
      members: 2,
      online: [true, false],
      group: [["hello"], ["hello"]],
      user: ["psst, bob"],
      room: roomOn(near),
      service: `ada's wallet on ${far}`,
      gateway: [`ada bought from ${far}`, ["hat"]],
      stream: upTo(1000),
      kicked: "Normal",
      resume,
      owner: `ada on ${near}`
    })
  })
})

it.skipIf(natsServer === undefined)("holds seats and keys beside a node that knows neither", { timeout }, async () => {
  const { url } = await startNats()
  const nodes = await Promise.all([serve("current", "front", url), serve("released", "front", url)])
  expect(await visit("current", nodes, "seats", "native", nodes[0].tcp, nodes[1].tcp)).toEqual({
    oldRoom: [true, true, false],
    unknown: ["NotFound", "NotFound", "NotFound", "NotFound"],
    kickedOut: true,
    exact: true,
    keys: ["a", "b", "c"],
    oldSession: [true, "Kicked"]
  })
})
