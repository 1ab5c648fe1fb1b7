import type { Overview, Sample } from "../api.ts"
import { byId, drawTable, element, setText } from "./dom.ts"

type Line = readonly [key: keyof Sample, label: string, tone: string]
type Format = (value: number) => string

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 })
const count: Format = (value) => compact.format(value)
const millis: Format = (value) => (value < 1000 ? `${count(+value.toFixed(2))} ms` : `${count(value / 1000)} s`)
const bytes: Format = (value) =>
  value < 1e3
    ? `${Math.round(value)} B`
    : value < 1e6
      ? `${count(value / 1e3)} kB`
      : value < 1e9
        ? `${count(value / 1e6)} MB`
        : `${count(value / 1e9)} GB`

const shape = (tag: string, attributes: Record<string, string>, ...children: ReadonlyArray<Node>) => {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag)
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value)
  made.append(...children)
  return made
}

/** A round top for the scale, whose half is round too. */
const ceiling = (most: number): number => {
  const unit = 10 ** Math.floor(Math.log10(most || 1))
  return unit * ([2, 4, 6, 8].find((step) => step * unit >= most) ?? 10)
}

/** The values at the top, middle and bottom of a chart, and how far up a value lies, from 0 to 1. */
const scaleFor = (most: number, isLogarithmic: boolean) => {
  if (!isLogarithmic) {
    const top = ceiling(most)
    return { marks: [top, top / 2, 0], height: (value: number) => value / top }
  }
  const least = 0.01
  const decades = [2, 4].find((span) => least * 10 ** span >= most) ?? 6
  return {
    marks: [decades, decades / 2, 0].map((power) => least * 10 ** power),
    height: (value: number) => Math.log10(Math.max(1, value / least)) / decades
  }
}

const chart = (samples: ReadonlyArray<Sample>, title: string, format: Format, ...lines: ReadonlyArray<Line>) => {
  const last = samples.at(-1)
  const age = (sample: Sample | undefined) => ((last?.time ?? 0) - (sample?.time ?? 0)) / 1000
  const seconds = [30, 60].find((span) => span >= age(samples[0])) ?? 120
  const shown = samples.filter((sample) => age(sample) <= seconds)
  const most = Math.max(0, ...lines.flatMap(([key]) => shown.map((sample) => sample[key] ?? 0)))
  // On a linear scale, one slow call would flatten every other time.
  const { marks, height } = scaleFor(most, format === millis)

  const paths = lines.toReversed().flatMap(([key, , tone]) => {
    // A second with no value breaks the line.
    const runs: Array<Array<readonly [x: number, y: number]>> = [[]]
    for (const sample of shown) {
      const value = sample[key]
      if (value === null) runs.push([])
      else runs.at(-1)!.push([100 - (100 * age(sample)) / seconds, 100 - 100 * height(value)])
    }
    const drawn = runs.filter((run) => run.length > 0)
    return [
      shape("path", { class: `area ${tone}`, d: drawn.map((run) => `M${run.join("L")}V100H${run[0]![0]}Z`).join("") }),
      shape("path", { class: tone, d: drawn.map((run) => `M${run.join("L")}h0`).join("") })
    ]
  })
  const legend = lines.map(([key, label, tone]) => {
    const value = last?.[key] ?? null
    return element("span", tone, element("b", "", value === null ? "–" : format(value)), label)
  })
  const labels = (className: string, ...texts: ReadonlyArray<string>) =>
    element("div", className, ...texts.map((text) => element("span", "", text)))
  const grid = shape("path", { class: "grid", d: "M0,0H100M0,50H100M0,100H100" })
  const frame = { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": title }
  return element(
    "div",
    "card",
    element("h2", "", title, element("span", "legend", ...legend)),
    element(
      "div",
      "plot",
      labels("scale", ...marks.map(format)),
      shape("svg", frame, grid, ...paths),
      labels("times", `${seconds} s ago`, "now")
    )
  )
}

export const drawOverview = ({ memory, samples, routes, urls }: Overview): void => {
  byId("charts").replaceChildren(
    chart(samples, "Connections", count, ["connections", "open", "teal"], ["sessions", "sessions", "violet"]),
    chart(samples, "Calls per second", count, ["calls", "calls", "teal"], ["errors", "failed", "red"]),
    chart(samples, "Latency", millis, ["p50", "median", "teal"], ["p99", "p99", "amber"]),
    chart(samples, "Traffic per second", bytes, ["received", "in", "teal"], ["sent", "out", "violet"])
  )
  const held = `Holds ${bytes(memory.held)}${memory.budget ? ` of ${bytes(memory.budget)}` : ""}`
  setText("urls", [...urls, held].join(" · "))
  drawTable("routes-table", ["Route", "Calls", "Failed", "Mean time"], routes, ({ name, calls, errors, mean }) => [
    name,
    calls.toLocaleString("en"),
    errors.toLocaleString("en"),
    millis(mean)
  ])
}
