import { expect, it } from "vitest"
import { seeded } from "../../project/support/random.ts"
import { bindingIdOf, maxDatagramBody, open, seal } from "../src/internal/udp/datagram.ts"

const id = "0123456789abcdef"

it("opens what was sealed, with that key alone, and nothing changed or made up", () => {
  const random = seeded(7)
  for (let round = 0; round < 1000; round++) {
    const key = random.bytes(32)
    const body = Buffer.from(random.bytes(random.pick([0, maxDatagramBody, random.int(64)])))
    const [kind, sequence] = [random.int(4), random.int(2 ** 48)]
    const bytes = seal(key, id, kind, sequence, body)
    const opened = open(key, bytes)
    expect([bindingIdOf(bytes), opened.kind, opened.sequence, opened.body.equals(body)]).toEqual([
      id,
      kind,
      sequence,
      true
    ])
    expect(open(random.bytes(32), bytes)).toBeUndefined()
    const changed = Buffer.from(random.mutate(bytes))
    if (!changed.equals(bytes)) expect(open(key, changed)).toBeUndefined()
    expect(open(key, Buffer.from([1, kind, ...random.bytes(random.int(60))]))).toBeUndefined()
  }
})

it("has the documented header, and a bound on its size", () => {
  const key = Buffer.alloc(32)
  expect(seal(key, id, 2, 258, Buffer.alloc(0)).toString("hex", 0, 16)).toBe(`0102${id}000000000102`)
  expect(open(key, seal(key, id, 0, 1, Buffer.alloc(1168)))).toBeDefined()
  expect(open(key, seal(key, id, 0, 1, Buffer.alloc(1169)))).toBeUndefined()
})
