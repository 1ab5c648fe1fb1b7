// Databases that are shared, locked, hung or restarted, and processes that have ended.
import { spawnSync } from "node:child_process"
import { DatabaseSync } from "node:sqlite"
import { describe, expect, it } from "@effect/vitest"
import { Deferred, Effect, Fiber, Schedule } from "effect"
import { tempFolder } from "../../project/support/folder.ts"
import { postgresProgram, usePostgres } from "../../project/support/postgres.ts"
import { openDatabase, openStorage } from "../src/internal/open.ts"
import { create, type, write } from "./support/writes.ts"

const postgres = usePostgres()
const test = (name, body) => it.live(name, () => Effect.gen(body))
const sqliteUrl = Effect.map(tempFolder, (folder) => `sqlite:${folder}/rooms.db`)
const postgresUrl = Effect.promise(() => postgres.freshUrl())
const eventually = Effect.retry({ schedule: Schedule.spaced(20), times: 500 })

const withRoom = Effect.fnUntraced(function* (url) {
  const storage = yield* openStorage(url)
  yield* storage.enroll("a", 60_000)
  yield* storage.commit("a", [create("r")], false)
  return storage
})
const move = (storage, isRepeat = false) => storage.commit("a", [write("r", 2, { text: "x" })], isRepeat)
const textsOf = (storage) => Effect.map(storage.claim("a", type, "r"), ({ texts }) => texts)
const query = (url, text) =>
  Effect.scoped(Effect.flatMap(openDatabase(url), ({ use }) => use("other", (run) => run(text))))

for (const [name, freshUrl] of Object.entries({ SQLite: sqliteUrl, PostgreSQL: postgresUrl })) {
  describe.skipIf(name === "PostgreSQL" && postgresProgram === undefined)(name, () => {
    test("starts many times at once on an empty database", function* () {
      const url = yield* freshUrl
      yield* Effect.forEach([1, 2, 3, 4, 5, 6], () => openStorage(url), { concurrency: 6 })
      expect(yield* query(url, "SELECT version FROM fiberwire_layout")).toEqual([{ version: 1 }])
    })

    test("reaps the owners whose process is known to have ended", function* () {
      const url = yield* freshUrl
      const storage = yield* openStorage(url)
      const gone = `pid = ${spawnSync("true").pid}`
      const owners = {
        alive: `pid = ${process.ppid}, started = '1'`,
        dead: gone,
        earlier: "started = '1'",
        far: `${gone}, machine = 'far', host = 'far'`,
        namesake: `${gone}, machine = 'far'`,
        self: "pid = pid"
      }
      for (const [id, change] of Object.entries(owners)) {
        yield* storage.enroll(id, 60_000)
        yield* query(url, `UPDATE fiberwire_owners SET ${change} WHERE id = '${id}'`)
      }
      const left = Effect.filter(Object.keys(owners), (id) => storage.renew(id, 60_000))
      yield* storage.reap({ expired: true, isAlone: false })
      if (process.platform === "linux") expect(yield* left).toEqual(["alive", "far", "namesake", "self"])
      yield* storage.reap({ expired: false, isAlone: true })
      expect(yield* left).toEqual(["alive", "far", "self"])
    })
  })
}

describe("a SQLite file", () => {
  test("is synced", function* () {
    const url = yield* sqliteUrl
    expect(yield* query(url, "SELECT * FROM pragma_synchronous, pragma_journal_mode")).toEqual([
      { synchronous: 2, journal_mode: "wal" }
    ])
  })

  test("that is locked can be polled, and takes a commit once it is free", function* () {
    const url = yield* sqliteUrl
    const storage = yield* withRoom(url)
    using other = new DatabaseSync(url.slice("sqlite:".length))
    other.exec("BEGIN IMMEDIATE")
    expect(yield* Effect.flip(move(storage))).toMatchObject({ reason: "Failed", message: "database is locked" })
    const commit = yield* Effect.forkChild(move(storage), { startImmediately: true })
    yield* Effect.all([storage.reap({ expired: true, isAlone: true }), storage.due(type, 9), storage.expire(9)])
    other.exec("ROLLBACK")
    expect(yield* Fiber.join(commit)).toEqual(new Set())
  })
})

describe.skipIf(postgresProgram === undefined)("a PostgreSQL server", () => {
  test("syncs, even where that is turned off", function* () {
    const url = `${yield* postgresUrl}?options=-c%20synchronous_commit%3Doff`
    expect(yield* query(url, "SHOW synchronous_commit")).toEqual([{ synchronous_commit: "on" }])
  })

  test("that hangs lets a call be interrupted, and is used again", function* () {
    const storage = yield* withRoom(yield* postgresUrl)
    postgres.pause()
    // The first has a connection, and the others must open one.
    for (const call of [move(storage), storage.renew("a", 60_000), storage.claim("a", type, "r")]) {
      expect(yield* Effect.flip(Effect.timeout(call, 50))).toMatchObject({ _tag: "TimeoutError" })
    }
    postgres.resume()
    expect(yield* move(storage, true)).toEqual(new Set())
    expect(yield* textsOf(storage)).toEqual(["whole", "x"])
  })

  test("that restarts is used again", function* () {
    const storage = yield* withRoom(yield* postgresUrl)
    yield* Effect.promise(() => postgres.stop())
    for (const call of [move(storage), move(storage)]) expect((yield* Effect.flip(call)).reason).toBe("Unreachable")
    yield* Effect.promise(() => postgres.start())
    yield* move(storage, true)
    expect(yield* textsOf(storage)).toEqual(["whole", "x"])
  })

  test("frees a paused process's locks, for which no renewal or reaping waits", function* () {
    const url = yield* postgresUrl
    const storage = yield* withRoom(url)
    const locked = yield* Deferred.make()
    const { transact } = yield* openDatabase(url)
    const pause = Effect.andThen(Deferred.succeed(locked, undefined), Effect.never)
    yield* Effect.forkChild(
      transact("commit", (run) => Effect.andThen(run("UPDATE fiberwire_rooms SET seq = 9"), pause))
    )
    yield* Deferred.await(locked)
    const commit = yield* Effect.forkChild(storage.commit("a", [create("s"), write("r", 2, { text: "x" })], false))
    yield* query(url, "SELECT 1 FROM pg_locks WHERE NOT granted").pipe(
      Effect.filterOrFail((rows) => rows.length > 0),
      eventually
    )
    expect(yield* storage.renew("a", 0)).toBe(true)
    yield* storage.reap({ expired: true, isAlone: false })
    expect(commit.pollUnsafe()).toBeUndefined()
    expect(yield* Fiber.join(commit)).toEqual(new Set())
  })
})
