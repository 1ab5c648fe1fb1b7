import * as reference from "@msgpack/msgpack"
import { Format } from "fiberwire/wire"
import { expect, it } from "vitest"
import { seeded } from "../../project/support/random.ts"

const { encode, decode } = Format.messagePack
const edges = [0, 31, 32, 127, 128, 255, 256, 65_535, 65_536, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1, 2 ** 32, 2 ** 53 - 1]
const numbers = [...edges.flatMap((n) => [n, -n - 1]), -32, -33, 0.5, 0.1, -1e300, 1e-320]
const letters = ["a", "b", "é", "你", "😀", "\0", "\ufeff"]

const valueOf = (random, depth = 0) => {
  const many = (make) => Array.from({ length: random.pick([0, 1, 3, 15, 16]) }, make)
  const leaves = [
    () => random.pick(numbers),
    () => random.pick([true, false, null]),
    () => "k" + random.text(letters, random.pick([3, 12, 40, 300])),
    () => "x".repeat(random.pick([0, 11, 12, 31, 32, 96, 97, 255, 256])),
    () => random.bytes(random.pick([0, 5, 256]))
  ]
  const branches = [
    () => many(() => valueOf(random, depth + 1)),
    () => Object.fromEntries(many(() => ["k" + random.text(letters, 6), valueOf(random, depth + 1)]))
  ]
  return random.pick(depth < 3 ? [...leaves, ...branches, ...branches] : leaves)()
}

it("agrees with the reference implementation, both ways", () => {
  const random = seeded(1)
  const big = ["x".repeat(65_536), new Uint8Array(65_536), Array.from({ length: 65_536 }, () => 1)]
  for (const value of [...numbers, ...big, ...Array.from({ length: 300 }, () => valueOf(random))]) {
    expect(reference.decode(encode(value))).toEqual(value)
    expect(decode(reference.encode(value), 64)).toEqual(value)
  }
})

it("writes the smallest form", () => {
  expect([...encode({ a: [1, -1, 200, 1.5, null] })]).toEqual([
    0x81, 0xa1, 0x61, 0x95, 1, 0xff, 0xcc, 200, 0xca, 0x3f, 0xc0, 0, 0, 0xc0
  ])
  expect(decode(encode(-0), 1)).toBe(-0)
})

it.each([
  ["a length that the data does not have", [0xdd, 0xff, 0xff, 0xff, 0xff], "cut short"],
  ["an extension type", [0xd4, 0, 0], "extension"],
  ["a key that is no string", [0x81, 1, 1], "key"],
  ["bytes after the value", [1, 1], "follow"],
  ["nesting past the limit", [0x91, 0x91, 0x91, 1], "deeper than 2"]
])("refuses %s", (_, bytes, message) => {
  expect(() => decode(Uint8Array.from(bytes), 2)).toThrow(message)
})

it("keeps __proto__ as a key", () => {
  const value = decode(encode(JSON.parse('{"__proto__":{"admin":true}}')), 64)
  expect([Object.keys(value), value.admin]).toEqual([["__proto__"], undefined])
})

it("reads mutated bytes as the reference does, or refuses them", () => {
  const random = seeded(2)
  let accepted = 0
  for (let round = 0; round < 2000; round++) {
    const bytes = random.mutate(encode(valueOf(random, 2)))
    let value
    try {
      value = decode(bytes, 64)
    } catch (error) {
      expect(error.message).toMatch(/MessagePack|utf-8/)
      continue
    }
    accepted++
    if (bytes.length > 0) expect(value).toEqual(reference.decode(bytes))
  }
  expect(accepted).toBeGreaterThan(100)
})
