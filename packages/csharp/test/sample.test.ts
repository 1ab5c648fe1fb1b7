import { describe, expect, it } from "vitest"
import { csharpOf } from "../../cli/src/internal/csharp/file.ts"
import { Arena } from "../../examples/src/arena/contract.ts"
import { startSource } from "../../project/support/programs.ts"
import { tempStore } from "../../project/support/roomStore.ts"
import { lacksMono, program } from "./support/mono.ts"

const sample = program(() => ({
  files: ["Player.cs", "Field.cs", "Terminal.cs"].map((file) => `packages/csharp/sample/${file}`),
  texts: { "Arena.cs": csharpOf(Arena.contract, undefined, { native: true }).source },
  apart: true
}))

const placesOf = (player) => Array.from(player.output().matchAll(/ada at (\d+),\d+/g), ([, x]) => Number(x))

describe.skipIf(lacksMono)("the sample", () => {
  it("plays the arena, is back in its seat after a relaunch, and leaves it", async () => {
    const server = startSource("packages/examples/src/main.ts", [], {
      PORT: "0",
      TCP_PORT: "0",
      ROOM_STORE: tempStore()
    })
    const [, address] = await server.printed(/The chat +http(\S+)\s/)
    const launch = async () => {
      const player = await sample.start("ada", `ws${address}`)
      await player.printed(/ada at .*\n.+\n/)
      return player
    }

    const first = await launch()
    expect(first.output()).toMatch(/^.{30}@.{30}$/m)
    const [start] = placesOf(first)
    first.stdin.write("d")
    // Newcomers start within 150 of the middle, which is at 1,500.
    await expect.poll(() => placesOf(first).at(-1), { timeout: 10_000 }).toBeGreaterThan(Math.max(start, 1700))
    first.stdin.write("q")
    expect(await first.exited).toBe(0)

    const second = await launch()
    expect(placesOf(second)[0]).toBeGreaterThan(1700)
    second.stdin.write("l")
    expect(await second.exited).toBe(0)
    expect(second.output()).toContain("You have left.")

    expect(placesOf(await launch())[0]).toBeLessThan(1700)
  }, 60_000)
})
