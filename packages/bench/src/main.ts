// `npm run bench`.
import { execSync } from "node:child_process"
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs"
import * as Os from "node:os"
import { fileURLToPath } from "node:url"
import { parseArgs } from "node:util"
import { bunVersion } from "./bun.ts"
import { bundleSizes } from "./bundle.ts"
import { loads } from "./loads/index.ts"
import type { Load } from "./loads/load.ts"
import { mirrorCosts } from "./mirror.ts"
import { installPeers } from "./peers.ts"
import { chart } from "./report/chart.ts"
import { figuresIn } from "./report/markers.ts"
import { fillPages } from "./report/pages.ts"
import { topFunctions } from "./report/profile.ts"
import { bundleTable, loadTable, mirrorTable, summaryTable } from "./report/tables.ts"
import { type Result, runLoad, type Settings } from "./runner.ts"
import { useBuiltPackage } from "./serverProcess.ts"
import { type Subject, subjects } from "./subjects.ts"

const loadNames = [...loads.map(({ name }) => name), "bundle", "mirror"]
const subjectNames = subjects.map(({ name }) => name)

const usage = `npm run bench -- [options]
  --loads A,B     ${loadNames.join(", ")}
  --subjects A,B  ${subjectNames.join(", ")}
  --runs N        Runs of each subject: 7, fewer for the long loads, and 1 with --profile
  --seconds S     The measured window: 1. The loads of rooms take three times it
  --warm-up S     Before a process's first window: 1. The loads at 20 Hz and durable take three times it
  --profile       Write each server's CPU profile, and print its top functions
  --write         Put the chart in docs/, and the tables between the markers of its pages
Results go to packages/bench/results/.`

const refuse = (problem: string): never => {
  console.error(`${problem}\n\n${usage}`)
  process.exit(2)
}

const readFlags = () => {
  const text = { type: "string" } as const
  const flag = { type: "boolean" } as const
  const values = { loads: text, subjects: text, runs: text, seconds: text, "warm-up": text }
  try {
    return parseArgs({ options: { ...values, profile: flag, write: flag, help: flag } }).values
  } catch (error) {
    return refuse((error as Error).message)
  }
}
const flags = readFlags()
if (flags.help) {
  console.log(usage)
  process.exit()
}
if (flags.profile && flags.write) refuse("The profiler slows a server, so its figures are not for the docs.")

const picked = (flag: "loads" | "subjects", known: ReadonlyArray<string>) =>
  flags[flag]?.split(",").map((name) => (known.includes(name) ? name : refuse(`--${flag} has no "${name}".`)))

const positive = (flag: "runs" | "seconds" | "warm-up") => {
  if (flags[flag] === undefined) return undefined
  const value = Number(flags[flag])
  return value > 0 && Number.isFinite(value) ? value : refuse(`--${flag} must be a positive number.`)
}

const pickedLoads = picked("loads", loadNames) ?? loadNames
const pickedSubjects = picked("subjects", subjectNames)
const runs = positive("runs") ?? (flags.profile ? 1 : undefined)
const timing = { seconds: positive("seconds") ?? 1, warmUpSeconds: positive("warm-up") ?? 1 }

const canRun = (load: Load, subject: Subject) =>
  !load.cannotRun?.includes(subject.name) &&
  (load.serverOf ? load.serverOf(subject) !== undefined : !subject.roomsOnly && !subject.stores)

const plan = loads
  .filter(({ name }) => pickedLoads.includes(name))
  .map((load) => ({
    load,
    entrants: subjects.filter(
      (subject) => (pickedSubjects ?? load.subjects).includes(subject.name) && canRun(load, subject)
    )
  }))
  .filter(({ load, entrants }) => {
    const lacks = entrants.find((subject) => subject.lacks)?.lacks
    if (lacks) console.log(`Skipped the load ${load.name}, which needs ${lacks}.`)
    return entrants.length > 0 && !lacks
  })

const entered = plan.flatMap(({ entrants }) => entrants)
const versions = {
  node: process.versions.node,
  ...(entered.some(({ onBun }) => onBun) && { bun: bunVersion() }),
  ...installPeers(entered)
}
execSync("npm run build", { cwd: new URL("../../../", import.meta.url), stdio: ["ignore", "ignore", "inherit"] })
useBuiltPackage()
const output = new URL("../results/", import.meta.url)
mkdirSync(output, { recursive: true })
const save = (name: string, content: string) => writeFileSync(new URL(name, output), content)

const parts = new Map<string, string>()
const report = (name: string, title: string, content: string | undefined) => {
  if (content === undefined) return
  parts.set(name, content)
  console.log(`\n${title} (${name})\n\n${content}`)
}

const software = Object.entries(versions).map((pair) => pair.join(" "))
const hardware = `${Os.availableParallelism()} cores of ${Os.cpus()[0]?.model}, ${Math.round(Os.totalmem() / 2 ** 30)} GiB`
report("machine", "Machine", `${hardware}, ${Os.type()} ${Os.arch()}; ${software.join(", ")}.`)

const results: Array<Result> = []
for (const { load, entrants } of plan) {
  const onProfile: Settings["onProfile"] = (subject, profile) => {
    const file = `${load.name}-${subject.name}.cpuprofile`
    save(file, JSON.stringify(profile))
    console.log(`\n${file}\n\n${topFunctions(profile)}`)
  }
  const settings = { ...timing, runs: runs ?? load.runs ?? 7, onProfile: flags.profile ? onProfile : undefined }
  const result = await runLoad(load, entrants, settings)
  results.push(result)
  report(load.name, load.title, loadTable(result, results))
}
const bundles = pickedLoads.includes("bundle") ? await bundleSizes() : undefined
report("bundle", "The browser client", bundles && bundleTable(bundles))
const mirrors = pickedLoads.includes("mirror") ? mirrorCosts() : undefined
report("mirror", "A patch in a client", mirrors && mirrorTable(mirrors))
report("summary", "To Colyseus on Node", summaryTable(results))

const figures = results.flatMap(({ load, rows }) =>
  rows.map(({ subject, median, runs }) => ({ load: load.name, subject: subject.name, median, runs }))
)
const svg = chart(results)
save("results.json", JSON.stringify({ version: 1, hardware, versions, ...timing, figures, bundles, mirrors }, null, 2))
save("results.md", [...parts].map(([name, content]) => `## ${name}\n\n${content}\n`).join("\n"))
if (svg) save("performance.svg", svg)

if (flags.write) {
  const doc = new URL("../../../docs/performance.md", import.meta.url)
  const picture = new URL("performance.svg", doc)
  const read = (file: URL) => (existsSync(file) ? readFileSync(file, "utf8") : "")
  const before = read(doc)
  // The loads that did not run keep their rows and their panels.
  if (svg) writeFileSync(picture, chart(results, { loads, svg: read(picture) })!)
  if (parts.has("summary")) parts.set("summary", summaryTable(results, { loads, table: figuresIn(before, "summary") })!)
  const unplaced = fillPages(fileURLToPath(new URL(".", doc)), parts)
  if (unplaced.length > 0) console.log(`\nThe docs have no markers for: ${unplaced.join(", ")}`)
}
console.log(`\nDone in ${Math.round(process.uptime())} s. The results are in packages/bench/results/.`)
