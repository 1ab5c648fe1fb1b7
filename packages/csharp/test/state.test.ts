import { readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Schema } from "effect"
import { describe, expect, it } from "vitest"
import { seeded } from "../../project/support/random.ts"
import { StateStore } from "../../rooms/src/seams.ts"
import { follow, sorted } from "../../rooms/test/stateSupport.ts"
import { game, visible, World } from "../../rooms/test/support/stateGame.ts"
import { lacksMono, program } from "./support/mono.ts"

const replayer = program({ files: ["World.cs", "Replay.cs"] })

/** Each run goes into a new mirror. Yields a report for each message. */
const replay = async (runs) => {
  const lines = runs.flatMap((messages) => ["", ...messages.map((bytes) => Buffer.from(bytes).toString("base64"))])
  writeFileSync(join(replayer.folder, "in"), `${lines.join("\n")}\n`)
  await replayer.run("in", "out")
  return readFileSync(join(replayer.folder, "out"), "utf8")
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line))
}

/** The messages of a seeded game, each with the state that it leaves in the TypeScript mirror. */
const play = (seed, rounds) => {
  const { store, state, int, look, change } = game(seed)
  const { view, mirror, sent } = follow(store, World)
  const steps = []
  const flush = (isQuiet) => {
    store.flush()
    expect(sorted(mirror.state)).toBe(sorted(visible(state, view)))
    for (const bytes of sent.splice(0)) steps.push({ bytes: bytes.slice(), state: mirror.state, isQuiet })
  }
  for (let round = 0; round < rounds; round++) {
    for (let n = int(10); n > 0; n--) {
      change()
      look(view)
    }
    if (int(15) === 0) view.resync()
    flush(false)
    if (int(20) > 0) continue
    view.resync()
    flush(true)
  }
  return steps
}

describe.skipIf(lacksMono)("the C# mirror", () => {
  it("holds the same states as the TypeScript one, and its events tell every change", async () => {
    const runs = Array.from({ length: 24 }, (_, seed) => play(seed, 150))
    const reports = await replay(runs.map((steps) => steps.map(({ bytes }) => bytes)))
    const steps = runs.flat()
    expect(reports).toHaveLength(steps.length)
    expect(steps.filter(({ isQuiet }) => isQuiet).length).toBeGreaterThan(50)
    for (const [index, { state, isQuiet }] of steps.entries()) {
      const places = Object.fromEntries(Object.entries(state.bench).map(([key, { x }]) => [key, x]))
      expect(sorted(reports[index].told), `message ${index}`).toBe(sorted(state))
      expect(sorted(reports[index].old)).toBe(sorted(places))
      if (isQuiet) expect(reports[index].events).toBe(0)
    }
  })

  it("takes nothing after a gap until a snapshot", async () => {
    const [first, second, third, fourth] = play(1, 20).map(({ bytes }) => bytes)
    const reports = await replay([[second, first, third, fourth, second, first, second]])
    expect(reports.map((report) => report.gap === true)).toEqual([true, false, true, true, true, false, false])
  })

  it("names the field at which a state does not fit", async () => {
    const snapshotOf = (fields, state) => {
      const schema = Schema.Struct({ ...World.fields, ...fields })
      const store = new StateStore(schema, { players: {}, bench: {}, pile: [], rows: [], codes: {}, ...state })
      const { sent } = follow(store, schema)
      store.flush()
      return sent
    }
    const reports = await replay([
      snapshotOf({ rows: Schema.Array(Schema.Int) }),
      snapshotOf({ pile: Schema.Array(Schema.Struct({ suit: Schema.Int })) }),
      snapshotOf({ codes: Schema.Record(Schema.String, Schema.Number) }, { codes: { a: 0.5 } })
    ])
    expect(reports.map(({ bad }) => bad)).toEqual([
      "The server's state does not fit this client at state.rows.*",
      "The server's state has no state.pile.*.rank",
      "codes: Expected an integer"
    ])
  })

  it("gives only a FormatException for damaged messages", async () => {
    const { int, pick } = seeded(5)
    const messages = play(2, 25).map(({ bytes }) => bytes)
    const damage = (bytes) => {
      const at = int(bytes.length)
      const put = (...more) => Uint8Array.of(...bytes.subarray(0, at), ...more, ...bytes.subarray(at + 1))
      return pick([() => put(int(256)), () => put(255, 255, 255, 255, 7), () => bytes.subarray(0, at + 1)])()
    }
    const runs = Array.from({ length: 1000 }, () => {
      const last = int(messages.length)
      return [...messages.slice(0, last), damage(messages[last])]
    })
    const reports = await replay(runs)
    expect(reports).toHaveLength(runs.flat().length)
    expect(reports.filter(({ bad }) => bad !== undefined).length).toBeGreaterThan(400)
  })
})
