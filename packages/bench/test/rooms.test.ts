import { describe, expect, it } from "vitest"
import { loads } from "../src/loads/index.ts"
import { playing } from "../src/loads/rooms.ts"
import { chart } from "../src/report/chart.ts"
import { figuresIn } from "../src/report/markers.ts"
import { summaryTable } from "../src/report/tables.ts"
import { runLoad } from "../src/runner.ts"
import { subjects } from "../src/subjects.ts"

const named = (list, name) => list.find((item) => item.name === name)

describe("the rooms loads", () => {
  it.each([
    ["rooms", { players: 6, capacity: 3, intervalMillis: 10 }],
    ["views", { players: 60, capacity: 60, intervalMillis: 10, views: true }],
    ["entities", { players: 1, capacity: 2, intervalMillis: 1, entities: 1000 }]
  ])("end in the expected state on Fiberwire: %s", { timeout: 30_000 }, async (name, scenario) => {
    const load = { ...named(loads, name), ...playing(scenario) }
    const { rows } = await runLoad(load, [named(subjects, "native")], { runs: 1, seconds: 0.15, warmUpSeconds: 0.05 })
    expect(rows[0].median.bytesDown).toBeGreaterThan(0)
    expect(rows[0].median.bytes).toBeGreaterThan(rows[0].median.bytesDown)
  })
})

describe("a run of some loads", () => {
  const result = (name, ours) => {
    const row = (subject, cost) => {
      const median = { cpu: cost, playCpu: cost, bytes: cost }
      return { subject: named(subjects, subject), median, runs: [median] }
    }
    return { load: named(loads, name), rows: [row("native", ours), row("colyseus", 10)] }
  }
  const first = [result("request", 1), result("rooms", 2), result("views", 3)]
  const again = result("rooms", 7)
  const all = [first[0], again, first[2]]

  it("keeps the others' rows in the summary", () => {
    const doc = `| Prose |\n<!-- figures:summary -->\n\n${summaryTable(first)}\n\n<!-- /figures:summary -->\n`
    const merged = summaryTable([again], { loads, table: figuresIn(doc, "summary") })
    expect(merged).toBe(summaryTable(all))
    expect(merged).toMatch(/0\.10 .*\n.*0\.70 .*\n.*0\.70 .*\n.*0\.30 /)
  })

  it("keeps the others' panels in the chart", () => {
    expect(chart([again], { loads, svg: chart(first) })).toBe(chart(all))
  })
})
