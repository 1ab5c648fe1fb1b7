// Runs one behaviour of durable rooms on each store: in memory under the TestClock, and on real databases in real time.
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { describe, it } from "@effect/vitest"
import { Effect, Latch, Layer, Schema, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Authenticator, Pulse, Route } from "fiberwire"
import { Room, RoomClient, RoomServer, State } from "fiberwire/rooms"
import { TestServer } from "fiberwire/testing"
import { onTestFinished } from "vitest"
import { captureLogs } from "../../../project/support/harness.ts"
import { postgresProgram, usePostgres } from "../../../project/support/postgres.ts"
import { RoomStore, StoreError, storeLayer, vaultOf } from "../../../rooms/src/seams.ts"
import { MemoryStore } from "../../../testing/src/internal/memoryStorage.ts"
import { openStorage } from "../../src/internal/open.ts"

export const tempFile = () => {
  const folder = mkdtempSync(join(tmpdir(), "fiberwire-rooms-"))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return join(folder, "rooms.db")
}

const Hands = State.hiddenEntries(Schema.Record(Schema.String, Schema.Array(Schema.Int)))

export const tableOf = (version = 1, total = { total: Schema.Int }) =>
  Room.make("table", {
    version,
    state: Schema.Struct({ ...total, hands: Hands }),
    settings: Schema.Struct({ stake: Schema.optionalKey(Schema.BigInt) }),
    metadata: Schema.Struct({ phase: Schema.String }),
    join: Schema.Struct({ name: Schema.optionalKey(Schema.String) }),
    server: {
      add: Route.request({ payload: Schema.Int, success: Schema.Int }),
      run: Route.request({ payload: Schema.String, success: Schema.Unknown })
    },
    client: { said: Route.command({ payload: Schema.Unknown }) },
    capacity: 4
  })

export const Table = tableOf()
export const fork = Effect.forkScoped({ startImmediately: true })
export const reasonOf = (call) => Effect.map(Effect.flip(call), (error) => error.reason ?? error._tag)

/** The table's server. `run` calls the function of that name in `game.scripts`, and `game` may change between starts. */
export const tableLayer = (game) =>
  Layer.suspend(() => {
    const { type = Table, scripts, events, rooms } = game
    const note = (member, event) =>
      Effect.suspend(() => (events.push(`${member.join.name} ${event}`), scripts[event]?.(member) ?? Effect.void))
    const options = { state: () => ({ total: 0, hands: {} }), metadata: () => ({ phase: "new" }), durable: true }
    const live = RoomServer.layer(type, { ...options, ...game.options }, (room) =>
      Effect.gen(function* () {
        rooms.push(room)
        game.bell = yield* room.alarm("bell", Schema.BigInt, (n) => Effect.sync(() => (room.state.total += Number(n))))
        yield* scripts.setUp?.(room) ?? Effect.void
        return {
          onJoin: (member) =>
            Effect.sync(() => {
              scripts.onJoin?.()
              room.state.hands[member.id] = [room.members.size]
              member.view.show(room.state.hands, member.id)
            }),
          onCut: (member) => note(member, "cut"),
          onResume: (member) => note(member, "resumed"),
          onLeave: note,
          handlers: {
            add: (amount) => Effect.sync(() => (room.state.total += amount)),
            run: (name, member) => Effect.map(scripts[name](room, member), (result) => result ?? null)
          }
        }
      })
    )
    const login = Authenticator.layer(type.contract, (userId) => Effect.succeed({ principal: undefined, userId }))
    return Layer.provideMerge(TestServer.layer(type.contract), [live, login, Pulse.layer({ limit: 1e9 })])
  })

/** Joins in the way named, and keeps what the room object sees. */
export const sitWith = Effect.fnUntraced(function* (client, way, request, type = Table) {
  const room = yield* RoomClient.make(client, type)[way](request)
  const seen = { state: yield* room.state, said: [], closed: undefined }
  yield* fork(Stream.runForEach(room.changes, (state) => Effect.sync(() => (seen.state = state))))
  yield* fork(Stream.runForEach(room.on.said, (line) => Effect.sync(() => seen.said.push(line))))
  yield* fork(Effect.map(room.closed, (why) => (seen.closed = why)))
  return { ...room, seen, client }
})

const makeWorld = Effect.fnUntraced(function* (open, isReal, options, lease) {
  const faults = { isOffline: false, losesAnswer: false, commits: Latch.makeUnsafe(true), texts: [] }
  const away = Effect.fail(new StoreError({ reason: "Unreachable", message: "away" }))
  const faulty = (storage) =>
    new Proxy(storage, {
      get: (_, name) => {
        if (name === "digest" || typeof storage[name] !== "function") return storage[name]
        const call = (...args) => Effect.suspend(() => (faults.isOffline ? away : storage[name](...args)))
        if (name !== "commit") return call
        return (...args) =>
          Effect.tap(faults.commits.whenOpen(call(...args)), () => {
            faults.texts.push(...args[1].flatMap(({ text }) => text ?? []))
            return faults.losesAnswer && !args[2] ? away : Effect.void
          })
      }
    })
  const storage = yield* open
  const store = { layer: storeLayer(Effect.map(open, faulty), lease) }
  const game = { scripts: {}, events: [], rooms: [], options }
  const logs = captureLogs()
  const startServer = Effect.provide(TestServer.restartable(tableLayer(game), { store }), logs.layer)
  const server = yield* startServer

  const pass = Effect.fnUntraced(function* (millis) {
    if (isReal) return yield* Effect.sleep(millis)
    for (let left = millis; left > 0; left -= 50)
      yield* Effect.andThen(server.settle, TestClock.adjust(Math.min(left, 50)))
    yield* server.settle
  })
  const until = Effect.fnUntraced(function* (condition) {
    for (let tries = 0; tries < 600; tries++) {
      const value = Effect.isEffect(condition) ? yield* condition : condition()
      if (value) return value
      yield* pass(isReal ? 20 : 50)
    }
    return yield* Effect.die(new Error(`Never came true: ${condition}`))
  })
  /** Runs an Effect that may need the clock to move. */
  const outcome = (effect) => Effect.flatMap(fork(effect), (fiber) => Effect.flatten(until(() => fiber.pollUnsafe())))
  const vaultAt = (at) => at.run(RoomStore.useSync(vaultOf))
  const connect = (token = undefined, at = server, more = {}) =>
    Effect.map(
      at.connect((game.type ?? Table).contract, { token, pulse: { limit: 1e9 }, ...more }),
      ({ client }) => client
    )
  return {
    ...game,
    game,
    server,
    startServer,
    storage,
    faults,
    logs,
    pass,
    until,
    outcome,
    connect,
    vault: vaultAt(server),
    stored: (id) => storage.find("table", { id }),
    matchmaker: Effect.suspend(() => server.run(RoomServer.matchmaker(game.type ?? Table))),
    sit: (way, request, token = undefined, at = server) =>
      Effect.flatMap(connect(token, at), (client) => sitWith(client, way, request, game.type)),
    /** Waits until the room object can call its room. */
    back: (room) => outcome(Effect.eventually(Effect.tapError(room.send.add(0), () => Effect.sleep(20)))),
    // This process lives on, so the store is told that it has died.
    crash: Effect.flatMap(vaultAt(server), ({ owner }) => Effect.andThen(server.crash, storage.retire(owner)))
  }
})

const testOn =
  (opener, isReal) =>
  (name, body, options = {}) =>
    (isReal ? it.live : it.effect)(name, () =>
      Effect.gen(function* () {
        const { lease, ...own } = options
        const world = yield* makeWorld(yield* Effect.promise(opener), isReal, own, lease)
        yield* Effect.gen(() => body(world))
      })
    )

export const describeMemory = (name, tests) =>
  describe(`${name}, in memory`, () => tests(testOn(async () => new MemoryStore().connect, false)))

export const describeStores = (name, tests) => {
  describeMemory(name, tests)
  describe(`${name}, on SQLite`, () => tests(testOn(async () => openStorage(`sqlite:${tempFile()}`), true)))
  describe.skipIf(postgresProgram === undefined)(`${name}, on PostgreSQL`, () => {
    const postgres = usePostgres()
    tests(testOn(async () => openStorage(await postgres.freshUrl()), true))
  })
}
