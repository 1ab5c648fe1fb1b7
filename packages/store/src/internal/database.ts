// What the storage needs of SQLite and of PostgreSQL.
import type * as Effect from "effect/Effect"
import type { SqlError } from "effect/sql/SqlError"

export type Sql<A> = Effect.Effect<A, SqlError>

/** Runs a statement, whose parameters are written `$1`, `$2` and so on. Its text is one of a fixed few. */
export type Run = <Row = never>(text: string, ...params: ReadonlyArray<string | number>) => Sql<ReadonlyArray<Row>>

/** Where a database has several connections, a call never waits for one of another lane. */
export type Lane = "lease" | "commit" | "other"

export type Columns = Readonly<Record<string, "text" | "bigint" | "double precision">>

export interface Dialect {
  /** A subquery with these columns, from the parameter `$1`: a JSON array with an array for each row. */
  readonly rows: (columns: Columns) => string
  /** The time that leases go by, given the parameter that holds the caller's. */
  readonly leaseTime: (param: string) => string
  /** Ends a SELECT, to keep its rows from being deleted until the transaction ends. */
  readonly keepRows: string
  /** Ends a SELECT, to lock its rows and pass over those that are locked. */
  readonly takeFreeRows: string
  /** Whether a WITH clause may write. */
  readonly writesInWith: boolean
  /** Whether short texts reach the log by way of an inbox. */
  readonly hasInbox: boolean
  /** A statement that makes its transaction give up on a lock soon. */
  readonly impatience: string | undefined
  /** A statement that lets one transaction at a time make the tables. */
  readonly layoutLock: string | undefined
  /** A query that gives a row if the table `$1` exists. */
  readonly findTable: string
  /** The type of text that sorts by its bytes. */
  readonly key: string
  /** Ends the definition of a table that is only read by its primary key. */
  readonly clustered: string
  /** Ends the definition of a table whose rows are updated often. */
  readonly roomy: string
}

export interface Database {
  /** Says which it is in a message, with no secret. */
  readonly name: string
  readonly dialect: Dialect
  /** Each statement is a transaction of its own. */
  readonly use: <A>(lane: Lane, work: (run: Run) => Sql<A>) => Sql<A>
  /** One transaction that writes. `work` may be run again after a rollback. */
  readonly transact: <A>(lane: Lane, work: (run: Run) => Sql<A>) => Sql<A>
}
