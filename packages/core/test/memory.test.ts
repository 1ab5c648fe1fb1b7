import { afterEach, describe, expect } from "@effect/vitest"
import { Effect, Fiber, Schedule, Stream } from "effect"
import { Groups, Pulse } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { processMemory } from "../../base/src/memory.ts"
import { Api, fork, pass, range, testBothPaths as test } from "../../project/support/bounded.ts"
import { gather, peers } from "../../project/support/harness.ts"
import * as Raw from "../../project/support/raw.ts"

const kibibyte = 1024
const mebibyte = 1024 * kibibyte
const noPulse = Pulse.layer({ schedule: Schedule.recurs(0) })
const connect = (options = {}) => TestNetwork.connect(Api, { reconnect: Schedule.spaced("20 seconds"), ...options })
const emptyObjects = (count) => range(count).map(() => ({}))

// A count that drifts would in the end shed clients for nothing.
afterEach(async () => {
  await expect.poll(() => processMemory).toEqual({ used: 0, writtenOff: 0, standing: 0 })
})

describe("what a group is owed", () => {
  test("is held once while its links are silent, and arrives after the resume", {}, function* ({ all, ends }) {
    const members = yield* Effect.replicateEffect(connect(), 40)
    const heard = yield* gather(members[7].client.on.down)
    for (const { link } of members) yield* link.halfOpen
    const texts = range(3000).map((n) => String(n).padEnd(20))
    for (const second of range(10)) {
      for (const text of texts.slice(300 * second, 300 * second + 300)) yield* all.broadcast.down(text)
      yield* pass(1000)
    }
    // A copy for each member would be 3 MB, and an object for each of its frames 30 MB.
    expect(processMemory.used).toBeLessThan(mebibyte)
    yield* pass(20_000)
    expect([yield* heard, ends]).toEqual([texts, []])
  })

  test("is held once when its members were cut at different times", {}, function* ({ all }) {
    const members = yield* Effect.replicateEffect(connect(), 40)
    for (const n of range(8000)) {
      if (n % 13 === 0 && n < 13 * 40) yield* Effect.andThen(members[n / 13].link.cut, TestNetwork.settle)
      yield* all.broadcast.down(String(n).padEnd(100))
    }
    expect(processMemory.used).toBeLessThan(4 * mebibyte)
  })

  test("is held once when it is big", {}, function* ({ all }) {
    for (const { link } of yield* Effect.replicateEffect(connect(), 20)) yield* link.cut
    yield* TestNetwork.settle
    for (const n of range(38)) yield* all.broadcast.down(String(n).padEnd(100_000))
    expect(processMemory.used / 3_800_000).toBeCloseTo(1, 1)
  })
})

describe.each(peers)("the decoded calls of a $kind client", ({ plain }) => {
  test("wait once they hold their share, and none is lost", { maxMemory: 8 * mebibyte }, function* (t) {
    const { client } = yield* connect({ plain })
    const other = yield* connect({ plain })
    const keep = client.keep(emptyObjects(10_000))
    const calls = yield* fork(Effect.replicateEffect(keep, 20, { concurrency: "unbounded" }))
    yield* TestNetwork.settle
    expect(t.started.length).toBe(2)
    expect(t.session().endpoint.memory.bytes).toBeGreaterThan(2 * 10_000 * 64)
    expect(yield* other.client.echo("on")).toBe("on")
    yield* t.gate.open
    expect([(yield* Fiber.join(calls)).length, t.ends]).toEqual([20, []])
  })
})

describe("past maxMemory", () => {
  test("the heaviest is shed with a reason, and the rest play on", { maxMemory: 4 * mebibyte }, function* (t) {
    const [light, heavy, middling] = yield* Effect.replicateEffect(connect(), 3)
    yield* fork(Effect.ignore(heavy.client.keep(emptyObjects(35_000))))
    yield* TestNetwork.settle
    const kept = yield* fork(middling.client.keep(emptyObjects(25_000)))
    expect(yield* heavy.client.connection.closed).toMatchObject({ reason: "Overloaded", message: /short of memory/ })
    yield* t.gate.open
    yield* Fiber.join(kept)
    expect([yield* light.client.echo("on"), t.ends, t.hits()]).toEqual(["on", ["Overloaded"], { maxMemory: 1 }])
    expect(t.logs.lines.filter(({ level }) => level === "Warn")).toHaveLength(1)
  })

  test("those who share their frames outlast one who holds less alone", { maxMemory: 3 * mebibyte }, function* (t) {
    const clients = yield* Effect.replicateEffect(connect(), 11)
    const [loner, ...members] = t.host.sessions
    yield* t.all.leave(loner)
    for (const { link } of clients) yield* link.cut
    yield* TestNetwork.settle
    for (const n of range(20)) yield* t.all.broadcast.down(String(n).padEnd(100_000))
    for (const n of range(15)) yield* loner.push.down(String(n).padEnd(100_000))
    expect([loner.ended.reason, members.filter(({ ended }) => ended)]).toEqual(["SessionLost", []])
  })

  test("so are connections that never finish a message", { maxMemory: 4 * mebibyte, layer: noPulse }, function* (t) {
    const player = yield* Raw.ready()
    const strangers = yield* Effect.replicateEffect(Raw.open(), 8)
    for (const peer of strangers) yield* peer.send(Uint8Array.of(0, 31, 0, 0), Buffer.alloc(mebibyte))
    const closed = yield* Effect.forEach(strangers, (peer) => peer.isClosed)
    expect(closed.filter(Boolean).length).toBeGreaterThanOrEqual(6)
    expect(processMemory.used).toBeLessThan(4 * mebibyte)
    expect([yield* player.isClosed, t.ends]).toEqual([false, []])
  })

  test("so is a client whose stream nobody reads", { maxMemory: 4 * mebibyte }, function* (t) {
    yield* connect({ handlers: { upload: () => Stream.forever(Stream.make("x".repeat(100_000))) } })
    yield* fork(Effect.ignore(Stream.runForEach(t.session().ask.upload(), () => Effect.never)))
    yield* pass(1000)
    expect(t.ends).toEqual(["Overloaded"])
  })

  test("so is one that is in groups with huge names", { maxMemory: mebibyte }, function* (t) {
    const { client } = yield* connect()
    const session = t.session()
    for (const n of range(20)) yield* (yield* Groups.make(Api, String(n).padEnd(100_000))).join(session)
    yield* Effect.ignore(client.echo(""))
    expect(session.ended.reason).toBe("Overloaded")
  })
})

test(
  "one read of very many commands is taken a portion at a time",
  { maxMessageRate: Infinity },
  function* ({ gate, session }) {
    const peer = yield* Raw.ready()
    yield* peer.send(...Array(30_000).fill(Raw.command("stuck")), Raw.request("echo", 1, "last"))
    yield* TestNetwork.settle
    expect(session().endpoint.inbound.waiting.length).toBeLessThanOrEqual(1024)
    yield* gate.open
    expect(yield* peer.payloads).toMatchObject([{ data: "last" }])
  }
)

test("a kick during a resume's replay comes after all of it", {}, function* ({ session }) {
  const { client, link } = yield* connect({ reconnect: Schedule.spaced(500) })
  const heard = yield* gather(client.on.down)
  yield* link.cut
  yield* TestNetwork.settle
  const texts = range(40).map((n) => String(n).padEnd(100_000))
  for (const text of texts) yield* session().push.down(text)
  yield* pass(500)
  yield* session().kick()
  expect((yield* heard).length).toBe(40)
})
