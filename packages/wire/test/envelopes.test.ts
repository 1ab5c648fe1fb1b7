import { Option, Result, Schema } from "effect"
import { Payload, Serializer } from "fiberwire/wire"
import { describe, expect, it } from "vitest"
import * as base64 from "../src/internal/base64.ts"
import { BinaryEnvelope } from "../src/internal/binaryEnvelope.ts"
import { binaryEnvelopeSchema } from "../src/internal/binaryEnvelopeSchema.ts"
import { decodeUsual } from "../src/internal/jsonEnvelope.ts"
import { seeded } from "../../project/support/random.ts"

const bytes = (text) => new TextEncoder().encode(text)
const strict = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true })
const odd = [...'aZ.0 "\\/\n\0\x7fé😀\u2028\ufeff', '","id":', "__proto__"]

const payloadOf = (random, { alphabet, ids }) =>
  Payload.make({
    type: random.int(7),
    name: random.pick(["echo", "ecko", "", "x".repeat(127 + random.int(3)), random.text(alphabet, 5)]),
    id: random.pick([random.int(1000), random.pick(ids)]),
    data: random.bytes(random.pick([random.int(8), random.int(100)])),
    error: random.pick(["", "", "", random.text(alphabet, 5)]),
    trace: random.int(6) === 0 ? random.text(alphabet, 5) : undefined
  })

describe("the JSON envelope", () => {
  const fields = { alphabet: [...odd, "\ud800"], ids: [0, -1, 2 ** 31, 1e15 - 1, 1e15, Number.MAX_SAFE_INTEGER] }
  const bySchema = Option.liftThrowable((body) =>
    Payload.make(Schema.decodeSync(Payload.FromJsonString)(strict.decode(body)))
  )

  it("writes what the Schema writes, and reads it back", () => {
    const random = seeded(1)
    for (let run = 0; run < 1500; run++) {
      const payload = payloadOf(random, fields)
      const body = Serializer.shardy.encode(payload)
      expect(strict.decode(body)).toBe(Schema.encodeSync(Payload.FromJsonString)(payload))
      expect(Result.getOrThrow(Serializer.shardy.decode(body))).toEqual(payload)
    }
  })

  it("accepts and refuses the same mutations as the Schema", () => {
    const random = seeded(2)
    const alphabet = [...bytes('0179-.eA+/=_ "\\,:{}\n'), 0, 127, 255]
    const seen = { fast: 0, slow: 0, refused: 0 }
    for (let run = 0; run < 5000; run++) {
      const body = random.mutate(Serializer.shardy.encode(payloadOf(random, fields)), alphabet)
      const decoded = Result.getOrUndefined(Serializer.shardy.decode(body))
      expect(decoded, Buffer.from(body).toString()).toEqual(Option.getOrUndefined(bySchema(body)))
      seen[decoded === undefined ? "refused" : decodeUsual(body) === undefined ? "slow" : "fast"]++
    }
    expect(Math.min(...Object.values(seen))).toBeGreaterThan(100)
  })

  it("reads any order of keys, spaces and unknown keys", () => {
    const body = bytes('{ "error": "", "data": "aGk=", "id": 7, "more": [1], "name": "\\u0061", "type": 2 }')
    const expected = Payload.make({ type: 2, name: "a", id: 7, data: bytes("hi") })
    expect(Result.getOrThrow(Serializer.shardy.decode(body))).toEqual(expected)
  })

  it.each(["", "null", "[]", '{"type":0}', '{"type":0,"name":"a","id":0,"data":","error":""}', "[".repeat(1e5)])(
    "calls bad envelope %# malformed",
    (body) => expect(Serializer.shardy.decode(bytes(body)).failure.reason).toBe("Malformed")
  )
})

describe("base64", () => {
  it("agrees with Node at every length, inside a larger buffer", () => {
    const random = seeded(3)
    for (let size = 0; size < 200; size++) {
      const data = random.bytes(size)
      const target = new Uint8Array(base64.encodedSize(size) + 2).fill(61)
      const end = base64.encodeInto(data, target, 1)
      expect(strict.decode(target)).toBe(`=${Buffer.from(data).toString("base64")}=`)
      expect(base64.decode(target, 1, end)).toEqual(data)
    }
  })

  it.each(["A", "AAA", "====", "A===", "AA=A", "=AAA", "AA==AAAA", "AA-_", "AA A", "AAé"])("refuses %j", (text) => {
    expect(base64.decode(bytes(text), 0, bytes(text).length)).toBeUndefined()
  })
})

describe("the binary envelope", () => {
  const routes = [...Array.from({ length: 200 }, (_, index) => `route${index}`), "echo"]
  const [writer, reader] = [new BinaryEnvelope([], routes), new BinaryEnvelope(routes, [])]
  const fields = { alphabet: odd, ids: [0, 127, 128, 16_383, 16_384, 2 ** 21, 2 ** 28 - 1, 2 ** 28, 2 ** 31 - 1] }

  it.each([
    [{ type: 0, name: "route0", id: 300, data: bytes("a") }, "0300000500ac020161"],
    [{ type: 1, name: "hi" }, "030000050100026869"],
    [{ type: 2, name: "echo", id: 1, error: "no" }, "030000050a01026e6f"]
  ])("keeps its bytes %#", (payload, hex) => {
    expect(Buffer.from(writer.encode(Payload.make(payload))).toString("hex")).toBe(hex)
  })

  it("carries the fields that each kind of payload needs", () => {
    const random = seeded(4)
    for (let run = 0; run < 1500; run++) {
      const payload = payloadOf(random, fields)
      const name = [0, 1, 3].includes(payload.type) ? payload.name : ""
      expect(reader.decode(writer.encode(payload))).toEqual({
        ...payload,
        name,
        id: payload.type === 1 ? 0 : payload.id
      })
    }
  })

  const schema = binaryEnvelopeSchema(routes)
  const bySchema = Option.liftThrowable((frame) => Payload.make(Schema.decodeSync(schema)(frame.subarray(4))))
  const byLoop = Option.liftThrowable((frame) => reader.decode(frame))

  it("writes what its Schema writes, and reads what it reads", () => {
    const random = seeded(6)
    for (let run = 0; run < 1500; run++) {
      const payload = payloadOf(random, fields)
      const frame = writer.encode(payload)
      expect(frame.subarray(4)).toEqual(Schema.encodeSync(schema)(payload))
      expect(reader.decode(frame)).toEqual(Option.getOrThrow(bySchema(frame)))
    }
  })

  it("accepts and refuses the same mutations as its Schema", () => {
    const random = seeded(7)
    const seen = { Some: 0, None: 0 }
    for (let run = 0; run < 5000; run++) {
      const frame = random.mutate(writer.encode(payloadOf(random, fields)))
      const expected = bySchema(frame)
      seen[expected._tag]++
      expect(Option.getOrUndefined(byLoop(frame))).toEqual(Option.getOrUndefined(expected))
    }
    expect(Math.min(seen.Some, seen.None)).toBeGreaterThan(500)
  })

  it.each(["02ffffffff07", "02ffffffff08", "028080808000", "02808080808000", "0a0100", "0a0101ff", "01c901", "01ca01"])(
    "agrees with its Schema at the edge %j",
    (hex) => {
      const frame = Uint8Array.from(Buffer.from(`03000000${hex}`, "hex"))
      expect(Option.getOrUndefined(byLoop(frame))).toEqual(Option.getOrUndefined(bySchema(frame)))
    }
  )

  it("either refuses a mutation or reads a payload that it can carry, from inside the frame", () => {
    const random = seeded(5)
    let refused = 0
    for (let run = 0; run < 3000; run++) {
      const frame = random.mutate(writer.encode(payloadOf(random, fields)))
      const padded = Uint8Array.of(...frame, ...random.bytes(300)).subarray(0, frame.length)
      const [exact, loose] = [frame, padded].map((each) => Result.getOrUndefined(Result.try(() => reader.decode(each))))
      expect(loose).toEqual(exact)
      if (exact === undefined) refused++
      else expect(reader.decode(writer.encode(exact))).toEqual(exact)
    }
    expect(refused).toBeGreaterThan(100)
  })

  it.each([
    ["", "flags"],
    ["07", "flags"],
    ["2000", "flags"],
    ["0280", "cut short"],
    ["02ffffffff08", "over 31 bits"],
    ["01ff01", "not in the dictionary"],
    ["01000561", "cut short"]
  ])("refuses %j", (hex, message) => {
    expect(() => reader.decode(Buffer.from(`03000000${hex}`, "hex"))).toThrow(message)
  })
})
