import * as Effect from "effect/Effect"
import * as LogLevel from "effect/LogLevel"
import * as Scope from "effect/Scope"
import type { Entry, Filter, Subject } from "../Logs.ts"

const hasTag = ({ connection, address, annotations }: Entry, tag: string): boolean =>
  tag === connection ||
  tag === address ||
  tag === address?.replace(/^\[?(.*?)\]?:\d+$/, "$1") ||
  Object.values(annotations).includes(tag)

export const matches = ({ type, scope, tags = [], contains, mode = "And" }: Filter, entry: Entry): boolean => {
  if (scope?.includes("None")) return false
  const conditions = tags.map((tag) => hasTag(entry, tag))
  if (type !== undefined) conditions.push(type.some((name) => name === "All" || name === entry.level))
  if (scope !== undefined) conditions.push(scope.some((name) => name === "All" || name === entry.scope))
  if (contains) conditions.push(entry.message.includes(contains))
  if (conditions.length === 0) return true
  return mode === "Ignore"
    ? !conditions.includes(true)
    : mode === "Or"
      ? conditions.includes(true)
      : !conditions.includes(false)
}

/** The filter for all, and those of single sessions. */
export class Filters {
  private readonly level: LogLevel.LogLevel
  private all: Filter = {}
  // A cleared filter keeps its key, so that a session gets one finalizer however often its filter changes.
  private readonly bySession = new Map<unknown, Filter | undefined>()

  constructor(level: LogLevel.LogLevel) {
    this.level = level
  }

  get(connection: unknown): Filter {
    return this.bySession.get(connection) ?? this.all
  }

  /** Whether such a line could pass, told before its text is built. */
  isOn(level: LogLevel.Severity, connection: unknown): boolean {
    const filter = this.get(connection)
    if (filter.scope?.includes("None")) return false
    if (filter.mode !== "Ignore" && filter.type?.includes(level)) return true
    return LogLevel.isGreaterThanOrEqualTo(level, filter.level ?? this.level)
  }

  set(filter: Filter | undefined, session: Subject | undefined): Effect.Effect<void> {
    return Effect.suspend(() => {
      if (session === undefined) {
        this.all = filter ?? {}
        return Effect.void
      }
      const { id, scope } = session
      const known = this.bySession.has(id)
      this.bySession.set(id, filter)
      return known
        ? Effect.void
        : Scope.addFinalizer(
            scope,
            Effect.sync(() => this.bySession.delete(id))
          )
    }).pipe(Effect.uninterruptible)
  }
}
