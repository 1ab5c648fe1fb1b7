import { describe, expect, it } from "vitest"
import { bun } from "../../project/support/bun.ts"
import { checker } from "../src/client/checker.ts"
import { loads } from "../src/loads/index.ts"
import { requests } from "../src/loads/requests.ts"
import { bodySize, messageOf } from "../src/message.ts"
import { replaceFigures } from "../src/report/markers.ts"
import { pairedRatio } from "../src/report/tables.ts"
import { runLoad } from "../src/runner.ts"
import { startServer } from "../src/serverProcess.ts"
import { subjects } from "../src/subjects.ts"

const named = (name) => subjects.find((subject) => subject.name === name)
const settings = { runs: 1, seconds: 0.5, warmUpSeconds: 0.2 }
const load = { ...loads[0], run: requests(2, 4) }

describe("the load client", () => {
  it("rejects a wrong reply, even after a right one", () => {
    const { wire } = named("floor")
    const check = checker(wire, "reply", bodySize)
    const right = messageOf(1, bodySize)
    expect(check(wire.request("echo", 1, right), 1)).toBe(1)
    for (const wrong of [
      wire.request("echo", 1, { ...right, text: right.text.toUpperCase() }),
      wire.request("echo", 2, right),
      wire.command("publish", right)
    ]) {
      expect(() => check(wrong, 1)).toThrow("Unexpected from the server")
    }
  })

  it("fails a run whose server answers with errors", async () => {
    const plain = named("plain")
    const wire = { ...plain.wire, request: (_, id, message) => plain.wire.request("missing", id, message) }
    const error = await runLoad(load, [{ ...plain, wire }], settings).catch((error) => error)
    expect(error.cause.message).toContain("unknown_route")
  })

  it("runs a load on Fiberwire, plain and native", async () => {
    const { rows } = await runLoad(load, [named("native"), named("plain-tcp")], settings)
    expect(rows.map(({ median }) => median.rate > 0 && median.cpu > 0)).toEqual([true, true])
  })
})

describe.skipIf(bun === undefined)("a server on Bun", () => {
  it("runs a load, and is not profiled", async () => {
    const profiles = []
    const { rows } = await runLoad(load, [named("bun")], { ...settings, onProfile: (it) => profiles.push(it) })
    expect(rows[0].median.cpu).toBeGreaterThan(0)
    expect(profiles).toEqual([])
  })

  it("tells its memory", async ({ onTestFinished }) => {
    const server = await startServer(named("bun"))
    onTestFinished(async () => void (await server.stop()))
    const { rss, rssUnshrunk, heapUsed } = await server.ask("memory")
    expect(Math.min(rss, rssUnshrunk, heapUsed)).toBeGreaterThan(0)
  })
})

it("replaces only the figures that were measured", () => {
  const part = (name, content) => `<!-- figures:${name} -->\n\n${content}\n\n<!-- figures:${name} -->\n`
  const doc = (first) => `${part("a", first)}Prose\n${part("b", "old")}`
  expect(replaceFigures(doc("old"), new Map([["a", "$1 new"]]))).toBe(doc("$1 new"))
})

it("takes a ratio within each round, so that a machine which slows down changes nothing", () => {
  const row = (name, costs) => ({ subject: { name }, runs: costs.map((cpu) => ({ cpu })) })
  const result = { rows: [row("a", [1, 9, 2]), row("b", [2, 10, 8])] }
  expect(pairedRatio(result, "a", "b", "cpu")).toBe("0.50 (0.25 to 0.90)")
})
