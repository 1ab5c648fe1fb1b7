/** Effect's log lines on the console and in rotating files, behind filters that change at run time. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as LogLevel from "effect/LogLevel"
import type { Session } from "../../core/src/Session.ts"
import type { LogsError } from "./internal/error.ts"
import { makeLogger } from "./internal/logger.ts"

export { LogsError } from "./internal/error.ts"

/** One line, before it is formatted. Its text is not escaped. */
export interface Entry {
  readonly time: Date
  readonly level: LogLevel.Severity
  /** The annotation `scope`: `System` on the runtime's own lines, and `User` if there is none. */
  readonly scope: string
  readonly connection?: string | undefined
  readonly address?: string | undefined
  readonly message: string
  /** The other annotations, and the log spans. */
  readonly annotations: Readonly<Record<string, string>>
  readonly cause?: string | undefined
}

/** Shardy's filter, and a level. `type`, `scope`, `contains` and each of the `tags` are one condition each. */
export interface Filter {
  /** Replaces the least level that is logged. */
  readonly level?: LogLevel.LogLevel | undefined
  /** The line has one of these levels. Naming one turns it on, unless the mode is `Ignore`. */
  readonly type?: ReadonlyArray<LogLevel.Severity | "All"> | undefined
  /** The line has one of these scopes. `None` stops every line, in any mode. */
  readonly scope?: ReadonlyArray<"User" | "System" | "Debug" | "All" | "None"> | undefined
  /** The line's connection id, its address with or without the port, or the value of an annotation. */
  readonly tags?: ReadonlyArray<string> | undefined
  /** The message has this text in it. */
  readonly contains?: string | undefined
  /** Whether all conditions must hold, as by default, or one, or none. */
  readonly mode?: "And" | "Or" | "Ignore" | undefined
}

/** The session that a filter is for. */
export type Subject = Pick<Session, "id" | "scope">

/**
 * Changes which lines are logged while the server runs. A session's own filter replaces the one for all, and ends with
 * it.
 */
export class Logs extends Context.Service<
  Logs,
  {
    readonly getFilter: (session?: Subject) => Effect.Effect<Filter>
    readonly setFilter: (filter: Filter, session?: Subject) => Effect.Effect<void>
    readonly clearFilter: (session?: Subject) => Effect.Effect<void>
  }
>()("fiberwire/Logs") {}

/** Where log files go, and when they are rotated. */
export interface Files {
  readonly directory: string
  /** Writes `info.log`, `warnings.log` and `errors.log` in place of `all.log`. */
  readonly split?: boolean | undefined
  /** Bytes in a file before it is rotated. 10 MiB by default. */
  readonly maxSize?: number | undefined
  /** Files kept of each name, the current one included. 5 by default. */
  readonly maxFiles?: number | undefined
}

/** What is logged, and where. */
export interface Options {
  /** The least level that is logged. Effect's `MinimumLogLevel` by default. */
  readonly level?: LogLevel.LogLevel | undefined
  /** Text by default. */
  readonly format?: "text" | "json" | undefined
  /** Names the service in JSON lines. */
  readonly service?: string | undefined
  /** Whether lines go to the console: all, as by default, none, or errors alone. */
  readonly console?: boolean | "errors" | undefined
  readonly files?: Files | undefined
  /** Is called with each line that passes the filters, to hand it to another logger. */
  readonly forward?: ((entry: Entry) => void) | undefined
}

/**
 * Writes log lines to the console or to rotating files, as text or JSON, in place of Effect's default logger. Other
 * Loggers provided to this Layer get the lines that pass the filters.
 *
 * @example
 * ```ts
 * import { Logs } from "fiberwire/node"
 *
 * const Logging = Logs.layer({ level: "Info", format: "json", files: { directory: "logs" } })
 * ```
 */
export const layer = (options: Options = {}): Layer.Layer<Logs, LogsError> =>
  Layer.effectContext(
    Effect.map(makeLogger(options), ({ filters, context }) =>
      Context.add(context, Logs, {
        getFilter: (session) => Effect.sync(() => filters.get(session?.id)),
        setFilter: (filter, session) => filters.set(filter, session),
        clearFilter: (session) => filters.set(undefined, session)
      })
    )
  )
