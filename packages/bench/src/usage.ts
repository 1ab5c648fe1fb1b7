// What a program that cannot measure itself has used, from Linux's /proc.
import { readdirSync, readFileSync } from "node:fs"

export const usageOf = (pid: number) => {
  const read = (file: string) => readFileSync(`/proc/${pid}/${file}`, "utf8")
  return {
    /** Microseconds so far, on all threads. */
    cpu: () =>
      readdirSync(`/proc/${pid}/task`).reduce((sum, id) => sum + parseInt(read(`task/${id}/schedstat`)) / 1000, 0),
    rss: () => Number(/VmRSS:\s*(\d+)/.exec(read("status"))![1]) * 1024
  }
}
