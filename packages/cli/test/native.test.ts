import { once } from "node:events"
import { type AddressInfo, connect, createServer, type Socket } from "node:net"
import { Effect } from "effect"
import { expect, it, onTestFinished } from "vitest"
import { cli, startCli } from "./support/cli.ts"
import { temporaryFile } from "./support/folder.ts"
import { serveGame } from "./support/gameServer.ts"

const native = ["--contract", "packages/cli/test/support/game.ts", "--export", "Game"]
const table = [...native, "--room", "table"]
const lines = (text: string) =>
  text
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line))

it("calls by the contract: a stream, Protobuf as JSON, and bytes as they are", async () => {
  const { url } = await serveGame()
  expect(await cli(["call", url, "count", "3", ...native])).toMatchObject({ code: 0, stdout: "1\n2\n3\n" })
  expect(await cli(["call", url, "double", '{"x":4}', ...native])).toMatchObject({ code: 0, stdout: '{"x":8}\n' })
  const bytes = Buffer.from([0, 255, 1])
  expect(await cli(["call", url, "echo", "-", "--raw", ...native], bytes)).toMatchObject({ code: 0, bytes })
})

it("joins, calls the room's route, and gives the held seat up", async () => {
  const { url, log } = await serveGame()
  expect(await cli(["call", url, "bid", "5", ...table, "--join", '{"name":"ada"}'])).toMatchObject({ stdout: "5\n" })
  expect(await cli(["call", url, "tip", "2", ...table])).toMatchObject({ code: 0, stdout: "" })
  expect(log).toEqual(["join ada", "leave ada", "join guest", "tip 2", "leave guest"])
})

it("names the errors of a room's route and of a join", async () => {
  const { url } = await serveGame()
  const low = await cli(["call", url, "bid", "5", ...table, "--key", "k", "--settings", '{"least":9}'])
  expect(low).toMatchObject({ code: 1, stderr: 'fiberwire: table.bid failed: TooLow {"least":9}\n' })
  const { code, stderr } = await cli(["call", url, "bid", "5", ...table, "--code", "BCDFGH", "--json"])
  expect([code, JSON.parse(stderr)]).toMatchObject([1, { error: "RoomError", json: { reason: "NotFound" } }])
})

it.each([
  [["bid", "--room", "table"], /--room needs --contract/],
  [["bid", "--key", "k", ...native], /--key needs --room/],
  [["bid", ...native, "--room", "desk"], /no room desk. It has: table/],
  [["bid", ...table, "--key", "k", "--id", "1"], /only one of/],
  [["bid", ...table, "--join", "{"], /JSON/],
  [["bid", ...table, "--join", '{"name":1}'], /does not fit table.joinOrCreate.*name/],
  [["bid", "1.5", ...table], /does not fit table.bid/],
  [["bid", "1", ...native], /no server route bid/],
  [["bid", "1", "--command", ...table], /bid is a request/]
])("refuses wrong usage before it joins: %#", async (args, problem) => {
  const { url, log } = await serveGame()
  expect(await cli(["call", url, ...args])).toMatchObject({ code: 2, stderr: expect.stringMatching(problem) })
  expect(log).toEqual([])
})

it("prints a room's state, its changes and its pushes, until the room closes", async () => {
  const { url } = await serveGame()
  const listener = startCli("listen", url, ...table, "--key", "k", "--join", '{"name":"ada"}')
  await listener.printed(/table.dealt 7/)
  const id = /Joined table (\S+) as/.exec(listener.output())![1]!
  expect(listener.output()).toContain(
    '~ state {"pot":0,"players":{"ada":{"since":"1970-01-01T00:00:00.000Z","card":7}}}'
  )
  await cli(["call", url, "bid", "5", ...table, "--id", id])
  await listener.printed(/~ replace \/pot 5/)

  const watcher = await cli(["listen", url, ...table, "--key", "k", "--spectate", "--count", "1", "--json"])
  expect(lines(watcher.stdout)).toEqual([
    { kind: "joined", id, key: "k", memberId: expect.any(String) },
    { kind: "state", json: { pot: 5, players: { ada: { since: "1970-01-01T00:00:00.000Z" } } } }
  ])

  const closer = await cli(["listen", url, ...table, "--id", id, "--call", "bid=1", "--send", "close", "--json"])
  expect(closer.code).toBe(0)
  expect(lines(closer.stdout)).toContainEqual({ kind: "answer", route: "bid", text: "6", json: 6 })
  expect(lines(closer.stdout).at(-1)).toMatchObject({ kind: "left", reason: "Closed", message: "Game over" })
  await listener.printed(/Left the room: Closed/)
})

it("listens to a stream, and declines the server's requests", async () => {
  const { url } = await serveGame()
  const { code, stdout } = await cli(["listen", url, ...native, "--call", "count=2", "--send", "ask", "--count", "4"])
  expect([code, stdout.split("\n").toSorted()]).toEqual([
    0,
    ["", "= count 1", "= count 2", "? sure ", "said unknown_route"]
  ])
})

it("resumes after a cut, and ends when the server shuts down", async () => {
  const { url, sessions, stop } = await serveGame()
  const sockets: Array<Socket> = []
  const relay = createServer((near) => {
    const far = connect(Number(new URL(url).port), "127.0.0.1")
    for (const socket of [near, far]) sockets.push(socket.on("error", () => {}))
    near.pipe(far).pipe(near)
  }).listen(0, "127.0.0.1")
  onTestFinished(() => void relay.close())
  await once(relay, "listening")

  const listener = startCli(
    "listen",
    `tcp://127.0.0.1:${(relay.address() as AddressInfo).port}`,
    ...table,
    "--send",
    "say=one",
    "--call",
    "table.liveList"
  )
  await listener.printed(/said one/)
  for (const socket of sockets.splice(0)) socket.destroy()
  await Effect.runPromise(sessions[0]!.push.said("two"))
  await listener.printed(/said two/)
  await stop()
  await listener.printed(/Kicked: ServerDown|Left the room|fiberwire:/)
  expect(listener.output()).not.toContain("fiberwire:")
  expect(listener.output()).toMatch(/^= table.liveList \[\{/m)
})

const load = async (url: string, ...args: Array<string>) => {
  const { code, stdout } = await cli(["load", url, ...args, "--bots", "3", "--json"])
  return { code, ...JSON.parse(stdout) }
}

it("seats its bots, and counts those that get no seat", async () => {
  const { url, log } = await serveGame()
  const report = await load(url, "bid", "1", ...table, "--rate", "20", "--duration", "1.5")
  expect(report).toMatchObject({ code: 0, connected: 3, errors: {} })
  expect(report.requests).toBeGreaterThan(0)
  expect(log.filter((line) => line === "leave guest")).toHaveLength(3)
  const crowded = await load(url, ...table, "--key", "k", "--duration", "1.5")
  expect(crowded).toMatchObject({ code: 1, connected: 2, errors: { RoomError: 1 } })
})

it("counts a stream's items", async () => {
  expect(await load((await serveGame()).url, "count", "4", ...native)).toMatchObject({ code: 0, pushes: 12 })
})

it("gives a script's bot its room", async () => {
  const { url, log } = await serveGame()
  const script = temporaryFile(
    "bot.mjs",
    `export default async ({ index, room }) => {
      const card = await new Promise((resolve) => room.on.dealt(resolve))
      const rich = new Promise((resolve) => room.watch("pot", ({ value }) => value > 0 && resolve()))
      await room.send.bid(card)
      await rich
      await room.send.bid(0).catch((failure) => failure.error === "TooLow" && room.send.tip(Math.sign(room.state.pot)))
      if (index === 0) await new Promise(() => room.onChange(() => { throw new Error("boom") }))
    }`
  )
  const errors = { TooLow: 3, "script: boom": 1 }
  expect(await load(url, "--script", script, ...table)).toMatchObject({ code: 1, requests: 3, commands: 3, errors })
  expect(log.filter((line) => line === "tip 1")).toHaveLength(3)
})
