import { expect, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { TestClock } from "effect/testing"
import { MemoryStore } from "../src/internal/memoryStorage.ts"

const type = { name: "table", version: 2, keepMillis: 1000 }
const write = (id, seq, rest = {}) => ({ id, type, epoch: 1, seq, ...rest })
const create = (id, name?, rest = {}) => write(id, 1, { create: { name }, text: "whole", isWhole: true, ...rest })
const asleep = (wakeAt?) => ({ end: { wakeAt, crashes: 0 } })

const test = (name, body) =>
  it.effect(name, () =>
    Effect.gen(function* () {
      const store = new MemoryStore()
      const [a, b] = [yield* store.connect, yield* store.connect]
      yield* Effect.all([a.enroll("a", 100), b.enroll("b", 100)])
      const refused = (writes, isRepeat = false) => Effect.map(a.commit("a", writes, isRepeat), (ids) => [...ids])
      yield* Effect.gen(() => body({ store, a, b, refused }))
    }).pipe(Effect.scoped)
  )

test("stores a repeated write once, and none from before a claim", function* ({ b, refused }) {
  const last = write("r", 3, { text: "two", ...asleep() })
  for (const one of [create("r"), write("r", 2, { text: "one" }), last]) {
    expect([yield* refused([one]), yield* refused([one], true)]).toEqual([[], []])
  }
  expect(yield* refused([write("r", 2)])).toEqual(["r"])
  expect(yield* b.claim("b", type, "r")).toMatchObject({ epoch: 2, seq: 3, wakeAt: 0, texts: ["whole", "one", "two"] })
  expect(yield* refused([last], true)).toEqual(["r"])
})

test("takes the deletion of a missing room only as a repeat", function* ({ refused }) {
  const end = [write("r", 2, { end: "delete" })]
  yield* refused([create("r", "key:k")])
  expect([yield* refused(end), yield* refused(end, true), yield* refused(end)]).toEqual([[], [], ["r"]])
  expect(yield* refused([create("s", "key:k")])).toEqual([])
})

test("refuses a name that is taken, and an owner that is not on record", function* ({ a, refused }) {
  const other = { type: { ...type, name: "other" } }
  expect(yield* refused([create("r", "key:k"), create("s", "key:k"), create("t", "key:k", other)])).toEqual(["s"])
  yield* a.retire("a")
  expect(yield* refused([create("u"), write("r", 2)])).toEqual(["u", "r"])
  expect([yield* a.claim("a", type, "r"), yield* a.renew("a", 100)]).toEqual([undefined, false])
})

test("frees a name within a commit, and takes no later write of a released room", function* ({ refused }) {
  yield* refused([create("r", "key:k")])
  expect(yield* refused([create("s", "key:k", asleep()), write("r", 2, { end: "delete" })])).toEqual([])
  expect(yield* refused([write("s", 2)])).toEqual(["s"])
})

test("finds a user's latest seat, whichever room was written last", function* ({ a, refused }) {
  const users = new Map([["ada", true]])
  yield* refused([create("r", undefined, { users }), create("s", undefined, { users })])
  yield* refused([write("r", 2)])
  expect((yield* a.find("table", { user: "ada" })).id).toBe("s")
})

test("reaps an ended process at once, and a lease only when asked", function* ({ a, b, refused }) {
  yield* refused([create("r")])
  yield* TestClock.adjust(101)
  yield* b.reap({ expired: false, isAlone: true })
  expect(yield* b.claim("b", type, "r")).toBeUndefined()
  a.end()
  yield* b.reap({ expired: false, isAlone: true })
  expect([yield* b.due({ ...type, version: 1 }, 9), yield* b.due(type, 9)]).toEqual([[], ["r"]])
  yield* b.reap({ expired: true, isAlone: true })
  expect(yield* b.renew("b", 100)).toBe(false)
})

test("finds, wakes, lists and expires", function* ({ a, refused }) {
  const users = new Map([["ada", true]])
  yield* refused([create("r", "key:k", { users }), create("t", undefined, asleep(500))])
  yield* refused([create("s", undefined, { users, ...asleep() })])
  for (const query of [{ id: "r" }, { name: "key:k" }, { user: "ada" }]) {
    expect([(yield* a.find("table", query)).id, yield* a.find("other", query)]).toEqual(["r", undefined])
  }
  expect(yield* a.list("r", 1)).toMatchObject({ total: 3, rooms: [{ id: "s" }] })
  expect(yield* a.due(type, 9)).toEqual([])
  yield* TestClock.adjust(1001)
  expect([yield* a.expire(9), yield* a.due(type, 9)]).toEqual([1, ["t"]])
  expect([yield* a.remove("r"), yield* a.remove("t")]).toEqual([false, true])
})

test("drops a commit that waited while its process ended", function* ({ store, a, b, refused }) {
  yield* store.commits.close
  const commit = yield* Effect.forkChild(Effect.flip(refused([create("r")])), { startImmediately: true })
  a.end()
  yield* store.commits.open
  expect((yield* Fiber.join(commit)).reason).toBe("Unreachable")
  expect((yield* b.list("", 9)).total).toBe(0)
})
