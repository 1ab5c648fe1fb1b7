// Vitest cannot give one project another runtime, so this starts a second run on Bun. vitest.workspace.ts has its files.
import { expect, it } from "vitest"
import { bun } from "../../project/support/bun.ts"
import { root, start } from "../../project/support/programs.ts"

const vitest = ["node_modules/vitest/vitest.mjs", "run", "--config", "vitest.workspace.ts", "--mode", "bun"]

it.skipIf(bun === undefined)("the tests of real sockets pass on Bun", { timeout: 300_000 }, async () => {
  const run = start(root, bun, ["--conditions=fiberwire-source", ...vitest, "--maxWorkers", "1"], { NO_COLOR: "1" })
  expect(await run.exited, run.output()).toBe(0)
  expect(run.output()).toMatch(/Tests +\d+ passed/)
})
