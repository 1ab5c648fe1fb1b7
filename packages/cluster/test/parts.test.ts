import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { TestClock } from "effect/testing"
import { Timers } from "../../base/src/timers.ts"
import { maxMessageSize } from "../src/internal/failures.ts"
import { cut, Joiner } from "../src/internal/nats/parts.ts"

const makeJoiner = Effect.map(Effect.context<never>(), (context) => new Joiner(new Timers(context)))
const feed = (joiner, parts) => parts.flatMap(({ label, bytes }) => joiner.add(1, label, bytes) ?? [])
const counting = (length: number) => Uint8Array.from({ length }, (_, index) => index)

it.effect("parts of every size join again, and a message that lacks one is dropped", () =>
  Effect.gen(function* () {
    const joiner = yield* makeJoiner
    for (let length = 2; length < 20; length++) {
      for (let size = 1; size < length; size++) {
        const parts = cut(`${length}-${size}`, counting(length), size)
        expect(feed(joiner, parts)).toEqual([counting(length)])
        expect(feed(joiner, parts.toSpliced(length % parts.length, 1))).toEqual([])
      }
    }
    yield* TestClock.adjust("10 seconds")
    expect(joiner.heldBytes).toBe(0)
  })
)

it.effect("unfinished messages are bounded in size, in total and in number", () =>
  Effect.gen(function* () {
    const joiner = yield* makeJoiner
    const large = new Uint8Array(maxMessageSize)
    joiner.add(1, "big 0 2", large)
    expect(joiner.add(1, "big 1 2", counting(1))).toBeUndefined()
    for (let id = 0; id < 10; id++) joiner.add(1, `${id} 0 2`, large)
    expect(joiner.heldBytes).toBe(4 * maxMessageSize)
    for (let id = 10; id < 3000; id++) joiner.add(1, `${id} 0 2`, counting(1))
    for (const label of ["", "x", "x y z", "x -1 2"]) expect(joiner.add(1, label, counting(1))).toBeUndefined()
    expect(joiner.heldBytes).toBe(1024)
  })
)
