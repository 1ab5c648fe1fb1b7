// One transaction for the writes of many rooms. Each statement takes all its rooms in one JSON parameter, and does the
// same if it is run again, so a repeated write needs no case of its own.
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { type RoomStorage, type RoomWrite, saveFormat } from "../../../rooms/src/seams.ts"
import type { Columns, Database, Dialect, Run, Sql } from "./database.ts"
import { storeError } from "./errors.ts"
import { appendFrom, type LogEntry, makeLog } from "./log.ts"
import { makeSweep, userHash } from "./rooms.ts"
import { fromColumn, hashOf, toColumn, toTime } from "./values.ts"

type Row = ReadonlyArray<string | number | null>
type Ids = ReadonlyArray<{ readonly id: string }>

const time = "double precision"

const statementsOf = (dialect: Dialect) => {
  const given = (columns: Columns) => `${dialect.rows({ w_id: "text", ...columns })} AS w`
  const places = { w_epoch: "bigint", w_seq: "bigint" } as const
  // A room that was released keeps its epoch, so that the release can be repeated.
  const isHeld = `id = w_id AND epoch = w_epoch AND CASE WHEN owner IS NULL THEN seq = w_seq
    ELSE owner = $2 AND seq <= w_seq END`
  const advance = (columns: Columns) => `UPDATE fiberwire_rooms SET seq = w_seq FROM ${given(columns)} WHERE ${isHeld}`
  const created = given({
    ...places,
    w_type: "text",
    w_name: "text",
    w_hash: "text",
    w_version: "bigint",
    w_keep: time
  })
  return {
    onRecord: `SELECT 1 FROM fiberwire_owners WHERE id = $1 ${dialect.keepRows}`,
    create: `INSERT INTO fiberwire_rooms
      (id, epoch, seq, type, name, name_hash, version, keep, owner, format, wake_at, crashes)
      SELECT w.*, $2, ${saveFormat}, 0, 0 FROM ${created} WHERE true ON CONFLICT DO NOTHING`,
    advance: `${advance(places)} RETURNING id`,
    advanceAndAppend: `WITH held AS (${advance({ ...places, w_body: "text" })} RETURNING w_id, w_seq, w_body),
      appended AS (${appendFrom("held")}) SELECT w_id AS id FROM held`,
    stamp: `UPDATE fiberwire_rooms SET format = ${saveFormat}, version = w_version
      FROM ${given({ w_version: "bigint" })} WHERE id = w_id`,
    seat: `INSERT INTO fiberwire_seats (room, user_hash, turn)
      SELECT w_id, w_hash, (SELECT coalesce(max(turn), 0) FROM fiberwire_seats WHERE user_hash = w_hash) + w_order
      FROM ${given({ w_hash: "text", w_order: "bigint" })} WHERE true ON CONFLICT DO NOTHING`,
    unseat: `DELETE FROM fiberwire_seats
      WHERE (room, user_hash) IN (SELECT w_id, w_hash FROM ${given({ w_hash: "text" })})`,
    release: `UPDATE fiberwire_rooms
      SET owner = NULL, wake_at = w_wake, crashes = w_crashes, keep = w_keep, expires_at = w_from + w_keep
      FROM ${given({ w_wake: time, w_crashes: "bigint", w_keep: time, w_from: time })}
      WHERE id = w_id AND coalesce(owner, '') = $2`,
    remove: `DELETE FROM fiberwire_rooms WHERE id IN (SELECT w_id FROM ${given({})}) RETURNING id`,
    existing: `SELECT id FROM fiberwire_rooms WHERE id IN (SELECT w_id FROM ${given({})})`
  }
}

const idOf = ({ id }: RoomWrite): Row => [toColumn(id)]
const placeOf = ({ epoch, id, seq }: RoomWrite): Row => [toColumn(id), epoch, seq]

const createdOf = (write: RoomWrite): Row => {
  const { create, type } = write
  const names = create?.name === undefined ? [null, null] : [toColumn(create.name), hashOf(create.name)]
  return [...placeOf(write), toColumn(type.name), ...names, type.version, toTime(type.keepMillis)]
}

/** What the statements after `advance` are given, for writes that it accepted and that do not delete. */
const changesOf = (writes: ReadonlyArray<RoomWrite>, now: number) => {
  const none = (): Array<Row> => []
  const rows = {
    texts: [] as Array<LogEntry>,
    wholes: [] as Array<[id: string, version: number]>,
    seated: none(),
    unseated: none(),
    released: none()
  }
  for (const { end, id: room, isWhole, seq, text, type, users } of writes) {
    const id = toColumn(room)
    if (text !== undefined) rows.texts.push([id, seq, toColumn(text)])
    if (text !== undefined && isWhole === true) rows.wholes.push([id, type.version])
    for (const [user, hasSeat] of users ?? []) {
      if (hasSeat) rows.seated.push([id, userHash(type.name, user), rows.seated.length + 1])
      else rows.unseated.push([id, userHash(type.name, user)])
    }
    if (typeof end === "object") {
      const wakeAt = end.wakeAt === undefined ? null : toTime(end.wakeAt)
      rows.released.push([id, wakeAt, end.crashes, toTime(type.keepMillis), Math.max(now, wakeAt ?? now)])
    }
  }
  return rows
}

const isPlain = ({ create, end, isWhole, text, users }: RoomWrite) =>
  text !== undefined && create === undefined && end === undefined && isWhole !== true && !users?.size

const idSet = (rows: Ids) => new Set(rows.map(({ id }) => fromColumn(id)))

const noRows = Effect.succeed([])

const each = (run: Run, statement: string, rows: ReadonlyArray<Row>, ...params: ReadonlyArray<string>): Sql<Ids> =>
  rows.length === 0 ? noRows : run(statement, JSON.stringify(rows), ...params)

export const makeCommit = ({ dialect, transact, use }: Database): RoomStorage["commit"] => {
  const sql = statementsOf(dialect)
  const log = makeLog(dialect)
  const sweep = makeSweep(dialect)

  /** Gives the ids that it accepted. */
  const apply = Effect.fnUntraced(function* (run: Run, owner: string, writes: ReadonlyArray<RoomWrite>) {
    const creates = writes.filter(({ create }) => create !== undefined)
    if (creates.length > 0 && (yield* run(sql.onRecord, owner)).length > 0) {
      yield* each(run, sql.create, creates.map(createdOf), owner)
    }
    const held = idSet(yield* each(run, sql.advance, writes.map(placeOf), owner))
    const deleted = writes.filter(({ end, id }) => end === "delete" && held.has(id))
    const kept = writes.filter(({ end, id }) => end !== "delete" && held.has(id))
    const rows = changesOf(kept, yield* Clock.currentTimeMillis)
    yield* log.clear(
      run,
      rows.wholes.map(([id]) => id)
    )
    yield* each(run, sql.stamp, rows.wholes)
    yield* log.append(run, rows.texts)
    yield* each(run, sql.unseat, rows.unseated)
    yield* each(run, sql.seat, rows.seated)
    yield* each(run, sql.release, rows.released, owner)
    yield* sweep(run, yield* each(run, sql.remove, deleted.map(idOf)))
    return held
  })

  const applyAll = Effect.fnUntraced(function* (
    run: Run,
    owner: string,
    writes: ReadonlyArray<RoomWrite>,
    isRepeat: boolean
  ) {
    // Deletes go first, since a new room may take the name of a deleted one.
    const isFirst = ({ create, end }: RoomWrite) => end === "delete" && create === undefined
    const first = writes.filter(isFirst)
    if (first.length === 0) return yield* apply(run, owner, writes)
    const held = yield* apply(run, owner, first)
    if (isRepeat) {
      const existing = idSet(yield* each(run, sql.existing, first.map(idOf)))
      for (const { id } of first) if (!existing.has(id)) held.add(id)
    }
    const rest = writes.filter((write) => !isFirst(write))
    for (const id of yield* apply(run, owner, rest)) held.add(id)
    return held
  })

  /** The usual commit, in one round trip. */
  const applyPlain = (run: Run, owner: string, writes: ReadonlyArray<RoomWrite>) => {
    const rows = writes.map(({ epoch, id, seq, text = "" }) => [toColumn(id), epoch, seq, toColumn(text)])
    return Effect.map(each(run, sql.advanceAndAppend, rows, owner), idSet)
  }

  return (owner, writes, isRepeat) =>
    Effect.mapBoth(
      dialect.writesInWith && writes.every(isPlain)
        ? use("commit", (run) => applyPlain(run, toColumn(owner), writes))
        : transact("commit", (run) => applyAll(run, toColumn(owner), writes, isRepeat)),
      {
        onFailure: storeError,
        onSuccess: (held) => new Set(writes.filter(({ id }) => !held.has(id)).map(({ id }) => id))
      }
    )
}
