// From a URL to a storage.
import { resolve } from "node:path"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import { type RoomStorage, StoreError } from "../../../rooms/src/seams.ts"
import { makeCommit } from "./commit.ts"
import type { Database } from "./database.ts"
import { ensureLayout } from "./layout.ts"
import { makeOwners } from "./owners.ts"
import { openPostgres } from "./postgres.ts"
import { makeRooms } from "./rooms.ts"
import { openSqlite } from "./sqlite.ts"
import { hashOf } from "./values.ts"

const startSeconds = 20

// It never quotes the URL, which may hold a password.
const badUrl = (why: string) =>
  Effect.fail(new StoreError({ reason: "BadUrl", message: `The room store's URL ${why}` }))

export const openDatabase = (text: string): Effect.Effect<Database, StoreError, Scope.Scope> => {
  if (text.startsWith("sqlite:")) {
    const path = text.replace(/^sqlite:(\/\/)?/, "")
    return path === "" || path === ":memory:"
      ? badUrl("must name a file, as in sqlite:data/rooms.db")
      : openSqlite(resolve(path))
  }
  if (!/^postgres(ql)?:\/\//.test(text)) return badUrl("must start with sqlite: or postgres://")
  const url = URL.canParse(text) ? new URL(text) : undefined
  // A bare /, ? or # in a password would make a part of it pass for the host or the database, which messages show.
  return url === undefined || [url.pathname, url.hash, ...url.searchParams.keys()].some((part) => part.includes("@"))
    ? badUrl("is not valid. Write postgres://USER:PASSWORD@HOST:PORT/DATABASE, with each part percent-encoded")
    : openPostgres(url)
}

export const storageOn = (database: Database): RoomStorage => ({
  digest: hashOf,
  commit: makeCommit(database),
  ...makeOwners(database),
  ...makeRooms(database)
})

const late = () =>
  Effect.fail(
    new StoreError({
      reason: "Unreachable",
      message: `Cannot open the room store: no answer in ${startSeconds} seconds`
    })
  )

export const openStorage = (
  url: string | Redacted.Redacted<string>
): Effect.Effect<RoomStorage, StoreError, Scope.Scope> =>
  Effect.suspend(() => openDatabase(typeof url === "string" ? url : Redacted.value(url))).pipe(
    Effect.tap(ensureLayout),
    Effect.map(storageOn),
    Effect.timeoutOrElse({ duration: startSeconds * 1000, orElse: late })
  )
