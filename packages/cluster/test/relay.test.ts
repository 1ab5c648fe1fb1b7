// How play crosses between two nodes.
import { describe, expect, it } from "@effect/vitest"
import { Effect, Latch } from "effect"
import { TestClock } from "effect/testing"
import { Timers } from "../../base/src/timers.ts"
import { seeded } from "../../project/support/random.ts"
import { Bundle, isBundle, readBundle } from "../src/internal/rooms/bundle.ts"
import { Gatherer } from "../src/internal/rooms/gatherer.ts"
import { pack, parseEnvelope, parseMessage, unpack } from "../src/internal/rooms/messages.ts"
import { describeBackplanes } from "./support/cluster.ts"
import { fork, startNode } from "./support/seats.ts"

describe("a bundle", () => {
  const messagesOf = (random) => {
    const arrays = Array.from({ length: 4 }, () => random.bytes(random.int(300)))
    return Array.from({ length: 1 + random.int(30) }, () => {
      const [seat, route, data] = [
        random.int(2 ** random.int(32)),
        random.pick(["", "move", "żółw🐢"]),
        random.pick(arrays)
      ]
      return random.pick([
        [random.int(1000), { is: "call", seat, route, data }],
        [0, { is: "state", seat, data }],
        [0, { is: "push", seat, route, data }],
        [0, { is: "reply", to: seat, value: random.pick([data, null]), failure: null }]
      ])
    })
  }

  it("gives what the messages' Schemas give, and a part of one gives a part of that", () => {
    const bundle = new Bundle()
    for (let seed = 1; seed <= 200; seed++) {
      const random = seeded(seed)
      const messages = messagesOf(random)
      for (const [request, message] of messages) expect(bundle.add(request, message)).toBe(true)
      const bytes = bundle.take()
      const bySchema = messages.map((it) => parseEnvelope(unpack(pack(it)))).map(([n, body]) => [n, parseMessage(body)])
      expect([isBundle(bytes), isBundle(pack(messages[0])), readBundle(bytes)]).toEqual([true, false, bySchema])
      const part = readBundle(bytes.slice(0, random.int(bytes.length)))
      expect(part).toEqual(bySchema.slice(0, part.length))
    }
  })

  it("holds a patch once for all its seats", () => {
    const [bundle, data] = [new Bundle(), new Uint8Array(1000)]
    for (let seat = 0; seat < 100; seat++) bundle.add(0, { is: "state", seat, data })
    expect(bundle.size).toBeLessThan(1300)
  })
})

describe("gathering", () => {
  const start = Effect.map(Effect.context(), (context) => {
    const timers = new Timers(context)
    const sentAt = []
    const gatherer = new Gatherer(timers, 3, () => sentAt.push(timers.now()))
    return { sentAt, ask: (isUrgent = false) => Effect.promise(async () => gatherer.ask(isUrgent)) }
  })

  it.effect("sends at once after a quiet time, once in each interval under load, and at once when urgent", () =>
    Effect.gen(function* () {
      const { sentAt, ask } = yield* start
      for (let millis = 0; millis < 9; millis++) yield* Effect.andThen(ask(), TestClock.adjust(1))
      yield* Effect.andThen(ask(), ask(true))
      expect(sentAt).toEqual([0, 3, 6, 9, 9])
    })
  )

  it.effect("stops waiting for a lone caller", () =>
    Effect.gen(function* () {
      const { sentAt, ask } = yield* start
      yield* ask()
      for (let i = 0; i < 8; i++) yield* Effect.andThen(ask(), TestClock.adjust(3))
      yield* Effect.all([ask(), ask(), ask()])
      expect(sentAt.slice(7)).toEqual([21, 24, 24, 24, 24])
    })
  )
})

describeBackplanes("commands from another node", (test) => {
  test("run one at a time and in order, ahead of a later request, and hold their session back", function* (cluster) {
    const [a, b] = [yield* startNode(cluster), yield* startNode(cluster)]
    const bob = yield* b.sit(yield* a.matchmaker.open({}))
    const [steps, slow] = [[], Latch.makeUnsafe(false)]
    a.scripts.note = (room, number) =>
      Effect.gen(function* () {
        steps.push(number)
        yield* room.outside(Effect.andThen(slow.await, Effect.yieldNow))
        steps.push(number)
      })
    a.scripts.last = () => Effect.succeed(steps.at(-1))
    const numbers = [...Array(400).keys()]
    yield* Effect.forEach(numbers, (number) => bob.send.note(number))
    const last = yield* fork(bob.send.run("last"))
    yield* cluster.until(() => steps.length > 0)
    yield* cluster.settle
    expect(steps).toEqual([0])
    yield* slow.open
    expect(yield* yield* cluster.until(() => steps.length === 800 && last.pollUnsafe())).toBe(399)
    expect(steps).toEqual(numbers.flatMap((number) => [number, number]))
  })
})
