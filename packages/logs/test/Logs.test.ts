import { existsSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs"
import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Layer, Redacted, Schedule, Schema } from "effect"
import { TestClock, TestConsole } from "effect/testing"
import { Authenticator, Contract, Refused, Route } from "fiberwire"
import { Logs } from "fiberwire/node"
import { TestNetwork, TestServer } from "fiberwire/testing"
import { WantsDebug } from "../../base/src/logging.ts"
import { captureLogs } from "../../project/support/harness.ts"
import { LogFile } from "../src/internal/file.ts"
import { Followers } from "../src/internal/logger.ts"
import { FileSuffix } from "../src/internal/outputs.ts"
import { tempFolder } from "../../project/support/folder.ts"

const test = (name, body) => it.effect(name, () => Effect.gen(body))
const under = (options, body) => Effect.provide(Effect.gen(body), Logs.layer(options))
const linesOf = (path) => readFileSync(path, "utf8").split("\n").slice(0, -1)
const messagesOf = (path) => linesOf(path).map((line) => line.split("] ")[1])

it.effect.each([
  [{}, "abc"],
  [{ level: "Debug" }, "abcd"],
  [{ type: ["Debug", "Error"] }, "cd"],
  [{ type: ["All"], scope: ["User"] }, "bc"],
  [{ scope: ["None"], mode: "Ignore" }, ""],
  [{ tags: ["7", "::1"] }, "b"],
  [{ tags: ["lobby"], scope: ["System"], mode: "Or" }, "ac"],
  [{ contains: "a", type: ["Error"], mode: "Ignore" }, "b"],
  [{ mode: "Or" }, "abc"]
])("filters: %j", ([filter, expected]) => {
  let seen = ""
  return under({ forward: ({ message }) => (seen += message) }, function* () {
    yield* (yield* Logs.Logs).setFilter(filter)
    yield* Effect.annotateLogs(Effect.logInfo("a"), { scope: "System" })
    yield* Effect.annotateLogs(Effect.logWarning("b"), { connection: "7", address: "[::1]:80" })
    yield* Effect.annotateLogs(Effect.logError("c"), { room: "lobby" })
    yield* Effect.logDebug("d")
    expect(seen).toBe(expected)
  })
})

it.effect.each(["text", "json"])("no text forges a %s line", (format) =>
  under({ format }, function* () {
    const text = 'a\nb\rc\x1b[31m\u2028\u2029\x85\x9b\u202e\0"'
    const tags = { [text]: text, nested: { text }, connection: text }
    yield* Effect.annotateLogs(Effect.logError(text, Redacted.make("hunter2"), Cause.die(new Error(text))), tags)
    const [line, ...more] = yield* TestConsole.logLines
    expect(more).toEqual([])
    expect(line).toMatch(/^[ -~]+$/)
    expect(line).toContain("Error: a\\nb")
    expect(line).not.toContain("hunter2")
    if (format === "json")
      expect(JSON.parse(line)).toMatchObject({ v: 1, message: `${text} <redacted>`, annotations: { [text]: text } })
  })
)

test("builds no text while a level is off", function* () {
  let built = 0
  yield* under({}, function* () {
    yield* Effect.logDebug({ toString: () => String(built++) })
    const wants = yield* WantsDebug
    expect([built, wants("1")]).toEqual([0, false])
    yield* (yield* Logs.Logs).setFilter({ level: "Debug" }, { id: "1", scope: yield* Effect.scope })
    expect([wants("1"), wants("2")]).toEqual([true, false])
  })
})

test("other Loggers and followers get what passes, and one that throws harms nothing", function* () {
  const other = captureLogs()
  const followed = []
  const forward = () => {
    throw new Error("broken")
  }
  yield* under({ forward, console: false }, function* () {
    ;(yield* Followers).add(({ message }) => followed.push(message))
    yield* Effect.all([Effect.logDebug("a"), Effect.log("b"), Effect.log("c")])
  }).pipe(Effect.provide(other.layer))
  expect([followed, other.lines.map(({ text }) => text)]).toEqual([
    ["b", "c"],
    ["b", "c"]
  ])
  expect(yield* TestConsole.errorLines).toEqual([expect.stringContaining("broken")])
})

describe("on a server", () => {
  const Api = Contract.make("api", {
    principal: Schema.String,
    server: { watch: Route.request({ success: Schema.String }), say: Route.request({ payload: Schema.String }) }
  })
  const handlers = Api.toLayer({
    watch: (_, session) => Logs.Logs.use((logs) => Effect.as(logs.setFilter({ level: "Debug" }, session), session.id)),
    say: (text) => Effect.logDebug(text)
  })
  const authenticator = Authenticator.layer(Api, (token) =>
    token === "secret-bad" ? Effect.fail(new Refused({ message: "No" })) : Effect.succeed({ principal: "ada" })
  )
  const serve = (options, body) =>
    Effect.gen(body).pipe(
      Effect.scoped,
      Effect.provide(
        TestServer.layer(Api).pipe(Layer.provide([handlers, authenticator]), Layer.provideMerge(Logs.layer(options)))
      )
    )

  it.effect("debug lines are turned on for one session, until it ends", () =>
    serve({}, function* () {
      const other = yield* TestNetwork.connect(Api)
      const id = yield* Effect.scoped(
        Effect.gen(function* () {
          const { client } = yield* TestNetwork.connect(Api, { address: "10.0.0.7" })
          yield* client.say("before")
          const own = yield* client.watch()
          yield* Effect.all([client.say("mine"), other.client.say("theirs")])
          return own
        })
      )
      yield* TestNetwork.settle
      const lines = (yield* TestConsole.logLines).filter((line) => line.includes("DEBUG"))
      expect(lines.map((line) => line.split("] ")[1])).toEqual(["mine", expect.stringContaining("Closed with")])
      expect(lines[0]).toContain(`[${id}|10.0.0.7:`)
      expect(yield* (yield* Logs.Logs).getFilter({ id })).toEqual({})
    })
  )

  it.effect("no token is logged at a handshake, a refresh or a resume", () =>
    serve({ level: "All" }, function* () {
      const { client, link } = yield* TestNetwork.connect(Api, { token: "secret-1", reconnect: Schedule.spaced(10) })
      yield* TestNetwork.connect(Api, { token: "secret-2", plain: true })
      yield* Effect.flip(TestNetwork.connect(Api, { token: "secret-bad" }))
      yield* client.connection.refresh("secret-3")
      yield* Effect.flip(client.connection.refresh("secret-bad"))
      yield* Effect.all([link.cut, TestNetwork.settle, TestClock.adjust(10), TestNetwork.settle])
      const log = (yield* TestConsole.logLines).join("\n")
      for (const event of [/Ready/, /Closed with/, /Resumed/i]) expect(log).toMatch(event)
      // The second branch is any text as long as a resume token.
      expect(log).not.toMatch(/secret|[\w+/-]{22,}/)
    })
  )
})

describe("files", () => {
  test("each level goes to its files, under the suffix", function* () {
    const directory = `${yield* tempFolder}/new`
    yield* under({ files: { directory, split: true } }, function* () {
      yield* Effect.all([Effect.log("a"), Effect.logWarning("b"), Effect.logError("c")])
    }).pipe(Effect.provideService(FileSuffix, "-2"))
    const read = (name) => messagesOf(`${directory}/${name}-2.log`).join("")
    expect(["info", "warnings", "errors"].map(read)).toEqual(["abc", "bc", "c"])
  })

  test("rotation keeps the newest lines, in order, across a restart", function* () {
    const directory = yield* tempFolder
    const numbers = Array.from({ length: 200 }, (_, n) => String(n))
    for (const part of [numbers.slice(0, 170), numbers.slice(170)]) {
      yield* under({ files: { directory, maxSize: 1000, maxFiles: 3 } }, function* () {
        for (const n of part) yield* Effect.log(n)
      })
    }
    expect(readdirSync(directory)).toEqual(["all.1.log", "all.2.log", "all.log"])
    const paths = ["all.2", "all.1", "all"].map((name) => `${directory}/${name}.log`)
    for (const path of paths) expect(readFileSync(path).length).toBeLessThanOrEqual(1000)
    const kept = paths.flatMap(messagesOf)
    expect(kept.length).toBeGreaterThan(50)
    expect(kept).toEqual(numbers.slice(-kept.length))
  })

  const open = Effect.map(tempFolder, (folder) => {
    const reports = []
    const options = { maxSize: Infinity, maxFiles: 1, notice: String, report: (text) => reports.push(text) }
    return { file: new LogFile(`${folder}/all`, options), path: `${folder}/all.log`, reports }
  })

  test("a burst past the buffer is dropped, and counted", function* () {
    const { file, path } = yield* open
    for (let n = 0; n < 5000; n++) file.write("x".repeat(1023))
    yield* Effect.promise(() => file.flush())
    expect(linesOf(path).slice(4096)).toEqual(["904 log lines were lost"])
  })

  it.effect.skipIf(!existsSync("/dev/full"))("a full disk is reported, and writing goes on once there is room", () =>
    Effect.gen(function* () {
      const { file, path, reports } = yield* open
      const write = (line) => Effect.promise(() => (file.write(line), file.flush()))
      symlinkSync("/dev/full", path)
      yield* Effect.all([write("a"), write("b")])
      expect(reports.filter((text) => text.includes("ENOSPC"))).toHaveLength(1)
      rmSync(path)
      yield* write("c")
      expect(linesOf(path)).toEqual(["2 log lines were lost", "c"])
    })
  )
})
