// PostgreSQL, which many machines may share.
import * as Effect from "effect/Effect"
import * as Reactivity from "effect/reactivity/Reactivity"
import * as Redacted from "effect/Redacted"
import * as Scope from "effect/Scope"
import type { StoreError } from "../../../rooms/src/seams.ts"
import { makeConnections } from "./connections.ts"
import type { Database, Dialect, Run } from "./database.ts"
import { cannotOpen, missingDriver, wordsOf } from "./errors.ts"

const dialect: Dialect = {
  rows: (columns) => {
    const fields = Object.entries(columns).map(([name, type], index) => `(value ->> ${index})::${type} AS ${name}`)
    return `(SELECT ${fields.join(", ")} FROM jsonb_array_elements($1::jsonb))`
  },
  leaseTime: () => "(extract(epoch FROM clock_timestamp()) * 1000)::double precision",
  // The weakest lock, for which a renewal does not wait.
  keepRows: "FOR KEY SHARE",
  takeFreeRows: "FOR UPDATE SKIP LOCKED",
  writesInWith: true,
  hasInbox: false,
  impatience: "SET LOCAL lock_timeout = 50",
  layoutLock: "SELECT 1 FROM pg_advisory_xact_lock(hashtext('fiberwire_layout'))",
  findTable: "SELECT 1 WHERE to_regclass($1) IS NOT NULL",
  key: 'text COLLATE "C"',
  clustered: "",
  roomy: "WITH (fillfactor = 70)"
}

const session = Object.entries({
  // A process that is paused in a transaction loses its locks.
  idle_in_transaction_session_timeout: "'2s'",
  // Ends a statement whose caller has given up.
  statement_timeout: "'10s'",
  default_transaction_isolation: "'read committed'",
  synchronous_commit: "replace(current_setting('synchronous_commit'), 'off', 'on')",
  // A plan is kept, and one made while the tables were small would scan them when they are large.
  enable_seqscan: "'off'",
  enable_hashjoin: "'off'",
  enable_mergejoin: "'off'",
  jit: "'off'"
}).map(([name, value]) => `set_config('${name}', ${value}, false) AS ${name}`)

const driver = Effect.tryPromise({
  try: () => import("@effect/sql-pg/PgClient"),
  catch: () => missingDriver("@effect/sql-pg")
})

export const openPostgres = (url: URL): Effect.Effect<Database, StoreError, Scope.Scope> =>
  Effect.gen(function* () {
    const name = `at postgres://${url.host}${url.pathname}`
    const PgClient = yield* driver
    const options = {
      url: Redacted.make(url.href),
      applicationName: url.searchParams.get("application_name") ?? "fiberwire",
      keepAlive: 10_000,
      // A whole save is one row.
      maxMessageSize: 256 * 1024 * 1024
    }
    const connect = Effect.gen(function* () {
      const sql = yield* Effect.provide(PgClient.makeClient(options), Reactivity.layer)
      // The reservation is never given back, so that closing the connection waits for nothing.
      const connection = yield* Scope.provide(sql.reserve, Scope.makeUnsafe())
      const run: Run = (text, ...params) => connection.execute(text, params, undefined)
      yield* run(`SELECT ${session.join(", ")}`)
      return run
    })
    const use = yield* makeConnections(Effect.withTracerEnabled(connect, false))
    const [server] = yield* use("other", (run) => run<{ server_encoding: string }>("SHOW server_encoding")).pipe(
      Effect.mapError((error) => cannotOpen(name, "Unreachable", wordsOf(error)))
    )
    if (server?.server_encoding !== "UTF8") {
      return yield* cannotOpen(name, "Incompatible", `its encoding is ${server?.server_encoding}, and must be UTF8`)
    }
    // A failure closes the connection, which rolls back.
    const transact: Database["transact"] = (lane, work) =>
      use(lane, (run) =>
        run("BEGIN").pipe(
          Effect.andThen(() => work(run)),
          Effect.tap(() => run("COMMIT"))
        )
      )
    return { name, dialect, use, transact }
  })
