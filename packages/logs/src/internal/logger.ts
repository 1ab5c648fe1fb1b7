import * as Clock from "effect/Clock"
import * as Console from "effect/Console"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Logger from "effect/Logger"
import * as References from "effect/References"
import { WantsDebug } from "../../../base/src/logging.ts"
import type { Entry, Options } from "../Logs.ts"
import { errorText } from "./file.ts"
import { Filters, matches } from "./filters.ts"
import { asJson, asText, notice, escapeControls, toEntry } from "./format.ts"
import { consoleOutput, fileOutputs } from "./outputs.ts"

type Follower = (entry: Entry) => void

/** Who is called with each entry as it is written. It is there wherever `Logs` is. */
export class Followers extends Context.Service<Followers, Set<Follower>>()("fiberwire/Logs/Followers") {}

export const makeLogger = Effect.fnUntraced(function* (options: Options) {
  const clock = yield* Clock.Clock
  const console = yield* Console.Console
  const filters = new Filters(options.level ?? (yield* References.MinimumLogLevel))
  const format = options.format === "json" ? (entry: Entry) => asJson(entry, options.service) : asText
  const ownLine = (message: string) => format(notice(new Date(clock.currentTimeMillisUnsafe()), message))
  const report = (message: string) => console.error(ownLine(message))

  const outputs = options.files
    ? yield* Effect.tapError(fileOutputs(options.files, { notice: ownLine, report }), ({ message }) =>
        Effect.logError(escapeControls(message))
      )
    : []
  if (options.console !== false) {
    outputs.push(consoleOutput((line) => console.log(line), options.console === "errors" ? "Error" : "All", ownLine))
  }
  const followers = new Set<Follower>(options.forward && [options.forward])
  const others = [...(yield* Logger.CurrentLoggers)].filter((other) => other !== Logger.defaultLogger)

  const broken = new WeakSet<Follower>()
  const tell = (follower: Follower, entry: Entry) => {
    try {
      follower(entry)
    } catch (error) {
      if (!broken.has(follower)) report(`A receiver of log lines threw: ${errorText(error)}`)
      broken.add(follower)
    }
  }

  const logger = Logger.make((event) => {
    const level = event.logLevel === "All" || event.logLevel === "None" ? "Info" : event.logLevel
    const { connection } = event.fiber.getRef(References.CurrentLogAnnotations)
    if (!filters.isOn(level, connection)) return
    const entry = toEntry(event, level)
    if (!matches(filters.get(connection), entry)) return
    let line: string | undefined
    for (const output of outputs) output((line ??= format(entry)), level)
    for (const follower of followers) tell(follower, entry)
    for (const other of others) other.log(event)
  })

  const context = Context.make(Followers, followers).pipe(
    Context.add(Logger.CurrentLoggers, new Set([logger])),
    // A running Fiber keeps the minimum it started with, so the level that can change is checked in the logger.
    Context.add(References.MinimumLogLevel, "All"),
    Context.add(WantsDebug, (connection) => filters.isOn("Debug", connection))
  )
  return { filters, context }
})
