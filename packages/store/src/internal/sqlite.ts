// SQLite in a file, which the processes of one machine may share.
import { closeSync, mkdirSync, openSync } from "node:fs"
import { dirname } from "node:path"
import * as Effect from "effect/Effect"
import * as Reactivity from "effect/reactivity/Reactivity"
import * as References from "effect/References"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import type { Connection } from "effect/sql/SqlConnection"
import { StoreError } from "../../../rooms/src/seams.ts"
import type { Database, Dialect, Run, Sql } from "./database.ts"
import { cannotOpen, isLocked, missingDriver, wordsOf } from "./errors.ts"

const dialect: Dialect = {
  rows: (columns) => {
    const fields = Object.keys(columns).map((name, index) => `value ->> ${index} AS ${name}`)
    return `(SELECT ${fields.join(", ")} FROM json_each($1))`
  },
  leaseTime: (param) => param,
  keepRows: "",
  takeFreeRows: "",
  writesInWith: false,
  hasInbox: true,
  impatience: undefined,
  layoutLock: undefined,
  findTable: "SELECT 1 FROM sqlite_schema WHERE name = $1",
  key: "text",
  clustered: "WITHOUT ROWID",
  roomy: ""
}

const pragmas = ["synchronous = FULL", "fullfsync = ON", `journal_size_limit = ${64 * 1024 * 1024}`]

// SQLite's own wait for a lock stops the event loop, so it is short, and the longer wait is here.
const busyTimeout = 1
const whileBusy = { while: isLocked, schedule: Schedule.jittered(Schedule.spaced("3 millis")), times: 250 }

const oldNode = () =>
  new StoreError({
    reason: "MissingPackage",
    message: `A room store in SQLite needs node:sqlite, of Node 22.16 or later, and this is Node ${process.versions.node}`
  })

const driver = Effect.tryPromise({ try: () => import("node:sqlite"), catch: oldNode }).pipe(
  // The driver imports this name, which the first releases of the module lack.
  Effect.filterOrFail((sqlite) => "backup" in sqlite, oldNode),
  Effect.andThen(
    Effect.tryPromise({
      try: () => import("@effect/sql-sqlite-node/SqliteClient"),
      catch: () => missingDriver("@effect/sql-sqlite-node")
    })
  )
)

/** SQLite gives its other two files the mode of this one. */
const makePrivateFile = (path: string) => {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 })
  try {
    // To open and close a file that exists would drop the locks that this process has on it.
    closeSync(openSync(path, "wx", 0o600))
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error
  }
}

/** Not every Node binds numbered parameters, so each becomes a `?`. */
const makeRunner = () => {
  const known = new Map<string, { readonly text: string; readonly order: ReadonlyArray<number> }>()
  const rewrite = (numbered: string) => {
    const order = Array.from(numbered.matchAll(/\$(\d+)/g), (match) => Number(match[1]) - 1)
    const statement = { text: numbered.replaceAll(/\$\d+/g, "?"), order }
    known.set(numbered, statement)
    return statement
  }
  return (connection: Connection): Run =>
    (numbered, ...params) => {
      const { order, text } = known.get(numbered) ?? rewrite(numbered)
      const values = order.map((index) => params[index])
      return connection.execute(text, values, undefined)
    }
}

const inTransaction = <A>(run: Run, work: (run: Run) => Sql<A>): Sql<A> =>
  Effect.andThen(
    run("BEGIN IMMEDIATE"),
    Effect.suspend(() => work(run)).pipe(
      Effect.tap(() => run("COMMIT")),
      // After some errors SQLite has rolled back by itself.
      Effect.onError(() => Effect.ignore(run("ROLLBACK")))
    )
  )

export const openSqlite = (path: string): Effect.Effect<Database, StoreError, Scope.Scope> =>
  Effect.gen(function* () {
    const name = `at ${JSON.stringify(path)}`
    const failed = (error: unknown) => cannotOpen(name, "Failed", wordsOf(error))
    const SqliteClient = yield* driver
    yield* Effect.try({ try: () => makePrivateFile(path), catch: failed })
    const sql = yield* SqliteClient.make({ filename: path, busyTimeout, disableWAL: true }).pipe(
      Effect.provide(Reactivity.layer),
      Effect.mapError(failed)
    )
    const runOn = makeRunner()
    const use: Database["use"] = (_lane, work) =>
      sql.reserve.pipe(
        Effect.flatMap((connection) => Effect.uninterruptible(work(runOn(connection)))),
        Effect.scoped,
        // Other processes wait for the file, so nothing else of this one runs while it is locked.
        Effect.provideService(References.PreventSchedulerYield, true),
        Effect.retry(whileBusy)
      )
    for (const pragma of ["journal_mode = WAL", ...pragmas]) {
      yield* use("other", (run) => run(`PRAGMA ${pragma}`)).pipe(Effect.mapError(failed))
    }
    return { name, dialect, use, transact: (lane, work) => use(lane, (run) => inTransaction(run, work)) }
  })
