import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "vitest"
import { seeded } from "../../project/support/random.ts"
import { BinaryEnvelope } from "../../wire/src/seams.ts"
import { lacksMono, program } from "./support/mono.ts"

const base64 = (data: string | Uint8Array) => Buffer.from(data).toString("base64")

describe.skipIf(lacksMono)("the C# client, on a scripted socket", { timeout: 60_000 }, () => {
  const client = program({ files: ["Scenarios.cs", "ScriptedServer.cs", "ScriptedSession.cs"] })

  it.each([
    ["reads a stream the same wherever it is split", "Splits"],
    ["keeps calls during a cut, and fails them once the session is lost", "WhileCut"],
    ["backs off between tries, and less from a durable room", "Backoff"],
    ["tells the ends that are final from those that pass", "Ends"],
    ["counts a stall as one tick, reads before it judges, and notices a silent server", "Stalls"],
    ["sends heartbeats without Poll for a bounded time, and again after the next Poll", "KeepAliveEnds"],
    ["bounds what waits, and sends again only what was missed", "Bounds"],
    ["lets callbacks close it, and refuses a nested Poll", "Callbacks"]
  ])("%s", async (_, scenario) => void (await client.run(scenario)))

  it("meets bad bytes with a typed reason, and ends every call", async () => {
    const reasons = (await client.run("BadBytes")).split(" ")
    expect(reasons).toEqual(expect.arrayContaining(["Handshake", "Incompatible", "Malformed", "TooLarge"]))
  })

  it("reads and writes the envelopes that TypeScript does", async () => {
    const random = seeded(3)
    const names = Array.from({ length: 200 }, (_, index) => `route${index}`)
    const envelope = new BinaryEnvelope(names, names)
    const text = () => random.text([..."ab é€😀"], random.pick([3, 200]))
    const payloads = Array.from({ length: 2000 }, () => {
      const type = random.int(7)
      return {
        type,
        id: type === 1 ? 0 : random.pick([random.int(2 ** random.int(32)), 2 ** 31 - 1]),
        name: [0, 1, 3].includes(type) ? random.pick([random.pick(names), text()]) : "",
        error: random.pick(["", text()]),
        data: random.bytes(random.int(300))
      }
    })
    // The client skips a trace, and writes none.
    const blocks = payloads.map((payload) => envelope.encode({ ...payload, trace: random.pick([undefined, text()]) }))
    writeFileSync(join(client.folder, "blocks.txt"), blocks.map(base64).join("\n"))
    expect((await client.run("Envelopes", "blocks.txt")).trim().split("\n")).toEqual(
      payloads.map((one) => [one.type, one.id, ...[one.name, one.error, envelope.encode(one)].map(base64)].join(" "))
    )
  })
})
