import { Schema } from "effect"
import { Format, Protobuf } from "fiberwire/wire"
import protobufjs from "protobufjs"
import { describe, expect, it } from "vitest"
import { BadData, DataCodec, formatOf } from "../src/internal/dataCodec.ts"
import { seeded } from "../../project/support/random.ts"

const { field, map, message, optional, repeated } = Protobuf

const hex = (bytes) => Buffer.from(bytes).toString("hex")
const write = (schema, value) => new DataCodec(schema).encode(value, Format.json)
const read = (schema, text, maxDepth = 64) =>
  new DataCodec(schema).decode(Buffer.from(text, "hex"), Format.json, maxDepth)

const SyncPid = message({ pid: field(1, "int32") })
const Position = message({ x: field(1, "float"), y: field(2, "float"), z: field(3, "float"), v: field(4, "float") })
const BroadCast = message({
  pid: field(1, "int32"),
  tp: field(2, "int32"),
  content: optional(3, "string"),
  p: optional(4, Position),
  action: optional(5, "int32")
})

it.each([
  ["Zinx's player id", SyncPid, { pid: 1 }, "0801"],
  ["Zinx's move", Position, { x: 160, y: 0, z: 134, v: 0 }, "0d000020431d00000643"],
  ["a zero, as nothing", SyncPid, { pid: 0 }, ""],
  ["a oneof's member at zero", BroadCast, { pid: 1, tp: 3, action: 0 }, "080110032800"],
  ["an empty nested message", BroadCast, { pid: 0, tp: 0, p: { x: 0, y: 0, z: 0, v: 0 } }, "2200"],
  ["a packed list", message({ n: repeated(4, "int32") }), { n: [3, 270] }, "2203038e02"],
  ["a message with no fields", message({}), {}, ""],
  ["a field named like a method", message({ toString: optional(1, "bool") }), {}, ""]
])("writes and reads %s", (_, schema, value, bytes) => {
  expect(formatOf(schema).name).toBe("protobuf")
  expect(hex(write(schema, value))).toBe(bytes)
  expect(read(schema, bytes)).toEqual(value)
})

it("skips unknown fields, and reads a list that is not packed", () => {
  expect(read(SyncPid, "1201610807" + "1d00000643" + "2b08012c")).toStrictEqual({ pid: 7 })
  expect(read(message({ n: repeated(1, "int32") }), "08010802")).toEqual({ n: [1, 2] })
})

it("keeps a map's key __proto__ as data", () => {
  const Bag = message({ items: map(1, "string", SyncPid) })
  const { items } = read(Bag, hex(write(Bag, { items: JSON.parse('{"__proto__":{"pid":1}}') })))
  expect(Object.entries(items)).toEqual([["__proto__", { pid: 1 }]])
  expect(items.pid).toBeUndefined()
})

it("counts nested messages and unknown groups against maxDepth", () => {
  expect(read(BroadCast, "2200", 2)).toHaveProperty("p")
  expect(read(BroadCast, "2200", 1)).toEqual(new BadData("Nested deeper than 1 levels"))
  expect(read(SyncPid, "13".repeat(10_000))).toEqual(new BadData("Nested deeper than 64 levels"))
})

it("applies the checks of a field and of a nested message", () => {
  const Known = SyncPid.check(Schema.makeFilter(({ pid }) => pid > 0))
  const Move = message({ x: field(1, "float", Schema.isFinite()), by: optional(2, Known) })
  expect(read(Move, "12020801")).toEqual({ x: 0, by: { pid: 1 } })
  expect(read(Move, "0d0000c07f").message).toContain('["x"]')
  expect(read(Move, "1200").message).toContain('["by"]')
})

it.each([
  [{ hp: field(0, "int32") }, "from 1 to 536870911"],
  [{ hp: field(1.5, "int32") }, "from 1 to 536870911"],
  [{ hp: field(2 ** 29, "int32") }, "from 1 to 536870911"],
  [{ hp: field(19_000, "int32") }, "reserves"],
  [{ mp: field(1, "int32"), hp: repeated(1, "bool") }, '"mp" already has the number 1'],
  [{ hp: field(1, "int") }, "a scalar's name"],
  [{ hp: optional(1, Schema.Struct({})) }, "a Protobuf.message"],
  [{ hp: field(1, SyncPid) }, "Protobuf.optional"],
  [{ hp: map(1, "float", "bool") }, "keys"]
])("refuses a bad declaration by name (%#)", (fields, reason) => {
  expect(() => message(fields)).toThrow(new RegExp(`^Protobuf field "hp": .*${reason}`))
})

it.each([
  ["int32", "01"],
  ["uint32", "-1"],
  ["int64", String(2n ** 63n)],
  ["bool", "1"]
])("refuses the %s key %s", (type, key) => {
  expect(Schema.is(message({ m: map(1, type, "bool") }))({ m: { [key]: true } })).toBe(false)
})

const ranges = {
  ...Object.fromEntries(["int32", "sint32", "sfixed32"].map((type) => [type, [-(2 ** 31), 2 ** 31 - 1]])),
  ...Object.fromEntries(["uint32", "fixed32"].map((type) => [type, [0, 2 ** 32 - 1]])),
  ...Object.fromEntries(["int64", "sint64", "sfixed64"].map((type) => [type, [-(2n ** 63n), 2n ** 63n - 1n]])),
  ...Object.fromEntries(["uint64", "fixed64"].map((type) => [type, [0n, 2n ** 64n - 1n]]))
}

it.each([...Object.entries(ranges), ["float", [-3.4e38, 3.4e38]]])("holds %s to its range", (type, [min, max]) => {
  const is = Schema.is(message({ n: field(1, type) }))
  const step = type === "float" ? 1e37 : typeof min === "bigint" ? 1n : 1
  expect([min - step, min, max, max + step].map((n) => is({ n }))).toEqual([false, true, true, false])
})

describe("beside protobufjs", () => {
  const types = [...Object.keys(ranges), "float", "double", "bool", "string", "bytes", "Inner"]
  const slots = types
    .flatMap((type) => ["field", "optional", "repeated", "map"].map((kind) => ({ type, kind })))
    .filter(({ type, kind }) => type !== "Inner" || kind !== "field")
    .map((slot, i) => ({ ...slot, name: `f${i}`, number: i * i + 1 }))
  const declare = ({ type, kind, number }) => {
    const held = type === "Inner" ? SyncPid : type
    return kind === "map" ? map(number, "sint32", held) : Protobuf[kind](number, held)
  }
  const line = ({ type, kind, name, number }) =>
    `${kind === "map" ? `map<sint32, ${type}>` : kind === "field" ? type : `${kind} ${type}`} ${name} = ${number};`
  const codec = new DataCodec(message(Object.fromEntries(slots.map((slot) => [slot.name, declare(slot)]))))
  const source = `syntax = "proto3"; message Inner { int32 pid = 1; } message All { ${slots.map(line).join(" ")} }`
  const Theirs = protobufjs.parse(source).root.lookupType("All")
  const decode = (bytes) => codec.decode(bytes, Format.json, 64)

  const generate = (random) => {
    const one = (type) => {
      if (type === "Inner") return { pid: one("int32") }
      if (type === "bool") return random.int(2) === 1
      if (type === "string") return random.text(["a", "é", "\0", "😀"], 5)
      if (type === "bytes") return random.bytes(random.int(5))
      if (!(type in ranges)) return random.pick([0, NaN, -Infinity, (random.int(9999) - 5000) / 8])
      const [min, max] = ranges[type]
      const small = random.int(2 ** random.int(31))
      return random.pick([min, max, typeof min === "bigint" ? BigInt(small) << BigInt(random.int(33)) : small])
    }
    const some = (make) => Array.from({ length: random.int(3) }, make)
    const value = ({ type, kind }) => {
      if (kind === "repeated") return some(() => one(type))
      return kind === "map" ? Object.fromEntries(some(() => [one("sint32"), one(type)])) : one(type)
    }
    const present = slots.filter(({ kind }) => kind !== "optional" || random.int(2) === 1)
    return Object.fromEntries(present.map((slot) => [slot.name, value(slot)]))
  }

  it("reads what it writes, and writes what it reads", () => {
    const random = seeded(1)
    for (let run = 0; run < 150; run++) {
      const value = generate(random)
      const ours = codec.encode(value, Format.json)
      const theirs = Theirs.encode(Theirs.fromObject(value)).finish()
      expect(decode(ours)).toEqual(value)
      expect(decode(theirs)).toEqual(value)
      expect(hex(Theirs.encode(Theirs.decode(ours)).finish())).toBe(hex(theirs))
    }
  })

  it("refuses changed bytes, or reads a value that survives a round trip", () => {
    const random = seeded(2)
    let refused = 0
    for (let run = 0; run < 400; run++) {
      const value = decode(random.mutate(codec.encode(generate(random), Format.json)))
      if (value instanceof BadData) refused++
      else expect(decode(codec.encode(value, Format.json))).toEqual(value)
    }
    expect(refused).toBeGreaterThan(50)
    expect(refused).toBeLessThan(350)
  })
})
