import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Effect, Schema } from "effect"
import { Contract, Route } from "fiberwire"
import { NodeTransport } from "fiberwire/node"
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest"
import { Arena } from "../../examples/src/arena/contract.ts"
import { Chat } from "../../examples/src/chat/contract.ts"
import { Mmo } from "../../examples/src/mmo/contract.ts"
import { Reference } from "../../examples/src/reference/contract.ts"
import { findProgram, root, run, start } from "../../project/support/programs.ts"
import { csharpOf } from "../src/internal/csharp/file.ts"
import { Awkward, hostile } from "./support/awkward.ts"
import { listen, serveAwkward } from "./support/awkwardServer.ts"
import { cli } from "./support/cli.ts"

const mcs = findProgram("MCS", "mcs")
const mono = findProgram("MONO", "mono")

const sending = (field) =>
  Contract.make("c", {
    server: { go: Route.command({ payload: Schema.Struct({ list: Schema.Array(Schema.Struct({ field })) }) }) }
  })

const Nested = Schema.Array(Schema.suspend((): Schema.Codec<unknown> => Nested))
const endless = () => Schema.Struct({ next: Schema.suspend(endless) })

it.each([
  [Schema.Union([Schema.String, Schema.Int]), "a union of string and integer"],
  [Schema.Union([Schema.Struct({ a: Schema.Int }), Schema.Struct({ b: Schema.Int })]), "no literal field"],
  [Schema.Tuple([Schema.Int, Schema.optionalKey(Schema.Int)]), "optional items"],
  [Schema.TupleWithRest(Schema.Tuple([Schema.Int]), [Schema.String]), "a tuple with a rest"],
  [Schema.StructWithRest(Schema.Struct({ a: Schema.Int }), [Schema.Record(Schema.String, Schema.Int)]), "a Record"],
  [Nested, "a collection of itself"],
  [Schema.Never, "Never"]
])("refuses a Schema with no C# type by route and field: %#", (schema, reason) => {
  expect(() => csharpOf(sending(schema))).toThrow(new RegExp(`payload.list\\[].field.* route "go".*${reason}`))
})

it("refuses a Schema without end, and a namespace that is code", () => {
  expect(() => csharpOf(sending(endless()))).toThrow(/route "go".*never ends/)
  for (const name of ["A { }", "class", "A..B", "My.Task"]) expect(() => csharpOf(Chat, name)).toThrow(/namespace/)
})

it("prints the file, and its notes apart", async () => {
  const { code, stderr, stdout } = await cli(["generate", "csharp", "packages/cli/test/support/awkward.ts"])
  expect([code, stdout]).toEqual([0, csharpOf(Awkward).source])
  expect(stderr).toMatch(/"packed" is a byte\[] in the format "protobuf".\n.*"count" is left out/)
  expect(stdout).not.toMatch(/CountAsync|Reflection|typeof|GetType\(|dynamic|Activator|Linq/)
})

describe.skipIf(!mcs || !mono)("under Mono", () => {
  let folder: string
  const write = (name: string, text: string) => (writeFileSync(join(folder, name), text), name)
  const compile = (...args: Array<string>) =>
    run(folder, mcs!, "-warnaserror", "-langversion:6", "-codepage:utf8", ...args)
  const play = async (...args: Array<string>) =>
    (await run(folder, mono!, "game.exe", ...args))
      .trimEnd()
      .split("\n")
      .map((line) => JSON.parse(line))
  const [adapter, link, usage] = Array.from(
    readFileSync(join(root, "docs/reference/unity-shardy.md"), "utf8").matchAll(/```csharp\n([^]*?)```/g),
    (match) => match[1]!
  )
  const support = (name: string) => join(import.meta.dirname, "support", name)

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), "fiberwire-csharp-"))
    const generated = write("Game.cs", csharpOf(Awkward, "Fiberwire.Game").source)
    await compile(
      "-out:game.exe",
      generated,
      write("Adapter.cs", adapter!),
      support("ShardyClient.cs"),
      support("Program.cs")
    )
  })
  afterAll(() => rmSync(folder, { recursive: true }))

  it("compiles the examples' contracts, with well-formed doc comments", async () => {
    const contracts = [
      Reference,
      Chat,
      Arena.contract,
      Mmo,
      Awkward,
      Contract.make("system", {}),
      Contract.make(hostile, {})
    ]
    const files = contracts.map((contract, index) => write(`${index}.cs`, csharpOf(contract).source))
    expect(await compile("-target:library", "-out:all.dll", "-doc:all.xml", ...files)).toBe("")
  })

  it("runs the manual's code, which comes back after a kick", async () => {
    const page = readFileSync(join(root, "docs/reference/unity-shardy.md"), "utf8")
    // Inside the package, where `fiberwire` resolves to its own sources.
    const inside = mkdtempSync(join(root, ".docs-"))
    onTestFinished(() => rmSync(inside, { recursive: true }))
    const contract = join(inside, "contract.ts")
    writeFileSync(contract, /```ts\n([^]*?)```/.exec(page)![1]!)
    expect((await cli(["generate", "csharp", contract, "--out", join(folder, "new/Game.cs")])).code).toBe(0)
    const main = `class Frames { static void Main(string[] args) {
      var link = new GameLink("127.0.0.1", int.Parse(args[0]));
      Lobby.Open(link, System.Console.WriteLine);
      for (;;) { link.Update(0.02f); System.Threading.Thread.Sleep(10); }
    } }`
    const files = [write("Link.cs", link!), write("Usage.cs", usage!), write("Frames.cs", main)]
    await compile("-out:usage.exe", "new/Game.cs", "Adapter.cs", support("ShardyClient.cs"), ...files)

    const { Game } = await import(contract)
    let seats = 0
    const handlers = Game.toLayer({
      join: () => Effect.sync(() => ++seats),
      say: Effect.fnUntraced(function* (text, session) {
        yield* session.push.said({ from: "ada", text })
        if ((yield* session.ask.ready()) && seats < 3) yield* session.kick()
      })
    })
    const port = await listen(Game, handlers, NodeTransport.layerWebSocket({ port: 0 }))
    const game = start(folder, mono!, ["usage.exe", port])
    await game.printed(/seat 3\n/)
    expect(game.output()).toBe([1, 2, 3].map((seat) => `ada: Hello from seat ${seat}\n`).join(""))
  })

  it("times out by itself, ends calls while disconnected, and subscribes again once", async () => {
    expect(await play("reconnect", await serveAwkward())).toEqual([
      [10],
      ["CallException", "timeout"],
      [1],
      ["CallException", "timeout"],
      ["CallException", "disconnected"],
      ["once"],
      ["8"]
    ])
  })

  it("calls a live server, hears it and answers it", async () => {
    const received: Array<unknown> = []
    expect(await play("call", await serveAwkward(received))).toEqual([
      ['"é😀\n\\', -9007199254740991, "-Infinity", -0.1, null, null, null],
      ["DarkRed2", "High", 255, 2, 1e21, "leaf", [true]],
      [1, 2, 0, 3, 4],
      ["full", 4, "é"],
      ["NoException", "no"],
      ["CallException", "bad_payload"],
      ["привет"],
      ["unknown_route"],
      ["42"],
      ["full 9"],
      ["double", "secret"],
      ["internal"],
      ["CallException", "disconnected"]
    ])
    expect(received).toMatchObject([
      { color: "darkRed", level: 5, points: [[{ x: -Infinity, y: -0.1 }, null]], shape: { _tag: "circle" } },
      { class: 1, Class: 2, userId: 3, имя: 4, [hostile]: 0 }
    ])
    expect(received[0]).not.toHaveProperty("maybe")
  })

  it("reads and writes JSON as JavaScript does, and refuses what is cut short", async () => {
    let seed = 8
    const below = (limit: number) => (seed = (seed * 48271) % 2147483647) % limit
    const list = <A>(make: () => A) => Array.from({ length: below(4) }, make)
    const text = () => String.fromCharCode(...list(() => below([48, 128, 65536][below(3)]!)))
    const value = (depth: number): unknown =>
      [
        () => [null, true, false][below(3)],
        text,
        () => (below(2e9) - 1e9) * 10 ** (below(580) - 290),
        () => list(() => value(depth + 1)),
        () => Object.fromEntries(list(() => [text(), value(depth + 1)]))
      ][below(depth > 3 ? 3 : 5)]!()
    const values = Array.from({ length: 500 }, () => [value(0)])
    const whole = values.map((each) => JSON.stringify(each, undefined, below(2)))
    const broken = [
      ...whole.map((json) => json.slice(0, 1 + below(json.length - 1))),
      "[".repeat(100_000),
      "1 2",
      '"\\x"'
    ]
    const file = write(
      "cases.txt",
      [...whole, ...broken].map((json) => Buffer.from(json).toString("base64")).join("\n")
    )
    expect(await play("json", file)).toEqual([...values.map((each) => [each]), ...broken.map(() => [])])
  })
})
