// Markdown tables, padded so that they also read well in a terminal.
import type { BundleSize } from "../bundle.ts"
import { type Figure, type Goal, headings, type Load } from "../loads/load.ts"
import type { Result } from "../runner.ts"
import { baseline } from "../subjects.ts"

const bundleTargetKb = 60

export const rounded = (value: number): string =>
  value.toLocaleString(
    "en-US",
    value < 100 ? { minimumSignificantDigits: 3, maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 }
  )

export const table = (head: ReadonlyArray<string>, rows: ReadonlyArray<ReadonlyArray<string>>): string => {
  const widths = head.map((cell, at) => Math.max(3, cell.length, ...rows.map((row) => row[at]!.length)))
  const line = (cells: ReadonlyArray<string>) => `| ${cells.map((cell, at) => cell.padEnd(widths[at]!)).join(" | ")} |`
  return [head, widths.map((width) => "-".repeat(width)), ...rows].map(line).join("\n")
}

const costOf = (result: Result | undefined, name: string, cost?: Figure) =>
  result?.rows.find(({ subject }) => subject.name === name)?.median[cost ?? result.load.cost]

const ratio = (cost: number | undefined, to: number | undefined, target?: number): string => {
  if (cost === undefined || to === undefined) return ""
  const verdict = target === undefined ? "" : ` (target ${target}: ${cost / to <= target ? "met" : "missed"})`
  return (cost / to).toFixed(2) + verdict
}

const goalsOf = (load: Load): ReadonlyArray<Goal> => (load.also ? [load, load.also] : [load])

const toBaseline = (result: Result, name: string, { cost, targets }: Goal) =>
  ratio(costOf(result, name, cost), costOf(result, baseline, cost), targets?.[name])

export const loadTable = (result: Result, all: ReadonlyArray<Result>): string => {
  const { load, rows } = result
  const figures = [...new Set(rows.flatMap(({ median }) => Object.keys(median)))] as Array<Figure>
  const base = costOf(result, baseline)
  const alone = load.toOneProcess ? costOf(result, "native") : undefined
  const { versus } = load
  const rival = versus && costOf(result, versus.subject, versus.figure)
  const smaller = all.find((other) => other.load.name === load.scales)
  const head = ["Subject", ...figures.map((figure) => headings[figure])]
  if (rows[0]!.runs.length > 1) head.push(`Range of ${headings[load.cost].split(",")[0]}`)
  if (base !== undefined) head.push(...(load.also ? ["CPU to Colyseus", "Bytes to Colyseus"] : ["To Colyseus"]))
  if (alone !== undefined) head.push("To one process")
  if (versus && rival !== undefined) head.push(versus.heading)
  if (smaller) head.push("To a tenth of the load")
  const cells = rows.map(({ subject: { name, title }, median, runs }) => {
    const row = [title, ...figures.map((figure) => (median[figure] === undefined ? "" : rounded(median[figure])))]
    const costs = runs.map((run) => run[load.cost]!)
    if (runs.length > 1) row.push(`${rounded(Math.min(...costs))} to ${rounded(Math.max(...costs))}`)
    if (base !== undefined) row.push(...goalsOf(load).map((goal) => toBaseline(result, name, goal)))
    if (alone !== undefined) row.push(ratio(median[load.cost], alone))
    if (versus && rival !== undefined) row.push(ratio(median[versus.figure], rival))
    if (smaller) row.push(ratio(median[load.cost], costOf(smaller, name)))
    return row
  })
  return table(head, cells)
}

/** A row for each target. Those of `earlier.loads` that the baseline did not run keep their rows of `earlier.table`. */
export const summaryTable = (
  results: ReadonlyArray<Result>,
  earlier: { readonly loads: ReadonlyArray<Load>; readonly table: string } = {
    loads: results.map(({ load }) => load),
    table: ""
  }
): string | undefined => {
  const kept = earlier.table.split("\n").map((line) =>
    line
      .split("|")
      .slice(1, -1)
      .map((cell) => cell.trim())
  )
  const rows = earlier.loads
    .filter((load) => load.targets)
    .flatMap((load) => {
      const result = results.find((result) => result.load.name === load.name)
      if (!result || costOf(result, baseline) === undefined) return kept.filter(([title]) => title === load.title)
      return goalsOf(load).map((goal) => [
        load.title,
        headings[goal.cost],
        ...["plain", "native"].map((name) => toBaseline(result, name, goal))
      ])
    })
  return rows.length > 0 ? table(["Load", "Cost", "Plain to Colyseus", "Native to Colyseus"], rows) : undefined
}

export const bundleTable = (sizes: ReadonlyArray<BundleSize>): string =>
  table(
    ["Client", "Minified, kB", "Gzipped, kB", `Target of ${bundleTargetKb} kB`],
    sizes.map(({ client, minified, gzipped }) => [
      `\`${client}\``,
      rounded(minified / 1000),
      rounded(gzipped / 1000),
      gzipped <= bundleTargetKb * 1000 ? "met" : "missed"
    ])
  )
