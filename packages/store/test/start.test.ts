// The public Layers, and the line that each failure to start gives.
import { statSync, writeFileSync } from "node:fs"
import { describe, expect, it } from "@effect/vitest"
import { ConfigProvider, Effect, Layer, Logger, Redacted } from "effect"
import { RoomStore } from "fiberwire/store"
import { tempFolder } from "../../project/support/folder.ts"
import { postgresProgram, usePostgres } from "../../project/support/postgres.ts"
import { root, run } from "../../project/support/programs.ts"
import { vaultOf } from "../../rooms/src/seams.ts"
import { openDatabase } from "../src/internal/open.ts"

const postgres = usePostgres()
const test = (name, body) => it.live(name, () => Effect.gen(body))
const start = (options) =>
  Effect.provide(
    RoomStore.RoomStore.use(({ remove }) => remove("r")),
    RoomStore.layer(options)
  )
const refusal = (url) => Effect.map(Effect.flip(start({ url })), ({ message, reason }) => `${reason}: ${message}`)
const fromSettings = (env) =>
  Effect.provide(
    RoomStore.RoomStore.useSync(vaultOf),
    Layer.provide(RoomStore.layerFromSettings, ConfigProvider.layer(ConfigProvider.fromEnvRecord(env)))
  )

test("makes a private file, and its folder", function* () {
  const folder = `${yield* tempFolder}/a/b`
  yield* Layer.build(RoomStore.layer({ url: Redacted.make(`sqlite://${folder}/rooms.db`), lease: "1 second" }))
  const modes = ["", "/rooms.db", "/rooms.db-wal", "/rooms.db-shm"].map((file) => statSync(folder + file).mode & 0o777)
  expect(modes).toEqual([0o700, 0o600, 0o600, 0o600])
})

test("the settings pick a store, or none", function* () {
  expect(yield* fromSettings({})).toBeUndefined()
  expect(yield* fromSettings({ ROOM_STORE: `sqlite:${yield* tempFolder}/r.db`, ROOM_STORE_LEASE: "500" })).toBeDefined()
})

test("a failure under the settings is logged as one line", function* () {
  const lines = []
  const logger = Logger.layer([Logger.make(({ message }) => lines.push(...message))])
  const error = yield* Effect.flip(
    fromSettings({ ROOM_STORE: "mysql://u:hunter2@127.0.0.1/db" }).pipe(Effect.provide(logger))
  )
  expect(error._tag).toBe("SettingsError")
  expect(lines).toEqual(["The room store's URL must start with sqlite: or postgres://"])
})

test("refuses a bad URL without quoting it", function* () {
  const passwords = ["1/hunter2", "1#hunter2", "1?hunter2", "hunter2/x"]
  for (const url of [
    "",
    "rooms.db",
    "sqlite:",
    "sqlite::memory:",
    ...passwords.map((one) => `postgres://localhost:${one}@127.0.0.1/db`)
  ]) {
    expect(yield* refusal(url)).toMatch(/^BadUrl: The room store's URL (?!.*hunter2).*$/)
  }
})

test("refuses a bad lease", function* () {
  const url = `sqlite:${yield* tempFolder}/r.db`
  for (const lease of [499, Infinity, "soon"]) {
    expect((yield* Effect.flip(start({ url, lease }))).message).toContain("at least 500 ms")
  }
})

test("says what is wrong with a path", function* () {
  const folder = yield* tempFolder
  writeFileSync(`${folder}/text`, "This is not a database. ".repeat(100))
  expect(yield* refusal(`sqlite:${folder}/text/a/r.db`)).toMatch(
    /^Failed: Cannot open the room store at ".*": ENOTDIR.*$/
  )
  expect(yield* refusal(`sqlite:${folder}/text`)).toMatch(/: file is not a database$/)
  expect(yield* refusal(`sqlite:${folder}`)).toMatch(/: unable to open database file$/)
})

const refusesLaterLayout = function* (url) {
  expect(yield* start({ url })).toBe(false)
  yield* (yield* openDatabase(url)).use("other", (sql) => sql("UPDATE fiberwire_layout SET version = 2"))
  expect(yield* refusal(url)).toMatch(/^Incompatible: .*: its tables have layout 2, and .* knows only 1$/)
}

test("refuses a later layout", function* () {
  yield* refusesLaterLayout(`sqlite:${yield* tempFolder}/r.db`)
})

it.each([
  ["@effect/sql-sqlite-node", "sqlite:", "Run: npm install @effect/sql-sqlite-node"],
  ["@effect/sql-pg", "postgres://127.0.0.1", "Run: npm install @effect/sql-pg"],
  ["node:sqlite", "sqlite:", "needs node:sqlite, of Node 22.16 or later"]
])("says that %s is missing", (missing, scheme, line) =>
  Effect.gen(function* () {
    const program = `
      import { registerHooks } from "node:module"
      import { Effect, Layer } from "effect"
      registerHooks({ resolve: (name, from, next) => next(name.startsWith("${missing}") ? "./missing.js" : name, from) })
      const { RoomStore } = await import("fiberwire/store")
      const start = Effect.scoped(Layer.build(RoomStore.layer({ url: "${scheme}${yield* tempFolder}/r.db" })))
      const { reason, message } = await Effect.runPromise(Effect.flip(start))
      console.log(reason, message)`
    const args = ["--conditions=fiberwire-source", "--input-type=module", "-e", program]
    expect(yield* Effect.promise(() => run(root, process.execPath, ...args))).toMatch(
      new RegExp(`^MissingPackage .*${line}.*\n$`)
    )
  }).pipe(Effect.scoped, Effect.runPromise)
)

describe.skipIf(postgresProgram === undefined)("PostgreSQL", () => {
  test("refuses a later layout", function* () {
    yield* refusesLaterLayout(yield* Effect.promise(() => postgres.freshUrl()))
  })

  test("refuses a database that cannot hold all text", function* () {
    const url = yield* Effect.promise(() => postgres.freshUrl("ENCODING 'LATIN1' TEMPLATE template0"))
    expect(yield* refusal(url)).toMatch(/^Incompatible: .*: its encoding is LATIN1, and must be UTF8$/)
  })

  test("refuses a database that can only be read", function* () {
    const url = yield* Effect.promise(() => postgres.freshUrl())
    yield* start({ url })
    expect(yield* refusal(`${url}?options=-c%20default_transaction_read_only%3Don`)).toMatch(
      /^Failed: Cannot open the room store at .*read-only transaction$/
    )
  })

  test("says why it cannot connect, without the password", function* () {
    const url = postgres.url("none").replace("@", ":hunter2@")
    const prefix = `Unreachable: Cannot open the room store at postgres://${new URL(url).host}/none:`
    expect(yield* refusal(url)).toBe(`${prefix} database "none" does not exist`)
    yield* Effect.promise(() => postgres.stop())
    expect(yield* refusal(url)).toBe(`${prefix} connect ECONNREFUSED ${new URL(url).host}`)
  })
})
