import { Schema } from "effect"
import { describe, expect, it, vi } from "vitest"

// As under a heap of 16 MB, where one message may decode to 2 MiB.
vi.stubEnv("NODE_OPTIONS", "--max-old-space-size=16")
const { Format, Protobuf } = await import("fiberwire/wire")
const { BadData, DataCodec } = await import("../src/internal/dataCodec.ts")
const { tooHeavy } = await import("../../base/src/heap.ts")

const many = (count, item) => Array(count).fill(item)
const roundTrip = (schema, value, format = Format.json) => {
  const codec = new DataCodec(schema)
  return codec.decode(codec.encode(value, format), format, 64)
}

describe.each([Format.json, Format.messagePack])("$name", (format) => {
  it.each([
    ["objects", many(40_000, {})],
    ["arrays", many(40_000, [1])],
    ["numbers", many(140_000, 1)],
    ["keys", Object.fromEntries(many(60_000, 0).map((_, n) => [`k${n}`, 0]))],
    ["small integer keys, which V8 keeps in arrays", many(200, { 1000: 0 })]
  ])("refuses too many %s", (_, value) => {
    expect(() => format.decode(format.encode(value), 64)).toThrow(tooHeavy)
  })

  it.each([
    ["a long text", "x".repeat(1_500_000)],
    ["a record by rising ids", Object.fromEntries(many(8000, 0).map((_, n) => [n * 3, {}]))],
    ["records by big ids", many(5000, { 20_000: 0 })]
  ])("takes %s", (_, value) => {
    expect(format.decode(format.encode(value), 64)).toEqual(value)
  })
})

it("JSON weighs an integer key that is written with escapes", () => {
  const text = `[${many(200, '{"\\u00310\\u00300":0}')}]`
  expect(() => Format.json.decode(Buffer.from(text), 64)).toThrow(tooHeavy)
})

describe("Protobuf", () => {
  const Item = Protobuf.message({ tags: Protobuf.repeated(1, "sint64"), by: Protobuf.map(2, "int32", "bool") })
  const Bag = Protobuf.message({ items: Protobuf.repeated(1, Item) })

  it.each([
    ["empty messages", many(10_000, { tags: [], by: {} })],
    ["packed numbers", [{ tags: many(100_000, 1n), by: {} }]],
    ["small integer keys", many(200, { tags: [], by: { 1000: true } })]
  ])("refuses too many %s", (_, items) => {
    expect(roundTrip(Bag, { items })).toEqual(new BadData(tooHeavy))
  })

  it("takes what is big but light", () => {
    const items = many(1000, { tags: [1n, -2n], by: { 3: true } })
    expect(roundTrip(Bag, { items })).toEqual({ items })
  })
})

it("describes a bad value in one short line, whatever its key holds", () => {
  const codec = new DataCodec(Schema.Record(Schema.String, Schema.Int))
  const decode = (key) => codec.decode(Format.json.encode({ [key]: "bad" }), Format.json, 64).message
  expect(decode("a")).toBe('Expected number at ["a"]')
  // Work that grew with the square of the key would take minutes.
  expect(decode(" ".repeat(1_000_000))).toMatch(/^Expected number at \[" {400,500}…$/)
})
