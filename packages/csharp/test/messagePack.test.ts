import { readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Format } from "fiberwire/wire"
import { describe, expect, it } from "vitest"
import { seeded } from "../../project/support/random.ts"
import { lacksMono, program } from "./support/mono.ts"

const maxDepth = 256
const encode = (value: unknown) => Buffer.from(Format.messagePack.encode(value))
const decode = (bytes: Uint8Array) => Format.messagePack.decode(new Uint8Array(bytes), maxDepth)

const edges = [5, 7, 8, 15, 16, 24, 31, 32, 53, 63, 64].flatMap((bits) => [2 ** bits - 1, 2 ** bits, 2 ** bits + 1])
const numbers = [0, 0.1, 0.5, 5e-324, 3.5e38, 1e308, Infinity, ...edges].flatMap((number) => [number, -number])
const letters = ["a", "Z", "\0", "é", "漢", "😀", "\ufeff"]

const valuesOf = (seed: number, count: number) => {
  const { int } = seeded(seed)
  const times = <A>(size: number, make: () => A) => Array.from({ length: size }, make)
  const text = () => times(int(40), () => letters[int(letters.length)]).join("")
  const value = (depth: number): unknown =>
    [
      () => [null, true, false][int(3)],
      () => numbers[int(numbers.length)],
      () => (int(2 ** 30) - 2 ** 29) / (1 + int(3)),
      text,
      () => Uint8Array.from(times(int(20), () => int(256))),
      () => times(int(20), () => value(depth + 1)),
      () => Object.fromEntries(times(int(20), () => [text(), value(depth + 1)]))
    ][int(depth < 2 ? 7 : 5)]!()
  return times(count, () => value(0))
}

describe.skipIf(lacksMono)("MessagePack in C#", () => {
  const probe = program({ files: ["MessagePackProbe.cs"] })
  const recoded = async (inputs: ReadonlyArray<Buffer>) => {
    writeFileSync(join(probe.folder, "in.txt"), inputs.map((bytes) => `${bytes.toString("base64")}\n`).join(""))
    await probe.run("in.txt")
    return readFileSync(join(probe.folder, "out.txt"), "utf8").trimEnd().split("\n")
  }
  const agrees = async (inputs: ReadonlyArray<Buffer>) => {
    const expected = inputs.map((bytes) => {
      try {
        return { value: decode(bytes) }
      } catch {
        return "bad"
      }
    })
    const answers = await recoded(inputs)
    expect(answers.filter((line) => line.includes(" "))).toEqual([])
    expect(answers.map((line) => (line === "bad" ? line : { value: decode(Buffer.from(line, "base64")) }))).toEqual(
      expected
    )
    return answers.filter((line) => line === "bad").length
  }

  it("reads what TypeScript writes, and writes the same bytes", async () => {
    const sized = [15, 16, 31, 32, 255, 256, 65_535, 65_536].flatMap((size) => [
      "x".repeat(size),
      new Uint8Array(size),
      Array.from({ length: size }, () => null),
      Object.fromEntries(Array.from({ length: size }, (_, i) => [`k${i}`, 1]))
    ])
    const inputs = [...numbers, NaN, ...sized, ...valuesOf(1, 1500)].map(encode)
    expect(await recoded(inputs)).toEqual(inputs.map((bytes) => bytes.toString("base64")))
  })

  it("agrees with TypeScript on mutated bytes", async () => {
    const { int } = seeded(2)
    const inputs = valuesOf(3, 4000).map((value) => {
      const bytes = encode(value)
      for (let n = int(3); n >= 0; n--) bytes[int(Math.min(bytes.length, 1 + int(200)))] = int(256)
      return int(5) === 0 ? bytes.subarray(0, int(bytes.length)) : bytes
    })
    const refused = await agrees(inputs)
    expect(refused).toBeGreaterThan(500)
    expect(refused).toBeLessThan(3500)
  })

  it("agrees on each marker, with any bytes after it", async () => {
    const { int } = seeded(4)
    const tails = [0, 1, 2, 4, 8].flatMap((size) =>
      [() => 0, () => 255, () => int(256), () => int(256)].map((byte) => Array.from({ length: size }, byte))
    )
    await agrees(tails.flatMap((tail) => Array.from({ length: 256 }, (_, marker) => Buffer.of(marker, ...tail))))
  })

  it("bounds depth, and allocates nothing for a claimed length", async () => {
    const nested = (depth: number) => Buffer.concat([Buffer.alloc(depth, 0x91), Buffer.of(0)])
    const claims = [0xc6, 0xdb, 0xdd, 0xdf].map((marker) => Buffer.of(marker, 1, 0, 0, 0, 0xa0))
    const answers = await recoded([nested(maxDepth), nested(maxDepth + 1), nested(1_000_000), ...claims])
    expect(answers).toEqual([nested(maxDepth).toString("base64"), ...Array(6).fill("bad")])
  })

  it("writes C#'s other numbers, and refuses a circle or a foreign type", async () => {
    expect(await probe.run("write")).toBe(`${encode([-200, 2 ** 40, 0.5, "\ud800"]).toString("base64")}\nbad\nbad\n`)
  })
})
