// Finding, claiming and deleting stored rooms.
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { type RoomStorage, saveFormat, type StoredRoom } from "../../../rooms/src/seams.ts"
import type { Database, Dialect, Run, Sql } from "./database.ts"
import { storeError } from "./errors.ts"
import { makeLog } from "./log.ts"
import { fromColumn, fromTime, hashOf, toColumn, toTime } from "./values.ts"

type Whole = number | bigint

interface Row {
  readonly id: string
  readonly type: string
  readonly name: string | null
  readonly owner: string | null
  readonly format: Whole
  readonly version: Whole
  readonly wake_at: number | null
  readonly crashes: Whole
}

const fields = "id, type, name, owner, format, version, wake_at, crashes"

const roomOf = (row: Row): StoredRoom => ({
  id: fromColumn(row.id),
  type: fromColumn(row.type),
  name: row.name === null ? undefined : fromColumn(row.name),
  owner: row.owner === null ? undefined : fromColumn(row.owner),
  format: Number(row.format),
  version: Number(row.version),
  wakeAt: row.wake_at === null ? undefined : fromTime(row.wake_at),
  crashes: Number(row.crashes)
})

/** What a user's seats in the rooms of one type are stored under. */
export const userHash = (type: string, user: string): string => hashOf(JSON.stringify([type, user]))

/** Deletes the saves and seats of deleted rooms. A foreign key would do it, at the price of a check in every commit. */
export const makeSweep = (dialect: Dialect) => {
  const log = makeLog(dialect)
  const unseat = `DELETE FROM fiberwire_seats WHERE room IN (SELECT w_id FROM ${dialect.rows({ w_id: "text" })} AS w)`
  return (run: Run, deleted: ReadonlyArray<{ readonly id: string }>): Sql<void> => {
    if (deleted.length === 0) return Effect.void
    const ids = deleted.map(({ id }) => id)
    return Effect.andThen(run(unseat, JSON.stringify(ids.map((id) => [id]))), log.clear(run, ids))
  }
}

type Rooms = Pick<RoomStorage, "find" | "claim" | "due" | "expire" | "remove" | "list">

export const makeRooms = ({ dialect, transact, use }: Database): Rooms => {
  const sweep = makeSweep(dialect)
  const log = makeLog(dialect)
  const byId = `SELECT ${fields} FROM fiberwire_rooms WHERE type = $1 AND id = $2`
  const byName = `SELECT ${fields} FROM fiberwire_rooms WHERE type = $1 AND name_hash = $2`
  const byUser = `SELECT ${fields} FROM fiberwire_seats JOIN fiberwire_rooms ON id = room
    WHERE user_hash = $1 ORDER BY owner IS NULL, turn DESC LIMIT 1`
  const take = `UPDATE fiberwire_rooms SET owner = $1, epoch = epoch + 1, wake_at = 0, keep = $5, expires_at = NULL
    WHERE id = $2 AND type = $3 AND coalesce(owner, $1) = $1 AND format <= ${saveFormat} AND version <= $4
    RETURNING ${fields}, epoch, seq`
  const onRecord = `SELECT 1 FROM fiberwire_owners WHERE id = $1 ${dialect.keepRows}`
  const due = `SELECT id FROM fiberwire_rooms
    WHERE type = $1 AND owner IS NULL AND wake_at <= $2 AND format <= ${saveFormat} AND version <= $3
    ORDER BY wake_at LIMIT $4`
  const expired = "SELECT id FROM fiberwire_rooms WHERE expires_at < $1 ORDER BY expires_at LIMIT $2"
  const expire = `WITH old AS MATERIALIZED (${expired} ${dialect.takeFreeRows})
    DELETE FROM fiberwire_rooms WHERE id IN (SELECT id FROM old) RETURNING id`
  const remove = "DELETE FROM fiberwire_rooms WHERE id = $1 AND owner IS NULL RETURNING id"
  const page = `SELECT ${fields} FROM fiberwire_rooms WHERE id > $1 ORDER BY id LIMIT $2`

  const read = <A>(statement: string, ...params: ReadonlyArray<string | number>) =>
    use("other", (run) => run<A>(statement, ...params)).pipe(Effect.mapError(storeError))

  const deleteRooms = (statement: string, ...params: ReadonlyArray<string | number>) =>
    transact("other", (run) => Effect.tap(run<{ id: string }>(statement, ...params), (rows) => sweep(run, rows))).pipe(
      Effect.mapBoth({ onFailure: storeError, onSuccess: (rows) => rows.length })
    )

  return {
    find: (type, query) => {
      const found =
        "id" in query
          ? read<Row>(byId, toColumn(type), toColumn(query.id))
          : "name" in query
            ? read<Row>(byName, toColumn(type), hashOf(query.name))
            : read<Row>(byUser, userHash(type, query.user))
      return Effect.map(found, ([row]) => row && roomOf(row))
    },
    claim: (owner, type, id) =>
      transact(
        "other",
        Effect.fnUntraced(function* (run) {
          if ((yield* run(onRecord, toColumn(owner))).length === 0) return undefined
          const params = [toColumn(owner), toColumn(id), toColumn(type.name), type.version, toTime(type.keepMillis)]
          const [row] = yield* run<Row & { epoch: Whole; seq: Whole }>(take, ...params)
          if (row === undefined) return undefined
          const texts = (yield* log.read(run, row.id)).map(fromColumn)
          return { ...roomOf(row), epoch: Number(row.epoch), seq: Number(row.seq), texts }
        })
      ).pipe(Effect.mapError(storeError)),
    due: Effect.fnUntraced(function* (type, limit) {
      const now = yield* Clock.currentTimeMillis
      const rows = yield* read<{ id: string }>(due, toColumn(type.name), now, type.version, limit)
      return rows.map(({ id }) => fromColumn(id))
    }),
    expire: Effect.fnUntraced(function* (limit) {
      const now = yield* Clock.currentTimeMillis
      return (yield* read(expired, now, 1)).length === 0 ? 0 : yield* deleteRooms(expire, now, limit)
    }),
    remove: (id) => Effect.map(deleteRooms(remove, toColumn(id)), (count) => count > 0),
    list: Effect.fnUntraced(function* (after, limit) {
      const rows = yield* read<Row>(page, toColumn(after), limit)
      const [count] = yield* read<{ total: Whole }>("SELECT count(*) AS total FROM fiberwire_rooms")
      return { total: Number(count?.total), rooms: rows.map(roomOf) }
    })
  }
}
