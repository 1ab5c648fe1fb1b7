// What `RoomStorage` promises, on each store.
import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { TestClock } from "effect/testing"
import { tempFolder } from "../../project/support/folder.ts"
import { postgresProgram, usePostgres } from "../../project/support/postgres.ts"
import { saveFormat } from "../../rooms/src/seams.ts"
import { MemoryStore } from "../../testing/src/internal/memoryStorage.ts"
import { openStorage } from "../src/internal/open.ts"
import { asleep, create, type, write } from "./support/writes.ts"

const postgres = usePostgres()

const stores = {
  memory: Effect.suspend(() => new MemoryStore().connect),
  SQLite: Effect.flatMap(tempFolder, (folder) => openStorage(`sqlite:${folder}/rooms.db`)),
  PostgreSQL: Effect.flatMap(
    Effect.promise(() => postgres.freshUrl()),
    openStorage
  )
}

const seat = (user, hasSeat = true) => ({ users: new Map([[user, hasSeat]]) })

for (const [name, open] of Object.entries(stores)) {
  describe.skipIf(name === "PostgreSQL" && postgresProgram === undefined)(name, () => {
    const test = (title, body) =>
      it.effect(title, () =>
        Effect.gen(function* () {
          const storage = yield* open
          for (const owner of ["a", "b"]) yield* storage.enroll(owner, 60_000)
          const as =
            (owner, isRepeat) =>
            (...writes) =>
              Effect.map(storage.commit(owner, writes, isRepeat), (ids) => [...ids])
          const find = (query) => storage.find(type.name, query)
          yield* body({ storage, as, commit: as("a", false), repeat: as("a", true), find })
        })
      )

    test("gives back the last whole save and the changes since", function* ({ commit, find, storage }) {
      expect(yield* commit(create("r", { create: { name: "k:one" } }), create("s"))).toEqual([])
      const room = {
        id: "r",
        type: "tally",
        name: "k:one",
        owner: "a",
        format: saveFormat,
        version: 2,
        wakeAt: 0,
        crashes: 0
      }
      expect(yield* find({ id: "r" })).toEqual(room)
      expect(yield* find({ name: "k:one" })).toEqual(room)
      expect(yield* storage.find("other", { id: "r" })).toBeUndefined()
      yield* commit(write("r", 2, { text: "x" }), write("s", 2, { text: "x" }))
      yield* commit(
        write("r", 10, { text: "y" }),
        write("s", 3, { text: "new", isWhole: true, type: { ...type, version: 3 } })
      )
      yield* commit(write("r", 11), write("s", 4, { text: "z" }))
      expect(yield* storage.claim("a", type, "r")).toEqual({ ...room, epoch: 2, seq: 11, texts: ["whole", "x", "y"] })
      expect(yield* storage.claim("a", type, "s")).toBeUndefined()
      expect(yield* storage.claim("a", { ...type, version: 4 }, "s")).toMatchObject({ version: 3, texts: ["new", "z"] })
    })

    test("keeps the order of many changes, short and long", function* ({ commit, repeat, storage }) {
      const ids = Array.from({ length: 100 }, (_, index) => `r${index}`)
      const texts = Array.from({ length: 60 }, (_, index) => String(index).repeat(index % 7 === 0 ? 600 : 1))
      yield* commit(...ids.map((id) => create(id)))
      for (const [index, text] of texts.entries()) {
        const writes = ids.map((id) => write(id, index + 2, { text }))
        yield* Effect.andThen(commit(...writes), repeat(...writes))
      }
      yield* commit(write("r1", 99, { text: "new", isWhole: true }))
      expect((yield* storage.claim("a", type, "r0")).texts).toEqual(["whole", ...texts])
      expect((yield* storage.claim("a", type, "r1")).texts).toEqual(["new"])
    })

    test("refuses a taken name, and stores the rest", function* ({ as, commit, find }) {
      const named = (id, rest) => create(id, { create: { name: "k" }, ...rest })
      expect(yield* commit(named("r"), named("s"), named("t", { type: { ...type, name: "other" } }))).toEqual(["s"])
      expect(yield* as("b", false)(named("u", seat("ann")), create("v"))).toEqual(["u"])
      expect(yield* find({ user: "ann" })).toBeUndefined()
      expect(yield* commit(write("r", 2, { end: "delete" }), named("w"))).toEqual([])
      expect(yield* find({ name: "k" })).toMatchObject({ id: "w" })
    })

    test("takes nothing from an old owner", function* ({ commit, find, storage }) {
      yield* commit(create("r"))
      expect(yield* storage.claim("b", type, "r")).toBeUndefined()
      yield* storage.retire("a")
      expect(yield* storage.renew("a", 1000)).toBe(false)
      expect(yield* find({ id: "r" })).toMatchObject({ owner: undefined, wakeAt: 0 })
      expect(yield* commit(write("r", 2, { text: "late" }), create("s"))).toEqual(["r", "s"])
      expect(yield* storage.claim("a", type, "r")).toBeUndefined()
      expect(yield* storage.claim("b", type, "r")).toMatchObject({ owner: "b", epoch: 3, seq: 1 })
      for (const rest of [{ text: "late" }, { end: "delete" }, asleep(), seat("ann")]) {
        expect(yield* commit(write("r", 2, rest))).toEqual(["r"])
      }
      expect(yield* storage.claim("b", type, "r")).toMatchObject({ texts: ["whole"] })
    })

    test("lets a write be repeated, and refuses an older one", function* ({ commit, repeat, storage }) {
      const writes = [
        create("r", { create: { name: "k" } }),
        write("r", 2, { text: "w", isWhole: true }),
        write("r", 3, { text: "x" }),
        write("r", 4, { text: "y", ...asleep(5, 2) })
      ]
      for (const one of writes) expect([yield* commit(one), yield* repeat(one)]).toEqual([[], []])
      for (const one of writes.slice(0, -1)) expect(yield* repeat(one)).toEqual(["r"])
      expect(yield* storage.claim("b", type, "r")).toMatchObject({
        seq: 4,
        crashes: 2,
        wakeAt: 0,
        texts: ["w", "x", "y"]
      })
      expect(yield* repeat(writes[3])).toEqual(["r"])
    })

    test("deletes a room with all that it has", function* ({ commit, find, repeat, storage }) {
      yield* commit(create("r", seat("ann")))
      const end = write("r", 2, { end: "delete" })
      expect([yield* commit(end), yield* repeat(end), yield* commit(end)]).toEqual([[], [], ["r"]])
      expect(yield* commit(write("r", 1, { create: { name: undefined } }), create("s", { end: "delete" }))).toEqual([])
      expect([yield* find({ user: "ann" }), yield* find({ id: "s" })]).toEqual([undefined, undefined])
      expect(yield* storage.claim("a", type, "r")).toMatchObject({ texts: [] })
      expect(yield* repeat(end)).toEqual(["r"])
    })

    test("finds a user's owned room first, and then the latest", function* ({ commit, find }) {
      for (const id of ["m", "z", "c"]) yield* commit(create(id, seat("ann")))
      expect(yield* find({ user: "ann" })).toMatchObject({ id: "c" })
      yield* commit(write("c", 2, asleep()))
      expect(yield* find({ user: "ann" })).toMatchObject({ id: "z" })
      yield* commit(write("z", 2, seat("ann", false)), write("m", 2, seat("ann", false)))
      expect(yield* find({ user: "ann" })).toMatchObject({ id: "c" })
    })

    test("keeps any text as it is", function* ({ commit, find, storage }) {
      const long = Array.from({ length: 20_000 }, (_, index) => (index * 7919).toString(36)).join("")
      const texts = [
        "",
        "\0",
        "a\0b",
        "\ud800",
        "\ud801",
        "\ufffd",
        '"\\u0000"',
        "\\u0000",
        "'; --$1?",
        "😀\n",
        "1",
        "null",
        "[1]",
        long
      ]
      for (const [index, text] of texts.entries()) {
        expect(yield* commit(create(`r${index}`, { create: { name: text }, text, ...seat(text) }))).toEqual([])
        yield* commit(write(`r${index}`, 2, { text }))
      }
      for (const [index, text] of texts.entries()) {
        const id = `r${index}`
        expect([yield* find({ name: text }), yield* find({ user: text })]).toMatchObject([{ id, name: text }, { id }])
        expect(yield* find({ id: text })).toBeUndefined()
        expect((yield* storage.claim("a", type, id)).texts).toEqual([text, text])
      }
      expect(new Set(texts.map(storage.digest)).size).toBe(texts.length)
    })

    test("says which rooms are due, the earliest first", function* ({ commit, find, storage }) {
      const times = { p: 20.5, q: 10, r: undefined, s: Infinity, t: 1.8e12 + 0.25 }
      yield* commit(
        create("owned"),
        create("newer", { type: { ...type, version: 3 }, ...asleep(0) }),
        ...Object.entries(times).map(([id, at]) => create(id, asleep(at)))
      )
      for (const [id, at] of Object.entries(times)) expect((yield* find({ id })).wakeAt).toBe(at)
      yield* TestClock.setTime(20)
      expect(yield* storage.due(type, 9)).toEqual(["q"])
      yield* TestClock.setTime(1.9e12)
      expect(yield* storage.due(type, 2)).toEqual(["q", "p"])
      yield* storage.retire("a")
      expect(yield* storage.due(type, 9)).toEqual(["owned", "q", "p", "t"])
    })

    test("expires the rooms that nobody has owned for long", function* ({ as, commit, repeat, storage }) {
      const ids = Effect.map(storage.list("", 9), ({ rooms }) => rooms.map(({ id }) => id))
      const forever = { type: { ...type, keepMillis: Infinity }, ...asleep() }
      yield* commit(
        create("alarm", asleep(5000)),
        create("ever", forever),
        create("idle", asleep()),
        create("left"),
        create("taken", asleep())
      )
      yield* as("b", false)(create("owned"))
      yield* storage.claim("b", type, "taken")
      yield* TestClock.setTime(999)
      yield* repeat(create("idle", asleep()))
      yield* storage.retire("a")
      expect(yield* storage.expire(9)).toBe(0)
      yield* TestClock.setTime(1001)
      expect(yield* storage.expire(9)).toBe(1)
      expect(yield* ids).toEqual(["alarm", "ever", "left", "owned", "taken"])
      yield* TestClock.setTime(1.8e12)
      expect([yield* storage.expire(1), yield* storage.expire(9)]).toEqual([1, 1])
      expect(yield* ids).toEqual(["ever", "owned", "taken"])
    })

    test("lists by id, and removes only a room with no owner", function* ({ commit, storage }) {
      yield* commit(create("b"), create("a", asleep()), create("B"), create("c"))
      expect(yield* storage.list("B", 2)).toMatchObject({ total: 4, rooms: [{ id: "a" }, { id: "b" }] })
      expect(yield* Effect.forEach(["a", "a", "b"], storage.remove)).toEqual([true, false, false])
    })

    test("reaps a lease that has run out only when asked to", function* ({ as, find, storage }) {
      yield* storage.enroll("c", 1)
      yield* as("c", false)(create("r"))
      yield* storage.reap({ expired: false, isAlone: true })
      yield* TestClock.adjust(5)
      expect(yield* storage.renew("c", 1)).toBe(true)
      yield* TestClock.adjust(5)
      yield* storage.reap({ expired: false, isAlone: true })
      expect(yield* find({ id: "r" })).toMatchObject({ owner: "c" })
      // PostgreSQL goes by its own clock.
      while ((yield* find({ id: "r" })).owner === "c") yield* storage.reap({ expired: true, isAlone: false })
      expect([yield* storage.renew("c", 1), yield* storage.renew("a", 1)]).toEqual([false, true])
    })

    test("gives a room to one of those that claim it at once", function* ({ commit, storage }) {
      yield* commit(create("r", asleep()))
      const claims = yield* Effect.forEach(["a", "b"], (owner) => storage.claim(owner, type, "r"), { concurrency: 2 })
      expect(claims.filter(Boolean)).toHaveLength(1)
    })
  })
}
