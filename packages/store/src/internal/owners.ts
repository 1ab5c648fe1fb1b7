// Owners and their leases. A room's `owner` is always on record: it is cleared in the transaction that strikes one off.
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type { RoomStorage } from "../../../rooms/src/seams.ts"
import type { Database, Run } from "./database.ts"
import { cannotOpen, isLocked, storeError } from "./errors.ts"
import { hasEnded, type ProcessMark, thisProcess } from "./processes.ts"
import { toColumn, toTime } from "./values.ts"

type Owners = Pick<RoomStorage, "enroll" | "renew" | "retire" | "reap">

export const makeOwners = ({ dialect, name, transact, use }: Database): Owners => {
  const self = thisProcess()
  const leaseTime = dialect.leaseTime("$1")
  const insert = `INSERT INTO fiberwire_owners (id, until, host, machine, pid, started)
    VALUES ($2, ${leaseTime} + $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING`
  const extend = `UPDATE fiberwire_owners SET until = ${leaseTime} + $3 WHERE id = $2 RETURNING id`
  const all = `SELECT id, host, machine, pid, started, until - ${leaseTime} AS remaining FROM fiberwire_owners`
  const strike = "DELETE FROM fiberwire_owners WHERE id = $2 RETURNING id"
  // It may have been renewed since it was read.
  const strikeExpired = `DELETE FROM fiberwire_owners WHERE id = $2 AND until <= ${leaseTime} RETURNING id`
  const free = "UPDATE fiberwire_rooms SET owner = NULL, epoch = epoch + 1, expires_at = $1 + keep WHERE owner = $2"

  const strikeOff = Effect.fnUntraced(function* (run: Run, statement: string, id: string) {
    const now = yield* Clock.currentTimeMillis
    if ((yield* run(statement, now, id)).length > 0) yield* run(free, now, id)
  })

  const onLease = <Row>(statement: string, ...params: ReadonlyArray<string | number>) =>
    use("lease", (run) => Effect.flatMap(Clock.currentTimeMillis, (now) => run<Row>(statement, now, ...params)))

  // The caller's next renewal waits for this, so an owner whose rows are locked is left for the next time.
  const reapOne = (statement: string, id: string) =>
    transact("lease", (run) =>
      Effect.andThen(dialect.impatience ? run(dialect.impatience) : Effect.void, strikeOff(run, statement, id))
    ).pipe(Effect.catchIf(isLocked, () => Effect.void))

  return {
    enroll: (owner, lease) =>
      onLease(insert, toColumn(owner), toTime(lease), self.host, self.machine, self.pid, self.started).pipe(
        Effect.mapError(storeError),
        // It is the first write, so a store that can only be read fails here.
        Effect.mapBoth({
          onFailure: ({ message, reason }) => cannotOpen(name, reason, message),
          onSuccess: () => undefined
        })
      ),
    renew: (owner, lease) =>
      onLease(extend, toColumn(owner), toTime(lease)).pipe(
        Effect.mapBoth({ onFailure: storeError, onSuccess: (rows) => rows.length > 0 })
      ),
    retire: (owner) =>
      transact("other", (run) => strikeOff(run, strike, toColumn(owner))).pipe(Effect.mapError(storeError)),
    reap: Effect.fnUntraced(function* ({ expired, isAlone }) {
      for (const owner of yield* onLease<ProcessMark & { id: string; remaining: number }>(all)) {
        if (hasEnded(owner, self, isAlone)) yield* reapOne(strike, owner.id)
        else if (expired && owner.remaining <= 0) yield* reapOne(strikeExpired, owner.id)
      }
    }, Effect.mapError(storeError))
  }
}
