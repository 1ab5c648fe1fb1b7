import { resolve } from "node:path"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as LogLevel from "effect/LogLevel"
import type { Files } from "../Logs.ts"
import { LogsError } from "./error.ts"
import { type FileOptions, LogFile, maxBuffered, errorText } from "./file.ts"

export type LogOutput = (line: string, level: LogLevel.Severity) => void

/** Goes into each file's name, so that processes can share a folder. */
export const FileSuffix = Context.Reference<string>("fiberwire/Logs/FileSuffix", { defaultValue: () => "" })

/** Node queues without a bound for a pipe that nobody reads. */
export const consoleOutput = (
  print: (line: string) => void,
  least: LogLevel.LogLevel,
  notice: FileOptions["notice"]
): LogOutput => {
  let lost = 0
  return (line, level) => {
    if (LogLevel.isLessThan(level, least)) return
    if (process.stdout.writableLength > maxBuffered) return void lost++
    if (lost > 0) print(notice(`${lost} log lines were lost`))
    lost = 0
    print(line)
  }
}

const single = { all: "All" } as const
const byLevel = { info: "All", warnings: "Warn", errors: "Error" } as const

export const fileOutputs = Effect.fnUntraced(function* (files: Files, own: Pick<FileOptions, "notice" | "report">) {
  const { directory, split = false, maxSize = 10 * 1024 * 1024, maxFiles = 5 } = files
  if (!(maxSize >= 1) || !Number.isInteger(maxFiles) || maxFiles < 1) {
    return yield* new LogsError({ message: `maxSize and maxFiles must be at least 1, not ${maxSize} and ${maxFiles}` })
  }
  const suffix = yield* FileSuffix
  return yield* Effect.forEach(
    Object.entries<LogLevel.LogLevel>(split ? byLevel : single),
    Effect.fnUntraced(function* ([name, least]) {
      const file = new LogFile(resolve(directory, name + suffix), { ...own, maxSize, maxFiles })
      yield* Effect.tryPromise({
        try: () => file.create(),
        catch: (error) => new LogsError({ message: `Cannot write logs in ${resolve(directory)}: ${errorText(error)}` })
      })
      const onExit = () => file.flushSync()
      const flush = Effect.timeoutOrElse(Effect.interruptible(Effect.promise(() => file.flush())), {
        duration: "2 seconds",
        orElse: () =>
          Effect.sync(() => own.report(`The disk did not take the last lines of ${name}${suffix}.log in time`))
      })
      yield* Effect.acquireRelease(
        Effect.sync(() => process.on("exit", onExit)),
        () => Effect.map(flush, () => process.off("exit", onExit))
      )
      const output: LogOutput = (line, level) => {
        if (LogLevel.isGreaterThanOrEqualTo(level, least)) file.write(line)
      }
      return output
    })
  )
})
