// Markdown tables, padded so that they also read well in a terminal.
import type { BundleSize } from "../bundle.ts"
import { type Figure, headings, type Load } from "../loads/load.ts"
import { changedEntries, type MirrorCost } from "../mirror.ts"
import { medianOf, type Result } from "../runner.ts"
import { baseline } from "../subjects.ts"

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

const ratio = (cost: number | undefined, to: number | undefined): string =>
  cost === undefined || to === undefined ? "" : (cost / to).toFixed(2)

/** The median and the range of the ratios of runs that were made side by side, in which the machine's drift cancels. */
export const pairedRatio = ({ rows }: Result, name: string, toName: string, figure: Figure): string => {
  const [own, other] = [name, toName].map((wanted) => rows.find(({ subject }) => subject.name === wanted)?.runs)
  if (own === undefined || other === undefined) return ""
  const ratios = own.map((run, round) => run[figure]! / other[round]![figure]!)
  const [middle, least, most] = [medianOf(ratios), Math.min(...ratios), Math.max(...ratios)].map((it) => it.toFixed(2))
  return least === most ? middle! : `${middle} (${least} to ${most})`
}

const costsOf = (load: Load): ReadonlyArray<Figure> => (load.also ? [load.cost, load.also] : [load.cost])

export const loadTable = (result: Result, all: ReadonlyArray<Result>): string => {
  const { load, rows } = result
  const figures = [...new Set(rows.flatMap(({ median }) => Object.keys(median)))] as Array<Figure>
  const base = costOf(result, baseline)
  const alone = load.toOneProcess ? costOf(result, "native") : undefined
  const { versus } = load
  const rival = versus && costOf(result, versus.subject, versus.figure)
  const smaller = all.find((other) => other.load.name === load.scales)
  const head = ["Subject", ...figures.map((figure) => headings[figure])]
  const hasRange = rows[0]!.runs.length > 1 && [base, alone, rival].every((cost) => cost === undefined)
  if (hasRange) head.push(`Range of ${headings[load.cost].split(",")[0]}`)
  if (base !== undefined) head.push(...(load.also ? ["CPU to Colyseus", "Bytes to Colyseus"] : ["To Colyseus"]))
  if (alone !== undefined) head.push("To one process")
  if (versus && rival !== undefined) head.push(versus.heading)
  if (smaller) head.push("To a tenth of the load")
  const cells = rows.map(({ subject: { name, title }, median, runs }) => {
    const row = [title, ...figures.map((figure) => (median[figure] === undefined ? "" : rounded(median[figure])))]
    const costs = runs.map((run) => run[load.cost]!)
    if (hasRange) row.push(`${rounded(Math.min(...costs))} to ${rounded(Math.max(...costs))}`)
    if (base !== undefined) row.push(...costsOf(load).map((cost) => pairedRatio(result, name, baseline, cost)))
    if (alone !== undefined) row.push(pairedRatio(result, name, "native", load.cost))
    if (versus && rival !== undefined) row.push(pairedRatio(result, name, versus.subject, versus.figure))
    if (smaller) row.push(ratio(median[load.cost], costOf(smaller, name)))
    return row
  })
  return table(head, cells)
}

/** A row for each headline cost. Those of `earlier.loads` that the baseline did not run keep their rows of `earlier.table`. */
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
    .filter((load) => load.isHeadline)
    .flatMap((load) => {
      const result = results.find((result) => result.load.name === load.name)
      if (!result || costOf(result, baseline) === undefined) return kept.filter(([title]) => title === load.title)
      return costsOf(load).map((cost) => [
        load.title,
        headings[cost],
        ...["plain", "native", "bun"].map((name) => pairedRatio(result, name, baseline, cost))
      ])
    })
  return rows.length > 0 ? table(["Load", "Cost", "Plain client", "Native client", "Native, on Bun"], rows) : undefined
}

export const bundleTable = (sizes: ReadonlyArray<BundleSize>): string =>
  table(
    ["Client", "Minified, kB", "Gzipped, kB"],
    sizes.map(({ client, minified, gzipped }) => [`\`${client}\``, rounded(minified / 1000), rounded(gzipped / 1000)])
  )

export const mirrorTable = (costs: ReadonlyArray<MirrorCost>): string =>
  table(
    ["Form", "Entries changed", "With `watch`, µs", "With a read of `state` too, µs"],
    costs.map(({ form, entries, watching, reading }) => [
      form,
      `${changedEntries} of ${rounded(entries)}`,
      rounded(watching),
      rounded(reading)
    ])
  )
