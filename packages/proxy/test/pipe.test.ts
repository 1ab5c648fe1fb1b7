import { once } from "node:events"
import { Duplex } from "node:stream"
import { expect, it } from "@effect/vitest"
import { pipeBothWays } from "../src/internal/pipe.ts"

it("the proxy holds few chunks for a stalled target, however small they are", async () => {
  const stalled = () => new Duplex({ read() {}, write() {} })
  const [client, target] = [stalled(), stalled()]
  pipeBothWays(client, target, undefined, 1000)
  await once(client, "resume")
  let taken = 0
  while (client.push(Buffer.of(1))) taken++
  expect(taken).toBeLessThan(4096)
})
