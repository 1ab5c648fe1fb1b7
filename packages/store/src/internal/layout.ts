// The tables, and their version. Effect's Migrator races on an empty PostgreSQL, and accepts a later layout.
import * as Effect from "effect/Effect"
import type { StoreError } from "../../../rooms/src/seams.ts"
import type { Database, Dialect, Run } from "./database.ts"
import { cannotOpen, storeError } from "./errors.ts"

const layoutVersion = 1

const tables = ({ clustered, hasInbox, key, roomy }: Dialect) => [
  `CREATE TABLE fiberwire_owners (
    id ${key} PRIMARY KEY, until double precision NOT NULL,
    host text NOT NULL, machine text NOT NULL, pid integer NOT NULL, started text NOT NULL)`,
  `CREATE TABLE fiberwire_rooms (
    id ${key} PRIMARY KEY, type ${key} NOT NULL, name text, name_hash ${key}, owner ${key},
    epoch bigint NOT NULL, seq bigint NOT NULL, format bigint NOT NULL, version bigint NOT NULL,
    wake_at double precision, keep double precision NOT NULL, expires_at double precision,
    crashes bigint NOT NULL) ${roomy}`,
  "CREATE UNIQUE INDEX fiberwire_rooms_name ON fiberwire_rooms (type, name_hash) WHERE name_hash IS NOT NULL",
  "CREATE INDEX fiberwire_rooms_owner ON fiberwire_rooms (owner) WHERE owner IS NOT NULL",
  "CREATE INDEX fiberwire_rooms_due ON fiberwire_rooms (type, wake_at) WHERE owner IS NULL AND wake_at IS NOT NULL",
  "CREATE INDEX fiberwire_rooms_expiry ON fiberwire_rooms (expires_at) WHERE expires_at IS NOT NULL",
  `CREATE TABLE fiberwire_log (
    room ${key} NOT NULL, seq bigint NOT NULL, body text NOT NULL, PRIMARY KEY (room, seq)) ${clustered}`,
  ...(hasInbox ? ["CREATE TABLE fiberwire_inbox (room text NOT NULL, seq bigint NOT NULL, body text NOT NULL)"] : []),
  `CREATE TABLE fiberwire_seats (
    user_hash ${key} NOT NULL, room ${key} NOT NULL, turn bigint NOT NULL, PRIMARY KEY (user_hash, room)) ${clustered}`,
  "CREATE INDEX fiberwire_seats_room ON fiberwire_seats (room)",
  `INSERT INTO fiberwire_layout (version) VALUES (${layoutVersion})`
]

const versionOf = (run: Run) =>
  Effect.map(run<{ version: number }>("SELECT version FROM fiberwire_layout"), (rows) => rows[0]?.version)

/** Makes the tables if they are missing. Once they exist it only reads, so it needs no right to make any. */
export const ensureLayout = ({ dialect, name, transact, use }: Database): Effect.Effect<void, StoreError> => {
  const read = Effect.fnUntraced(function* (run: Run) {
    return (yield* run(dialect.findTable, "fiberwire_layout")).length === 0 ? undefined : yield* versionOf(run)
  })
  const make = Effect.fnUntraced(function* (run: Run) {
    if (dialect.layoutLock !== undefined) yield* run(dialect.layoutLock)
    yield* run("CREATE TABLE IF NOT EXISTS fiberwire_layout (version integer PRIMARY KEY)")
    const version = yield* versionOf(run)
    if (version === undefined) for (const statement of tables(dialect)) yield* run(statement)
    return version ?? layoutVersion
  })
  return use("other", read).pipe(
    Effect.flatMap((version) => (version === undefined ? transact("other", make) : Effect.succeed(version))),
    Effect.mapError(storeError),
    Effect.mapError(({ message, reason }) => cannotOpen(name, reason, message)),
    Effect.flatMap((version) => {
      const why = `its tables have layout ${version}, and this release of Fiberwire knows only ${layoutVersion}`
      return version === layoutVersion ? Effect.void : Effect.fail(cannotOpen(name, "Incompatible", why))
    })
  )
}
