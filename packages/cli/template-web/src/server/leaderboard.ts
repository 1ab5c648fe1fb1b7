import { Context, Effect, Layer } from "effect"
import { HttpRouter, HttpServerResponse } from "effect/http"
import { SqlClient } from "effect/sql"
import type { Leader } from "../game.ts"

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  yield* sql`CREATE TABLE IF NOT EXISTS wins (round TEXT PRIMARY KEY, user_id TEXT NOT NULL, name TEXT NOT NULL)`
  yield* sql`CREATE INDEX IF NOT EXISTS wins_by_user ON wins (user_id)`

  return {
    // A crash can undo a round's last move after its win was written. The round is the key, so it still counts once.
    record: (round: string, userId: string, name: string) =>
      sql`INSERT OR REPLACE INTO wins VALUES (${round}, ${userId}, ${name})`.pipe(Effect.ignore({ log: "Error" })),

    // Beside max(), SQLite takes `name` from that same row, which is the user's latest win.
    top: sql<Leader>`
      SELECT name, wins FROM (SELECT name, count(*) AS wins, max(rowid) AS latest FROM wins GROUP BY user_id)
      ORDER BY wins DESC, latest LIMIT 10`
  }
})

export class Leaderboard extends Context.Service<Leaderboard>()("Leaderboard", { make }) {
  static readonly layer = Layer.effect(this, make)
}

export const LeaderboardRoute = HttpRouter.use(
  Effect.fn(function* (router) {
    const { top } = yield* Leaderboard
    yield* router.add("GET", "/api/leaderboard", Effect.flatMap(top, HttpServerResponse.json))
  })
)
