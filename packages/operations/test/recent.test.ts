import * as V8 from "node:v8"
import { runInNewContext } from "node:vm"
import { expect, it } from "@effect/vitest"
import { clipped } from "../src/internal/console/preview.ts"
import { PageFeed } from "../src/internal/console/feed.ts"

it("the console's rings do not keep the long texts that their lines were cut from", () => {
  V8.setFlagsFromString("--expose-gc")
  const collect = runInNewContext("gc")
  const heapUsed = () => (collect(), process.memoryUsage().heapUsed)
  const ring = new PageFeed(100)
  const before = heapUsed()
  for (let line = 0; line < 100; line++) ring.push({ text: clipped(Buffer.alloc(500_000, line).toString(), 100) })
  expect(heapUsed() - before).toBeLessThan(5_000_000)
  expect(ring.since(0).items).toHaveLength(100)
})
