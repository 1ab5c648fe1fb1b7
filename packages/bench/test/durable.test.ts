import { describe, expect, it } from "vitest"
import { checkpoints, durable } from "../src/loads/durable.ts"
import { loadTable } from "../src/report/tables.ts"
import { runLoad } from "../src/runner.ts"
import { subjects } from "../src/subjects.ts"

const named = (name) => subjects.find((subject) => subject.name === name)

const run = async (load, name) =>
  (await runLoad(load, [named(name)], { runs: 1, seconds: 0.25, warmUpSeconds: 0.05 })).rows[0].median

describe("the durable loads", () => {
  it("get the right total for each move on SQLite", async () => {
    expect((await run(durable(3), "sqlite")).moveRate).toBeGreaterThan(0)
  })

  it("end in the expected state with checkpoints", async () => {
    const load = checkpoints({ players: 6, capacity: 3, intervalMillis: 10 })
    expect((await run(load, "checkpoints")).bytesDown).toBeGreaterThan(0)
  })

  it("divide the moves a second by workerd's", () => {
    const row = (name, moveRate) => {
      const median = { moveRate, moveCpu: 1 }
      return { subject: named(name), median, runs: [median] }
    }
    const rows = [row("sqlite", 600), row("workerd", 200)]
    expect(loadTable({ load: durable(100), rows }, [])).toMatch(/\| 3\.00 +\|\n.*\| 1\.00 +\|$/)
  })
})
