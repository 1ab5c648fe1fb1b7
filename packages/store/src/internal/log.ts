// Each room's last whole save, and its changes since.
import * as Effect from "effect/Effect"
import type { Dialect, Run, Sql } from "./database.ts"

export type LogEntry = readonly [room: string, seq: number, body: string]

// The log is in the order of rooms, so in SQLite a commit would write a page for each room. Short texts go to the end of
// an inbox instead, which is sorted into the log when it is full. It has no index, so these two bound a scan of it.
const maxInboxRows = 4096
const maxInboxText = 512

/** Without a WHERE, SQLite reads the ON of ON CONFLICT as a join's. */
export const appendFrom = (source: string, table = "fiberwire_log"): string =>
  `INSERT INTO ${table} (room, seq, body) SELECT w_id, w_seq, w_body FROM ${source} WHERE true ON CONFLICT DO NOTHING`

export const makeLog = ({ hasInbox, rows }: Dialect) => {
  const tables = hasInbox ? ["fiberwire_log", "fiberwire_inbox"] : ["fiberwire_log"]
  const entries = `${rows({ w_id: "text", w_seq: "bigint", w_body: "text" })} AS w`
  const toLog = appendFrom(entries)
  const toInbox = appendFrom(entries, "fiberwire_inbox")
  const isFull = `SELECT 1 FROM fiberwire_inbox WHERE rowid >= ${maxInboxRows} LIMIT 1`
  const sort = "INSERT OR IGNORE INTO fiberwire_log (room, seq, body) SELECT room, seq, body FROM fiberwire_inbox"
  const ids = `SELECT w_id FROM ${rows({ w_id: "text" })} AS w`
  const clear = tables.map((table) => `DELETE FROM ${table} WHERE room IN (${ids})`)
  // UNION drops the second copy that a repeated write leaves in the inbox.
  const read = `${tables.map((table) => `SELECT seq, body FROM ${table} WHERE room = $1`).join(" UNION ")} ORDER BY seq`

  return {
    append: Effect.fnUntraced(function* (run: Run, all: ReadonlyArray<LogEntry>) {
      const short: Array<LogEntry> = []
      const long: Array<LogEntry> = []
      for (const entry of all) (hasInbox && entry[2].length <= maxInboxText ? short : long).push(entry)
      if (long.length > 0) yield* run(toLog, JSON.stringify(long))
      if (short.length === 0) return
      yield* run(toInbox, JSON.stringify(short))
      if ((yield* run(isFull)).length > 0) yield* Effect.andThen(run(sort), run("DELETE FROM fiberwire_inbox"))
    }),
    clear: (run: Run, rooms: ReadonlyArray<string>): Sql<void> => {
      if (rooms.length === 0) return Effect.void
      const json = JSON.stringify(rooms.map((id) => [id]))
      return Effect.forEach(clear, (statement) => run(statement, json), { discard: true })
    },
    read: (run: Run, room: string): Sql<ReadonlyArray<string>> =>
      Effect.map(run<{ body: string }>(read, room), (found) => found.map(({ body }) => body))
  }
}
