// The latest log lines, and the filter that decides what is logged.
import * as Effect from "effect/Effect"
import * as LogLevel from "effect/LogLevel"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { type Entry, type Filter, Logs } from "../../../../logs/src/Logs.ts"
import { Followers, matches } from "../../../../logs/src/seams.ts"
import type { Log } from "./api.ts"
import { consoleError } from "./guard.ts"
import { clipped } from "./preview.ts"
import { PageFeed } from "./feed.ts"

const kept = 500
const maxText = 4000
const maxAnnotations = 16

export const FilterSchema = Schema.Struct({
  level: Schema.optional(Schema.Literals(LogLevel.values)),
  scope: Schema.optional(Schema.Array(Schema.Literals(["User", "System", "Debug"]))),
  tags: Schema.optional(Schema.Array(Schema.String).check(Schema.isMaxLength(16))),
  contains: Schema.optional(Schema.String),
  mode: Schema.optional(Schema.Literals(["And", "Or", "Ignore"]))
})

const shortened = (entry: Entry): Entry => ({
  ...entry,
  message: clipped(entry.message, maxText),
  cause: entry.cause && clipped(entry.cause, maxText),
  annotations: Object.fromEntries(
    Object.entries(entry.annotations)
      .slice(0, maxAnnotations)
      .map(([name, value]) => [name, clipped(value, maxText / maxAnnotations)])
  )
})

export const followLog = Effect.gen(function* () {
  const lines = new PageFeed<Entry>(kept)
  const follow = (entry: Entry) => lines.push(shortened(entry))
  const followers = Option.getOrUndefined(yield* Effect.serviceOption(Followers))
  followers?.add(follow)
  yield* Effect.addFinalizer(() => Effect.sync(() => followers?.delete(follow)))

  const service = Option.getOrUndefined(yield* Effect.serviceOption(Logs))
  const logs = service
    ? Effect.succeed(service)
    : Effect.fail(consoleError(409, "To see the log, provide Settings.layer or Logs.layer under Operations.layer"))

  return {
    read: (cursor: number, view: Filter) =>
      Effect.map(
        Effect.flatMap(logs, ({ getFilter }) => getFilter()),
        (filter): Log => {
          const batch = lines.since(cursor)
          const items = batch.items
            .filter(
              (entry) => LogLevel.isGreaterThanOrEqualTo(entry.level, view.level ?? "All") && matches(view, entry)
            )
            .map((entry) => ({ ...entry, time: entry.time.toISOString() }))
          return { ...batch, items, filter }
        }
      ),
    setFilter: (filter: Filter) => Effect.flatMap(logs, ({ setFilter }) => setFilter(filter))
  }
})
