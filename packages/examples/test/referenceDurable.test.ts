// The reference service's tally on several real processes with one store. Times are printed, and never checked.
import { describe, expect, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Schedule, Stream } from "effect"
import { Client } from "fiberwire/client"
import { NodeTransport } from "fiberwire/node"
import { RoomClient } from "fiberwire/rooms"
import { natsServer, startNats } from "../../project/support/natsServer.ts"
import { startSource } from "../../project/support/programs.ts"
import { tempStore } from "../../project/support/roomStore.ts"
import { Reference } from "../src/reference/contract.ts"
import { Tally } from "../src/reference/routes.ts"

const fork = Effect.forkScoped({ startImmediately: true })
const persist = Effect.retry(Schedule.upTo(Schedule.spaced(20), { duration: "40 seconds" }))
const until = (condition) => Effect.promise(() => expect.poll(condition, { timeout: 40_000, interval: 10 }).toBe(true))

/** Gives what starts a node. All have one broker and one SQLite file. */
const makeCluster = Effect.fnUntraced(function* (settings = {}) {
  const nats = yield* Effect.promise(() => startNats())
  const env = { NATS_URL: nats.url, ROOM_STORE: tempStore(), SERVICE_PORT: "0", PULSE_INTERVAL: "60000", ...settings }
  return Effect.promise(async () => {
    const program = startSource("packages/examples/src/reference/main.ts", [], env)
    const [, url] = await program.printed(/(tcp:\/\/[\d.:]+)\s/)
    return { ...program, url }
  })
})

/** `pick` stands for a balancer: it gives the URL for each new connection. */
const connect = (pick) =>
  Client.make(Reference, {
    url: pick(),
    dialer: () => Effect.suspend(() => NodeTransport.dialer()(pick())),
    pulse: { limit: 1e9 }
  })

const statusOf = (client) =>
  Effect.map(client.status(new Uint8Array()), (data) => JSON.parse(new TextDecoder().decode(data)))

const sit = Effect.fnUntraced(function* (client, key) {
  const room = yield* RoomClient.make(client, Tally).joinByKey({ key })
  const seat = { room, client, totals: [], closed: undefined }
  yield* fork(Stream.runForEach(room.changes, ({ total }) => Effect.sync(() => seat.totals.push(total))))
  yield* fork(Effect.map(room.closed, (why) => (seat.closed = why)))
  return seat
})

const totalOf = ({ room }) => persist(room.send.add(0))
const isRising = (totals) => totals.every((total, at) => at === 0 || total >= totals[at - 1])

const timed = Effect.fnUntraced(function* (what, effect) {
  const start = performance.now()
  const result = yield* effect
  console.log(`${what}: ${Math.round(performance.now() - start)} ms`)
  return result
})

describe.skipIf(natsServer === undefined)("durable tallies on NATS", { timeout: 120_000 }, () => {
  it.live("a rolling restart of three nodes loses none of 36 seats", () =>
    Effect.gen(function* () {
      const start = yield* makeCluster()
      const live = yield* Effect.replicateEffect(start, 3, { concurrency: 3 })
      let turn = 0
      const balance = () => live[turn++ % live.length].url
      const seats = yield* Effect.forEach(Array(36).keys(), (at) =>
        Effect.flatMap(connect(balance), (client) => sit(client, `room ${at % 9}`))
      )
      const plays = seats.map((seat) => ({ seat, answers: [], failed: 0, answeredAt: performance.now(), wait: 0 }))
      let isOver = false
      const play = Effect.fnUntraced(function* (it) {
        const exit = yield* Effect.exit(it.seat.room.send.add(1))
        if (Exit.isFailure(exit)) it.failed++
        else {
          it.answers.push(exit.value)
          it.wait = Math.max(it.wait, performance.now() - it.answeredAt)
          it.answeredAt = performance.now()
        }
        yield* Effect.sleep(50)
      })
      const playing = yield* Effect.forEach(plays, (it) =>
        fork(Effect.whileLoop({ while: () => !isOver, body: () => play(it), step: () => {} }))
      )
      const allPlay = Effect.suspend(() => {
        const before = plays.map(({ answers }) => answers.length)
        return until(() => plays.every(({ answers, seat }, at) => seat.closed || answers.length > before[at]))
      })

      for (let restart = 0; restart < 3; restart++) {
        yield* allPlay
        const node = live.shift()
        const stop = Effect.promise(() => node.stop())
        expect(yield* timed("From SIGTERM to the exit", stop)).toBe(0)
        live.push(yield* start)
      }
      yield* allPlay
      isOver = true
      yield* Fiber.joinAll(playing)
      const waits = plays.map(({ wait }) => Math.round(wait)).toSorted((a, b) => a - b)
      console.log(`A seat's longest time between answers: median ${waits[18]} ms, most ${waits.at(-1)} ms`)

      expect(seats.map(({ closed }) => closed)).toEqual(Array(36).fill(undefined))
      expect(seats.every(({ totals }) => isRising(totals))).toBe(true)
      const rooms = Object.values(Object.groupBy(plays, ({ seat }) => seat.room.id))
      expect(rooms.map(({ length }) => length)).toEqual(Array(9).fill(4))
      for (const members of rooms) {
        const answers = members.flatMap((it) => it.answers)
        const total = yield* totalOf(members[0].seat)
        // After a lost add, two would be answered with the same total.
        expect(new Set(answers).size).toBe(answers.length)
        expect(total).toBeGreaterThanOrEqual(Math.max(...answers))
        expect(total).toBeLessThanOrEqual(members.reduce((sum, { failed }) => sum + failed, answers.length))
      }
    })
  )

  it.live("an owner that wakes after its lease tells nobody anything of its own", () =>
    Effect.gen(function* () {
      const start = yield* makeCluster({ NATS_LEASE: "3000" })
      // The first is alone when the room opens, so it is the owner.
      const first = yield* start
      const near = yield* sit(yield* connect(() => first.url), "k")
      const second = yield* start
      const far = yield* sit(yield* connect(() => second.url), "k")
      expect(yield* far.room.send.add(1)).toBe(1)
      yield* until(() => near.totals.at(-1) === 1)
      const { pid, rooms } = yield* statusOf(near.client)
      expect(rooms).toBe(1)

      process.kill(pid, "SIGSTOP")
      // This waits in the stopped process's socket. Its copy of the room would make the total 1,001.
      const stale = yield* fork(Effect.exit(near.room.send.add(1000)))
      const moved = Effect.filterOrFail(statusOf(far.client), (status) => status.rooms === 1)
      yield* timed("From SIGSTOP to an answer, with a lease of 3 s", Effect.andThen(persist(moved), totalOf(far)))
      expect(yield* far.room.send.add(10)).toBe(11)
      process.kill(pid, "SIGCONT")

      const answer = yield* Fiber.join(stale)
      // The call may also be passed on to the new owner.
      const total = yield* totalOf(near)
      expect(Exit.isSuccess(answer) ? [answer.value] : [11, 1011]).toContain(total)
      expect(yield* far.room.send.add(1)).toBe(total + 1)
      yield* until(() => near.totals.at(-1) === total + 1)
      for (const { totals, closed } of [near, far]) {
        expect(totals.filter((seen) => ![0, 1, 11, 12, 1011, 1012].includes(seen))).toEqual([])
        expect([isRising(totals), closed]).toEqual([true, undefined])
      }
      expect((yield* statusOf(near.client)).rooms).toBe(0)
    })
  )

  it.live("two workers share one SQLite file, and a killed one's rooms go on", () =>
    Effect.gen(function* () {
      const node = yield* yield* makeCluster({ WORKERS: "2" })
      yield* Effect.promise(() => node.printed(/2 workers are up/))
      // Connections go to the workers in turn, so each room has a member on both.
      const seats = yield* Effect.forEach(Array(12).keys(), (at) =>
        Effect.flatMap(
          connect(() => node.url),
          (client) => sit(client, `room ${at % 3}`)
        )
      )
      yield* Effect.forEach(seats, ({ room }) => room.send.add(1))
      const statuses = yield* Effect.forEach(seats, ({ client }) => statusOf(client))
      expect(new Set(statuses.map(({ pid }) => pid)).size).toBe(2)

      process.kill(statuses.find(({ rooms }) => rooms > 0).pid, "SIGKILL")
      const totals = Effect.forEach(seats, totalOf, { concurrency: "unbounded" })
      expect(yield* timed("From a worker's SIGKILL to an answer for each seat", totals)).toEqual(Array(12).fill(4))
      expect(seats.map(({ closed }) => closed)).toEqual(Array(12).fill(undefined))
      expect(yield* Effect.promise(() => node.stop())).toBe(0)
    })
  )
})
