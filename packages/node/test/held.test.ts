// Bounds that must hold for the memory and the work that are really taken.
import { once } from "node:events"
import { Duplex } from "node:stream"
import * as V8 from "node:v8"
import { runInNewContext } from "node:vm"
import { expect, it } from "@effect/vitest"
import { clipped } from "../../operations/src/internal/console/preview.ts"
import { Ring } from "../../operations/src/internal/console/ring.ts"
import { pruned } from "../../logs/src/internal/pruned.ts"
import { splice } from "../../proxy/src/internal/splice.ts"

it("the console's rings do not keep the long texts that their lines were cut from", () => {
  V8.setFlagsFromString("--expose-gc")
  const collect = runInNewContext("gc")
  const heapUsed = () => (collect(), process.memoryUsage().heapUsed)
  const ring = new Ring(100)
  const before = heapUsed()
  for (let line = 0; line < 100; line++) ring.add({ text: clipped(Buffer.alloc(500_000, line).toString(), 100) })
  expect(heapUsed() - before).toBeLessThan(5_000_000)
  expect(ring.since(0).items).toHaveLength(100)
})

it("the proxy holds few chunks for a stalled target, however small they are", async () => {
  const stalled = () => new Duplex({ read() {}, write() {} })
  const [client, target] = [stalled(), stalled()]
  splice(client, target, undefined, 1000)
  await once(client, "resume")
  let taken = 0
  while (client.push(Buffer.of(1))) taken++
  expect(taken).toBeLessThan(4096)
})

it("a logged value is cut before it is formatted, and a small one is left as it is", () => {
  expect(pruned({ list: Array(1000).fill(1), later: 2 }, 4)).toEqual({ list: [1, 1, 1] })
  const small = { list: [1], error: new Error("x") }
  small.self = small
  expect(pruned(small, 100)).toBe(small)
})
