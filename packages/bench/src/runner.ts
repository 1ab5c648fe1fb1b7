// Runs one load: its subjects take turns, and each figure is the median of a subject's runs.
import type { Profiler } from "node:inspector"
import { setTimeout as sleep } from "node:timers/promises"
import { Crowd } from "./client/crowd.ts"
import type { Figure, Figures, Load } from "./loads/load.ts"
import { type ServerProcess, startServer } from "./serverProcess.ts"
import type { Subject } from "./subjects.ts"

export interface Settings {
  readonly runs: number
  readonly seconds: number
  /** For a new process. A warm one gets a quarter of it. */
  readonly warmUpSeconds: number
  readonly onProfile?: ((subject: Subject, profile: Profiler.Profile) => void) | undefined
}

export interface Row {
  readonly subject: Subject
  readonly median: Figures
  readonly runs: ReadonlyArray<Figures>
}

export interface Result {
  readonly load: Load
  readonly rows: ReadonlyArray<Row>
}

const graceSeconds = 90

export const medianOf = (values: ReadonlyArray<number>): number => {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2
}

const medians = (runs: ReadonlyArray<Figures>): Figures =>
  Object.fromEntries(
    Object.keys(runs[0]!).map((figure) => [figure, medianOf(runs.map((run) => run[figure as Figure]!))])
  )

const runOnce = async (load: Load, subject: Subject, server: ServerProcess, settings: Settings): Promise<Figures> => {
  const { seconds, warmUpSeconds } = settings
  const onProfile = server.noProfiler ? undefined : settings.onProfile
  const crowd = new Crowd(subject.wire, server.ports)
  const profiled = async <A>(part: () => Promise<A>) => {
    if (onProfile) await server.ask("startProfile")
    const result = await part()
    onProfile?.(subject, await server.ask("stopProfile"))
    return result
  }
  const stalled = sleep((warmUpSeconds + seconds + graceSeconds) * 1000, undefined, { ref: false }).then(() =>
    Promise.reject(new Error("The run stalled"))
  )
  try {
    return await Promise.race([
      load.run({ subject, server, crowd, seconds, warmUpSeconds, profiled }),
      crowd.failure,
      stalled
    ])
  } catch (cause) {
    throw new Error(`${subject.name} failed the load ${load.name}`, { cause })
  } finally {
    crowd.close()
  }
}

export const runLoad = async (load: Load, subjects: ReadonlyArray<Subject>, settings: Settings): Promise<Result> => {
  const servers = new Map<Subject, ServerProcess>()
  const runs = new Map(subjects.map((subject) => [subject, [] as Array<Figures>]))
  try {
    for (let round = 0; round < settings.runs; round++) {
      for (const subject of round % 2 === 0 ? subjects : subjects.toReversed()) {
        const warmUpSeconds = settings.warmUpSeconds / (servers.has(subject) ? 4 : 1)
        const server =
          servers.get(subject) ?? (await (subject.start ?? startServer)({ ...subject, ...load.serverOf?.(subject) }))
        servers.set(subject, server)
        runs.get(subject)!.push(await runOnce(load, subject, server, { ...settings, warmUpSeconds }))
        if (!load.freshServer) continue
        servers.delete(subject)
        await server.stop()
      }
    }
  } finally {
    await Promise.all([...servers.values()].map((server) => server.stop()))
  }
  return { load, rows: [...runs].map(([subject, runs]) => ({ subject, median: medians(runs), runs })) }
}
