// What a load is, and the measured window that loads share.
import { setTimeout as sleep } from "node:timers/promises"
import type { Crowd } from "../client/crowd.ts"
import type { ServerProcess } from "../serverProcess.ts"
import type { Subject } from "../subjects.ts"

/** The heading of each figure. */
export const headings = {
  cpu: "CPU, µs a message",
  rate: "Messages a second",
  p50: "p50, µs",
  p99: "p99, µs",
  rss: "RSS, MiB",
  rssEach: "RSS, KiB a connection",
  unshrunkEach: "RSS before V8 shrinks, KiB",
  heapEach: "Heap, KiB a connection",
  playCpu: "CPU, ms a second of play",
  patchCpu: "CPU, µs a patch",
  bytes: "Bytes a patch, both ways",
  bytesDown: "Bytes to the client",
  patchRate: "Patches a second",
  moveRate: "Moves a second",
  moveCpu: "CPU, µs a move",
  localP50: "Room on own node: p50, ms",
  localP99: "p99, ms",
  remoteP50: "On another: p50, ms",
  remoteP99: "p99, ms",
  remoteShare: "Players on another, %",
  seatTime: "Time, ms until all are seated or it gives up",
  seated: "Seated",
  rooms: "Rooms",
  joinIn: "Messages in, a join",
  joinOut: "Out, a join",
  loginIn: "In, a login",
  loginOut: "Out, a login",
  idleIn: "In, an idle second",
  idleOut: "Out, an idle second"
}
export type Figure = keyof typeof headings
export type Figures = Partial<Record<Figure, number>>

/** One run of one subject. */
export interface Trial {
  readonly subject: Subject
  readonly server: ServerProcess
  readonly crowd: Crowd
  readonly warmUpSeconds: number
  readonly seconds: number
  /** Wraps the part that `--profile` records. */
  readonly profiled: <A>(part: () => Promise<A>) => Promise<A>
}

export interface Load {
  readonly name: string
  readonly title: string
  /** The figure that ratios are taken of. Less is better. */
  readonly cost: Figure
  /** A second one. */
  readonly also?: Figure
  /** It is in the summary and the chart. */
  readonly isHeadline?: boolean
  /** The subjects of a default run. */
  readonly subjects: ReadonlyArray<string>
  readonly cannotRun?: ReadonlyArray<string>
  /** The server that stands in for a subject's usual one, or nothing if the subject cannot run this load. */
  readonly serverOf?: (subject: Subject) => Pick<Subject, "server" | "options"> | undefined
  /** Its table has each cost divided by that of `native`, which is one process. */
  readonly toOneProcess?: boolean
  /** Its table has a column with each subject's figure divided by this subject's. */
  readonly versus?: { readonly subject: string; readonly figure: Figure; readonly heading: string }
  /** The load that this one is a multiple of. */
  readonly scales?: string
  /** Each run gets a new process. Otherwise a subject keeps its warm one. */
  readonly freshServer?: boolean
  readonly runs?: number
  readonly run: (trial: Trial) => Promise<Figures>
}

const latencies = new Float64Array(1 << 20)

/** Counts messages, and keeps the latencies of the last million. */
export class Meter {
  private count = 0

  record(milliseconds: number): void {
    latencies[this.count++ % latencies.length] = milliseconds
  }

  /** Measures a load that is already running. */
  async measure({ server, warmUpSeconds, seconds, profiled }: Trial): Promise<Figures> {
    await sleep(warmUpSeconds * 1000)
    const figures = await profiled(async () => {
      const before = await server.ask("cpu")
      const start = performance.now()
      this.count = 0
      await sleep(seconds * 1000)
      const cpu = (await server.ask("cpu")) - before
      const { count } = this
      const rate = count / ((performance.now() - start) / 1000)
      if (count === 0) throw new Error("Nothing arrived in the measured window")
      const sorted = latencies.slice(0, count).sort()
      const percentile = (share: number) => sorted[Math.floor(sorted.length * share)]! * 1000
      return { cpu: cpu / count, rate, p50: percentile(0.5), p99: percentile(0.99) }
    })
    return { ...figures, rss: (await server.ask("rss")) / 2 ** 20 }
  }
}
