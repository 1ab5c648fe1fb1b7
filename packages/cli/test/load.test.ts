import { expect, it } from "vitest"
import { LoadCounts } from "../src/internal/load/counts.ts"
import { cli, startCli } from "./support/cli.ts"
import { temporaryFile } from "./support/folder.ts"
import { serve } from "./support/service.ts"

const load = async (...args: Array<string>) => {
  const { code, stdout } = await cli(["load", ...args, "--bots", "2", "--json"])
  return { code, ...JSON.parse(stdout) }
}

it("times a route's answers, at no more than the rate", async () => {
  const report = await load((await serve()).url, "slow", "--duration", "1.5", "--rate", "4")
  expect(report).toMatchObject({ code: 0, connected: 2 })
  expect(report.requests).toBeLessThanOrEqual(2 * (4 * report.seconds + 1))
  expect(report.latencyMs.p50).toBeGreaterThan(25)
})

it("shows progress, and reports on Ctrl-C with errors by name", async () => {
  const run = startCli("load", (await serve()).url, "full", "--bots", "2", "--rate", "20", "--duration", "1m")
  await run.printed(/2 bots, .* [1-9]\d* errors/)
  expect(await run.stop("SIGINT")).toBe(1)
  expect(run.output()).toMatch(/^error +\d+ Full$/m)
})

it("fails if nothing was answered", async () => {
  expect(await load((await serve()).url, "hang", "--duration", "300ms")).toMatchObject({ code: 1, latencyMs: null })
})

it("runs a script for each bot, and counts what it throws", async () => {
  const { url, heard } = await serve()
  const script = temporaryFile(
    "bot.mjs",
    `export default async (bot) => {
      const said = new Promise((resolve) => bot.on("said", resolve))
      const { index } = (await bot.request("echo", { index: bot.index })).json()
      await bot.request("full").catch((failure) => bot.command("say", failure.error + index))
      if ((await said).text() === "Full1") throw new Error("boom")
    }`
  )
  const errors = { Full: 2, "script: boom": 1 }
  expect(await load(url, "--script", script)).toMatchObject({ code: 1, requests: 2, pushes: 2, errors })
  expect(heard.toSorted()).toEqual(["Full0", "Full1"])
})

it("ends a script that never returns", async () => {
  const script = temporaryFile(
    "bot.mjs",
    "export default async (bot) => { for (;;) await bot.sleep(0).catch(() => {}) }"
  )
  expect(await load((await serve()).url, "--script", script, "--duration", "1")).toMatchObject({ code: 0 })
})

it("finds percentiles, and keeps a bounded number of error names", () => {
  const tally = new LoadCounts()
  for (let millis = 1; millis <= 1000; millis++) {
    tally.answered(BigInt(millis * 1e6))
    tally.failed(`error ${millis}`)
  }
  const { latencyMs, errors, perSecond } = tally.report(2)
  expect([latencyMs.p50, latencyMs.p99, latencyMs.max].map(Math.floor)).toEqual([500, 990, 1000])
  expect([Object.keys(errors).length, errors["(others)"], perSecond]).toEqual([33, 968, 500])
})
