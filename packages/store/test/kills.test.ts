// Kills real servers during play. KILLS sets how many times, and KILLS_SEED picks other moments.
import { mkdirSync, mkdtempSync, rmSync } from "node:fs"
import { join } from "node:path"
import { afterAll, beforeAll, describe, expect, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Schedule, Stream } from "effect"
import { build } from "esbuild"
import { Client } from "fiberwire/client"
import { NodeTransport } from "fiberwire/node"
import { RoomClient } from "fiberwire/rooms"
import { postgresProgram, usePostgres } from "../../project/support/postgres.ts"
import { root, start } from "../../project/support/programs.ts"
import { seeded } from "../../project/support/random.ts"
import { tempStore } from "../../project/support/roomStore.ts"
import { Ledger } from "./support/ledger.ts"

const kills = Number(process.env.KILLS ?? 100)
const seed = Number(process.env.KILLS_SEED ?? 1)
const [roomCount, seatsInRoom] = [4, 2]
const timeout = 60_000 + 5000 * kills

const fork = Effect.forkScoped({ startImmediately: true })
const each = (stream, note) => fork(Stream.runForEach(stream, (value) => Effect.sync(() => note(value))))

// Loading the server is most of a round, and one file loads several times as fast as the sources.
let folder
beforeAll(async () => {
  const cache = join(root, "node_modules/.cache")
  mkdirSync(cache, { recursive: true })
  folder = mkdtempSync(join(cache, "kills-"))
  await build({
    entryPoints: [join(root, "packages/store/test/support/ledgerMain.ts")],
    outfile: join(folder, "ledgerMain.mjs"),
    bundle: true,
    platform: "node",
    format: "esm",
    conditions: ["fiberwire-source"],
    banner: { js: `const require = process.getBuiltinModule("node:module").createRequire(import.meta.url)` }
  })
})
afterAll(() => rmSync(folder, { recursive: true, force: true }))

/** One server at a time, with the next ones loading meanwhile. */
const makeServers = (ROOM_STORE) => {
  const load = () => start(root, process.execPath, [join(folder, "ledgerMain.mjs")], { ROOM_STORE })
  const loading = [load(), load()]
  const errors = []
  let server
  let url
  const until = Effect.fnUntraced(function* (condition) {
    for (const end = Date.now() + 30_000; !condition(); yield* Effect.sleep(2)) {
      if (Date.now() > end) throw new Error(`Never came true: ${condition}\n${server.output()}`)
    }
  })
  const begin = Effect.suspend(() => {
    server = loading.shift()
    server.stdin.write("go\n")
    return until(() => server.output().includes("Starting"))
  })
  return {
    errors,
    until,
    begin,
    start: Effect.andThen(
      begin,
      until(() => (url = /tcp:\/\/[\d.]+:\d+(?=\s)/.exec(server.output())?.[0]))
    ),
    kill: Effect.promise(async () => {
      url = undefined
      // No exit code: the signal ended it, and nothing earlier.
      expect(await server.stop("SIGKILL")).toBeNull()
      errors.push(...(server.output().match(/^.*\b(error|fatal)\b.*$/gim) ?? []))
      loading.push(load())
    }),
    dialer: () =>
      Effect.andThen(
        until(() => url),
        Effect.suspend(() => NodeTransport.dialer()(url))
      )
  }
}

/** A client that notes all that it is told, as the place of each move in its room's list. */
const sit = Effect.fnUntraced(function* ({ dialer }, number) {
  const options = { url: "tcp://127.0.0.1:1", dialer, reconnect: Schedule.spaced(5), pulse: { limit: 1e9 } }
  const client = yield* Client.make(Ledger.contract, options)
  const room = yield* RoomClient.make(client, Ledger).joinByKey({ key: `room ${number % roomCount}` })
  const told = { answered: [], pushed: [], patched: [] }
  const player = { number, room, told, sent: 0, failed: 0, closed: undefined, seenHands: new Set() }
  yield* each(room.on.moved, ({ at, move }) => told.pushed.push([at, move]))
  let known = 0
  yield* each(room.changes, ({ moves, own }) => {
    for (; known < moves.length; known++) told.patched.push([known, moves[known]])
    player.seenHands.add(Object.keys(own).join())
  })
  yield* fork(Effect.map(room.closed, (why) => (player.closed = why)))
  return player
})

const moverOf = (move) => move % 100

/** Each move has a number of its own and is sent once, so a second copy can only be the runtime's. */
const makeMove = Effect.fnUntraced(function* (player) {
  const move = 100 * player.sent++ + player.number
  const exit = yield* Effect.exit(player.room.send.move(move))
  if (Exit.isSuccess(exit)) return void player.told.answered.push([exit.value, move])
  expect(Exit.hasFails(exit)).toBe(true)
  player.failed++
  yield* Effect.sleep(20)
})

const playThroughKills = Effect.fnUntraced(function* (store) {
  const random = seeded(seed)
  const servers = makeServers(store)
  yield* servers.start
  const players = yield* Effect.forEach(Array(roomCount * seatsInRoom).keys(), (number) => sit(servers, number))
  let isOver = false
  const playing = yield* Effect.forEach(players, (player) =>
    fork(Effect.whileLoop({ while: () => !isOver, body: () => makeMove(player), step: () => {} }))
  )
  const allMove = (count) => {
    const goals = players.map(({ told }) => told.answered.length + count)
    return servers.until(() => players.every(({ told, closed }, at) => closed || told.answered.length >= goals[at]))
  }

  for (let kill = 0; kill < kills; kill++) {
    // At least two, since the first answer may still be the last server's.
    yield* allMove(2 + random.int(12))
    yield* Effect.sleep(random.int(8))
    yield* servers.kill
    // Now and then one more dies, while it opens the store or restores the rooms.
    if (random.int(10) === 0) yield* Effect.all([servers.begin, Effect.sleep(random.int(200)), servers.kill])
    yield* servers.start
  }
  yield* allMove(2)
  isOver = true
  yield* Fiber.joinAll(playing)

  // The last word is the store's, and not that of a server's memory or a client's copy.
  yield* Effect.andThen(servers.kill, servers.start)
  for (const player of players) {
    const { number, room, told } = player
    expect(player.closed).toBeUndefined()
    for (const before = told.answered.length; told.answered.length === before;) yield* makeMove(player)
    const { moves, own } = yield* room.state
    for (const [way, facts] of Object.entries(told)) {
      expect(facts.length, way).toBeGreaterThan(kills)
      const lost = facts.filter(([at, move]) => moves[at] !== move)
      expect(lost, `${way}, and then lost`).toEqual([])
    }
    expect(new Set(moves).size, "moves that differ").toBe(moves.length)
    const mine = moves.filter((move) => moverOf(move) === number)
    expect(mine).toEqual(mine.toSorted((a, b) => a - b))
    expect(own).toEqual({ [room.memberId]: mine })
    expect([...player.seenHands]).toEqual([room.memberId])
    expect(player.failed, "calls that a kill cut off").toBeGreaterThan(0)
  }
  expect(new Set(players.map(({ room }) => room.id)).size).toBe(roomCount)
  expect(servers.errors).toEqual([])
  console.log(`${players.reduce((sum, { told }) => sum + told.answered.length, 0)} moves answered`)
})

const name = `${kills} kills lose no move that anyone was told of, double none, and keep each seat and its view`

describe("on SQLite", () => {
  it.live(name, () => playThroughKills(tempStore()), timeout)
})

describe.skipIf(postgresProgram === undefined)("on PostgreSQL", () => {
  const postgres = usePostgres()
  const freshUrl = Effect.promise(() => postgres.freshUrl())
  it.live(name, () => Effect.flatMap(freshUrl, playThroughKills), timeout)
})
