import { Schema } from "effect"
import { Block } from "fiberwire/wire"
import { describe, expect, it, vi } from "vitest"
import { encode, framing, maxBodySize } from "../src/internal/block.ts"
import { Framer } from "../src/internal/framer.ts"
import { seeded } from "../../project/support/random.ts"

const hex = (bytes) => Buffer.from(bytes).toString("hex")
const joined = (parts) => new Uint8Array(Buffer.concat(parts))

const read = (chunks, limit = maxBodySize) => {
  const framer = new Framer(framing, limit)
  const frames = []
  let fault
  for (const chunk of chunks) fault ??= framer.split(chunk, frames)
  return { frames, fault: fault?.reason }
}

/** The bytes that `work` copies and allocates. */
const cost = (work) => {
  const spent = { copied: 0, allocated: 0 }
  const Plain = Uint8Array
  const { set } = Plain.prototype
  const construct = (_, args) => {
    const made = new Plain(...args)
    if (!(args[0] instanceof ArrayBuffer)) spent.allocated += made.length
    return made
  }
  vi.stubGlobal("Uint8Array", new Proxy(Plain, { construct }))
  Plain.prototype.set = function (source, at) {
    spent.copied += source.length
    set.call(this, source, at)
  }
  try {
    return { result: work(), ...spent }
  } finally {
    delete Plain.prototype.set
    vi.unstubAllGlobals()
  }
}

describe("Framer", () => {
  it("decodes every split of a short stream the same", () => {
    const blocks = [encode(2, []), encode(3, [3, 0, 0]), encode(4, [49])]
    const stream = joined(blocks)
    for (let cuts = 0; cuts < 2 ** (stream.length - 1); cuts++) {
      const chunks = []
      for (let start = 0, end = 1; end <= stream.length; end++) {
        if (end === stream.length || cuts & (1 << (end - 1))) chunks.push(stream.subarray(start, (start = end)))
      }
      const found = read(chunks).frames.map(hex).join()
      if (found !== "02000000,03000003030000,0400000131") expect.fail(`Cuts ${cuts.toString(2)} gave ${found}`)
    }
  })

  it("finds the same blocks and the same fault in random splits of long streams", () => {
    const random = seeded(1)
    const endings = [[[]], [[3, 0]], [[3, 0, 0, 9, 1]], [[5, 0, 0, 0], "Malformed"], [[3, 0, 3, 233], "TooLarge"]]
    for (let run = 0; run < 400; run++) {
      const size = () => random.pick([0, 1, 59, 60, 61, 255, 256, 1000, random.int(300)])
      const blocks = Array.from({ length: random.int(8) }, () => encode(random.int(5), random.bytes(size())))
      const [ending, fault] = random.pick(endings)
      const found = read(
        random.split(joined([...blocks, Uint8Array.from(ending)]), random.pick([1, 5, 70, 2000])),
        1000
      )
      expect([found.frames.map(hex), found.fault]).toEqual([blocks.map(hex), fault])
    }
  })

  it("does not copy a block that arrived whole, even behind one that did not", () => {
    const stream = joined([encode(3, [1, 2]), encode(3, new Uint8Array(5000)), encode(2, [])])
    const { result, copied } = cost(() => read([stream.subarray(0, 3), stream.subarray(3)]))
    expect(result.frames.map((frame) => frame.buffer === stream.buffer)).toEqual([false, true, true])
    expect(copied).toBeLessThan(20)
  })

  it.each([10_000, 200_000])("does linear work for %i bytes that arrive one by one", (size) => {
    const whole = encode(3, seeded(2).bytes(size))
    const chunks = Array.from(whole, (_, at) => whole.subarray(at, at + 1))
    const { result, copied, allocated } = cost(() => read(chunks))
    expect(result.frames.map(hex)).toEqual([hex(whole)])
    expect(copied).toBeGreaterThanOrEqual(size)
    expect(Math.max(copied, allocated)).toBeLessThan(4 * size)
  })

  it("refuses a size from the header, and reserves nothing for one that it accepts", () => {
    const header = Uint8Array.of(3, 255, 255, 255)
    expect(read([header], maxBodySize - 1).fault).toBe("TooLarge")
    const { result, allocated } = cost(() => read([header, header]))
    expect(result).toEqual({ frames: [], fault: undefined })
    expect(allocated).toBeLessThan(256)
  })
})

describe("Block.FromBytes", () => {
  const decode = Schema.decodeSync(Block.FromBytes)
  const write = Schema.encodeSync(Block.FromBytes)

  it.each([0, 1, 255, 256, 65_535, 65_536])("carries a body of %i bytes", (size) => {
    const body = seeded(size).bytes(size)
    const bytes = write({ type: Block.Type.Data, body })
    expect(hex(bytes)).toBe(`03${size.toString(16).padStart(6, "0")}${hex(body)}`)
    expect([decode(bytes).type, hex(decode(bytes).body)]).toEqual([3, hex(body)])
  })

  it.each(["", "030000", "03000001", "0300000000", "05000000", "0200000002000000"])("refuses %j", (bytes) => {
    expect(() => decode(Buffer.from(bytes, "hex"))).toThrow("Expected exactly one block")
  })

  it("writes the largest body, and no larger", () => {
    expect(hex(write({ type: 3, body: new Uint8Array(maxBodySize) }).subarray(0, 4))).toBe("03ffffff")
    expect(() => write({ type: 3, body: new Uint8Array(maxBodySize + 1) })).toThrow("at most 16777215 bytes")
  })
})
