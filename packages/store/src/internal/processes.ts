// Which process an owner is, and whether that process is known to have ended.
import { readFileSync, readlinkSync } from "node:fs"
import { hostname } from "node:os"

export interface ProcessMark {
  readonly host: string
  /** The same for processes that see the same pids. Empty where the system does not say. */
  readonly machine: string
  readonly pid: number
  /** Tells apart the processes that have had one pid. */
  readonly started: string
}

const machine = () => {
  try {
    return `${readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim()} ${readlinkSync("/proc/self/ns/pid")}`
  } catch {
    return ""
  }
}

export const thisProcess = (): ProcessMark => ({
  host: hostname(),
  machine: machine(),
  pid: process.pid,
  started: String(performance.timeOrigin)
})

const isAlive = (pid: number) => {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== "ESRCH"
  }
}

export const hasEnded = (other: ProcessMark, self: ProcessMark, isAlone: boolean): boolean => {
  const isHere = (self.machine !== "" && other.machine === self.machine) || (isAlone && other.host === self.host)
  return isHere && (other.pid === self.pid ? other.started !== self.started : !isAlive(other.pid))
}
