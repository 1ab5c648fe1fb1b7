// An SVG with a panel of bars for each headline load. It shows the WebSocket subjects, with their defaults.
import { headings, type Load } from "../loads/load.ts"
import type { Result } from "../runner.ts"
import { rounded } from "./tables.ts"

const colors: Record<string, string> = {
  native: "#1f5fbf",
  plain: "#6ea3ec",
  bun: "#17a2a0",
  colyseus: "#8a919b",
  "colyseus-bun": "#5f6670",
  "socket.io": "#8a919b",
  rpc: "#8a919b",
  floor: "#cfd4da"
}
const panel = { width: 490, height: 244, labels: 180, bars: 240, row: 22 }

const text = (x: number, y: number, content: string, attributes = "") =>
  `<text x="${x}" y="${y}" ${attributes}>${content.replaceAll("&", "&amp;").replaceAll("<", "&lt;")}</text>`

const heading = (load: Load) => text(16, 24, load.title, 'font-weight="bold"')

const drawPanel = ({ load, rows }: Result): string => {
  const shown = rows.filter(({ subject }) => subject.name in colors)
  const most = Math.max(...shown.map(({ median }) => median[load.cost]!))
  const bars = shown.flatMap(({ subject, median }, index) => {
    const cost = median[load.cost]!
    const y = 54 + index * panel.row
    const width = Math.max(1, Math.round((cost / most) * panel.bars))
    return [
      text(panel.labels - 8, y + 12, subject.title, 'text-anchor="end"'),
      `<rect x="${panel.labels}" y="${y}" width="${width}" height="16" fill="${colors[subject.name]}"/>`,
      text(panel.labels + width + 6, y + 12, rounded(cost))
    ]
  })
  return [heading(load), text(16, 42, `${headings[load.cost]}; less is better`, 'fill="#59636e"'), ...bars].join("\n")
}

const placed = (content: string, place: number) =>
  `<g transform="translate(${(place % 2) * panel.width} ${(place >> 1) * panel.height})">\n${content}\n</g>`

/** Those of `earlier.loads` that have no result keep the panel that they have in `earlier.svg`. */
export const chart = (
  results: ReadonlyArray<Result>,
  earlier: { readonly loads: ReadonlyArray<Load>; readonly svg: string } = {
    loads: results.map(({ load }) => load),
    svg: ""
  }
): string | undefined => {
  const kept = Array.from(earlier.svg.matchAll(/<g [^>]*>\s*(.*?)\s*<\/g>/gs), (match) => match[1]!)
  const panels = earlier.loads
    .filter((load) => load.isHeadline)
    .flatMap((load) => {
      const result = results.find((result) => result.load.name === load.name)
      return result ? [drawPanel(result)] : kept.filter((content) => content.startsWith(heading(load)))
    })
    .map(placed)
  if (panels.length === 0) return undefined
  const size = `width="${2 * panel.width}" height="${Math.ceil(panels.length / 2) * panel.height}"`
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="13" fill="#1f2328">`,
    "<title>The server's cost under each load, on WebSocket</title>",
    `<rect ${size} fill="#fff"/>`,
    ...panels,
    "</svg>\n"
  ].join("\n")
}
