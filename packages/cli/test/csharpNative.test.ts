import { readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { Effect } from "effect"
import { Contract } from "fiberwire"
import { NodeTransport } from "fiberwire/node"
import { RoomServer } from "fiberwire/rooms"
import { describe, expect, it } from "vitest"
import { lacksMono, program, runtime } from "../../csharp/test/support/mono.ts"
import { Arena } from "../../examples/src/arena/contract.ts"
import { Chat } from "../../examples/src/chat/contract.ts"
import { Mmo } from "../../examples/src/mmo/contract.ts"
import { Reference } from "../../examples/src/reference/contract.ts"
import { csharpOf } from "../src/internal/csharp/file.ts"
import { inherited, packageTypes } from "../src/internal/csharp/native/reserved.ts"
import { Awkward, Full, hostile, Point } from "./support/awkward.ts"
import { Clashes, Den, Lair } from "./support/awkwardRooms.ts"
import { awkwardHandlers, listen } from "./support/awkwardServer.ts"
import { cli } from "./support/cli.ts"

const native = (contract: Contract.Any, namespace?: string) => csharpOf(contract, namespace, { native: true }).source

it("writes a room's joins, and none of its built-in routes on the client", async () => {
  const { stdout } = await cli(["generate", "csharp", "packages/examples/src/arena/contract.ts", "--native"])
  expect(stdout).toBe(native(Arena.contract))
  expect(stdout).toContain("Task<ArenaRoom> JoinByCodeAsync(string code, ArenaJoin join, CallOptions options")
  expect(stdout).not.toMatch(/ArenaCreateAsync|SendArena|OnArena|Reflection|typeof|dynamic|Linq/)
})

it("offers each contract's version, and refuses one that is no int", () => {
  expect(native(Lair)).toContain('{ { "awkward", 1 }, { "den", 3 } }')
  expect(() => native(Contract.make("half", { version: 1.5 }))).toThrow(/version of "half"/)
})

it("reserves every public type of the package, and every member that generated classes inherit", () => {
  const unity = join(runtime, "..")
  const source = readdirSync(unity, { recursive: true, encoding: "utf8" })
    .filter((file) => file.endsWith(".cs"))
    .map((file) => readFileSync(join(unity, file), "utf8"))
    .join("\n")
  const types = [
    ...source.matchAll(/^ {4}public [\w ]*?(?:class|struct|enum|interface) (\w+).*\n {4}\{([^]*?)^ {4}\}/gm)
  ]
  expect(types.length).toBeGreaterThan(20)
  expect(types.map(([, name]) => name).filter((name) => !packageTypes.includes(name!))).toEqual([])
  for (const [base, reserved] of Object.entries(inherited)) {
    const bodies = types.filter(([, name]) => name === base || (base === "StateObject" && name === "StateNode"))
    const members = bodies.flatMap(([, , body]) =>
      Array.from(
        body!.matchAll(/^ {8}(?:public|protected) .*?(\w+)(?:<[\w, ]+>)?(?:\(| =| \{|;|$)/gm),
        ([, name]) => name!
      )
    )
    expect(members.length).toBeGreaterThan(2)
    expect(members.filter((name) => name !== base && !reserved.includes(name))).toEqual([])
  }
})

describe.skipIf(lacksMono)("under Mono", () => {
  const others = [Arena.contract, Mmo, Reference, Chat, Awkward, Clashes, Contract.make(hostile, {})]
  const game = program(() => ({
    apart: true,
    files: ["packages/cli/test/support/NativeProgram.cs"],
    texts: {
      ...Object.fromEntries([Lair, ...others].map((contract, index) => [`${index}.cs`, native(contract)])),
      "Elsewhere.cs": native(Lair, "Studio.Game"),
      "Own.cs": "namespace Studio { class Room { } class Client { } }"
    }
  }))

  const DenLive = RoomServer.layer(
    Den,
    {
      state: () => ({
        count: 1,
        x: 0.5,
        ratio: null,
        title: null,
        phase: "lobby" as const,
        units: { a: { hp: 1, secret: 7 } },
        grid: [[1, 2]]
      }),
      metadata: () => ({ round: 1 })
    },
    (room) =>
      Effect.succeed({
        admit: ({ join: { name } }) =>
          name === "eve" ? Effect.fail(new Full({ capacity: 2, message: "" })) : Effect.void,
        handlers: {
          shout: (text) => room.broadcast.heard(text),
          hit: Effect.fnUntraced(function* ({ hp }, member) {
            const open = yield* Effect.orDie(room.outside(member.ask.sure()))
            const [spot, boss] = [new Point({ x: 3, y: 4 }), { hp, secret: 0 }]
            Object.assign(room.state, { count: 2, y: 0.25, ratio: 0.1, open, title: "t", phase: "play", spot, boss })
            member.view.show(room.state.units.a!, "secret")
            return hp * 2
          })
        }
      })
  )

  it("compiles beside the package whatever the names, and plays against a live server", async () => {
    const port = await listen(Lair, awkwardHandlers(), DenLive, NodeTransport.layerWebSocket({ port: 0 }))
    const lines = (await game.run(`ws://127.0.0.1:${port}`)).trimEnd().split("\n")
    expect(lines.map((line) => JSON.parse(line))).toEqual([
      [-9007199254740991, 255, 1.5],
      ["FullException", "Full", 4],
      ["NoException", "no", null],
      [7, 1],
      [7, 2],
      ["hello"],
      ["42", "full 9"],
      ["RoomException", "RoomError", null],
      ["FullException", "Full", 2],
      [true, 2, 1, "Team"],
      [0],
      [1, 0.5, null, null, null, null, "Lobby", null, null, null, 2],
      [2, 1],
      [10],
      [2, 0.5, 0.25, 0.1, true, "t", "Play", 3, 5, 7, 2],
      ["hey"]
    ])
  })
})
