import { describe, expect, it } from "@effect/vitest"
import { Schema } from "effect"
import { CallError, Disconnected, Format, Route, Timeout } from "fiberwire/wire"
import { BadData, DataCodec } from "../src/internal/dataCodec.ts"
import { callFailed, decodeFailure, encodeFailure } from "../src/internal/failureCodec.ts"
import { seeded } from "../../project/support/random.ts"

const bytes = (text) => new TextEncoder().encode(text)
const text = (data) => new TextDecoder().decode(data)
const write = (schema, value) => new DataCodec(schema).encode(value, Format.json)
const read = (schema, data, maxDepth = 8) => new DataCodec(schema).decode(data, Format.json, maxDepth)

describe("data", () => {
  it("passes Bytes through without a copy", () => {
    const data = Uint8Array.of(0, 255)
    expect(write(Route.Bytes, data)).toBe(data)
    expect(read(Route.Bytes, data)).toBe(data)
  })

  it("writes Text bare, whatever its length, and earlier results stay intact", () => {
    const random = seeded(1)
    const values = Array.from({ length: 100 }, () => random.text([...'a"é€😀\ufeff'], random.pick([5, 2000])))
    const written = values.map((value) => write(Route.Text, value))
    expect(written.map((data) => Buffer.from(data).toString())).toEqual(values)
    expect(written.map((data) => read(Route.Text, data))).toEqual(values)
    expect(read(Route.Text, Uint8Array.of(0xc3))).toBeInstanceOf(BadData)
  })

  it("keeps Text bare under checks, brands and transformations", () => {
    const Name = Route.Text.check(Schema.isMinLength(2)).check(Schema.isMaxLength(3)).pipe(Schema.brand("Name"))
    expect(text(write(Name, "ada"))).toBe("ada")
    expect(read(Name, bytes("ada"))).toBe("ada")
    expect(read(Name, bytes("a"))).toBeInstanceOf(BadData)
    expect(write(Name, "grace")).toBeInstanceOf(BadData)
    const Count = Route.Text.pipe(Schema.decodeTo(Schema.FiniteFromString))
    expect([read(Count, bytes("12")), text(write(Count, 12))]).toEqual([12, "12"])
  })

  it("writes Text and Bytes as JSON when they are fields", () => {
    const Both = Schema.Struct({ a: Route.Text, b: Route.Bytes })
    expect(text(write(Both, { a: "x", b: bytes("hi") }))).toBe('{"a":"x","b":"aGk="}')
  })

  it("writes nothing for Void, and ignores what it is sent", () => {
    expect(write(Schema.Void, undefined)).toHaveLength(0)
    expect(read(Schema.Void, bytes("junk"))).toBeUndefined()
  })

  const Rich = Schema.Struct({
    name: Schema.String,
    big: Schema.BigInt,
    scores: Schema.Array(Schema.Int),
    maybe: Schema.Option(Schema.Boolean)
  })
  it.prop(
    "carries values that JSON has no spelling for",
    [Rich],
    ([value]) => {
      // JSON writes -0 as 0.
      expect(read(Rich, write(Rich, value))).toEqual({ ...value, scores: value.scores.map((score) => score + 0) })
    },
    { arbitrary: { seed: 1 } }
  )

  it("names the field that fails, on one line", () => {
    const { message } = read(Schema.Struct({ user: Schema.Struct({ age: Schema.Int }) }), bytes('{"user":{"age":"x"}}'))
    expect(message).toMatch(/^[^\n]*user.*age[^\n]*$/)
  })

  it("bounds nesting, and does not count brackets in strings", () => {
    expect(read(Schema.Unknown, bytes('[["\\"[[[[","\\\\"],[]]'), 2)).toEqual([['"[[[[', "\\"], []])
    expect(read(Schema.Unknown, bytes('["\\\\",[[]]]'), 2).message).toBe("Nested deeper than 2 levels")
  })
})

describe("failures", () => {
  class RoomFull extends Schema.TaggedError()("RoomFull", { capacity: Schema.Int }) {}
  class Banned extends Schema.TaggedError()("Banned", {}) {}
  const declared = new DataCodec(Schema.Union([RoomFull, Banned, Schema.Literal("nope")]))
  const decode = (error, data = "") =>
    decodeFailure({ error, data: bytes(data) }, { name: "join", error: declared }, Format.json, 8)

  it.each([
    [new RoomFull({ capacity: 4 }), "RoomFull", '{"capacity":4}'],
    [new Banned(), "Banned", ""],
    ["nope", "nope", ""],
    [new CallError({ reason: "unauthorized" }), "unauthorized", ""],
    [new CallError({ reason: "bad_payload", message: "age" }), "bad_payload", '{"message":"age"}'],
    [new Timeout({ route: "join" }), "timeout", ""]
  ])("have exact bytes, and come back the same %#", (failure, error, data) => {
    const encoded = encodeFailure(failure, declared, Format.json)
    expect([encoded.error, text(encoded.data)]).toEqual([error, data])
    expect(decode(error, data)).toStrictEqual(failure)
  })

  it.each([
    [new Error("secret"), undefined],
    ["other", undefined],
    [{ _tag: "RoomFull", capacity: "secret" }, undefined],
    [new CallError({ reason: "internal", message: "secret" }), undefined],
    [callFailed("unauthorized", "secret"), undefined],
    [callFailed("rate_limited", "secret"), { error: "unavailable", data: bytes("") }],
    [new Disconnected({ reason: "Lost", message: "secret" }), { error: "unavailable", data: bytes("") }]
  ])("keep their details from the peer when they are not declared %#", (failure, expected) => {
    expect(encodeFailure(failure, declared, Format.json)).toEqual(expected)
  })

  it("are read from a plain server whatever data comes with them", () => {
    expect(decode("nope", "not JSON")).toBe("nope")
    expect(decode("Banned", '{"_tag":"RoomFull","capacity":1}')).toBeInstanceOf(Banned)
    expect(decode("RoomFull", "{}")).toMatchObject({ reason: "undeclared", message: "RoomFull" })
    expect(decode("__proto__")).toMatchObject({ reason: "undeclared", message: "__proto__" })
  })
})
