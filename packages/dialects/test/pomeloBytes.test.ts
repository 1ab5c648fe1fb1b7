import { expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Contract, Route } from "fiberwire"
import { Pomelo } from "fiberwire/dialects"
import { TestNetwork } from "fiberwire/testing"
import { captureLogs, note, withServer } from "../../project/support/harness.ts"
import { seeded } from "../../project/support/random.ts"
import { joinSurrogates, writeJson } from "../src/internal/pomelo/text.ts"
import fixture from "./fixtures/pomelo-vectors.json" with { type: "json" }
import { client, codecs, Game, GameLive, hex, open, ready, unhex, withGame } from "./support/pomelo.ts"

const { ack, hello, notify, request } = client

it.effect("reads and writes every vector", () => {
  const unused = new Set(fixture.vectors)
  const vector = (name) => {
    const found = fixture.vectors.find((candidate) => candidate.name.startsWith(name))
    unused.delete(found)
    return found.hex
  }
  const Room = Contract.make("room", {
    server: {
      "room.join": Route.request({ payload: Schema.Json, success: Schema.Json }),
      "room.say": Route.command({ payload: Schema.Json }),
      push: Route.command(),
      kick: Route.command()
    },
    client: { onChat: Route.command({ payload: Schema.Json }) }
  })
  const seen = []
  const handlers = Room.toLayer({
    "room.join": (value) => Effect.as(note(seen, value), value),
    "room.say": (value) => note(seen, value),
    push: (_, session) => session.push.onChat({ n: 1 }),
    kick: (_, session) => session.kick("Normal", "kick")
  })
  const serve = (options, body) => withServer(Room, [handlers, Pomelo.layer(options), captureLogs().layer], body)
  const check = (peer, sent, name) =>
    Effect.map(peer.exchange(...sent), (answers) => expect(answers.map(hex).join("")).toBe(vector(name)))

  return Effect.gen(function* () {
    yield* serve({ dictionary: { "room.join": 1, onChat: 258 } }, function* () {
      const peer = yield* open
      yield* check(peer, [unhex(vector("handshake request"))], "handshake accepted")
      yield* check(peer, [unhex(vector("handshake ack"))], "heartbeat")
      const calls = ["request, string", "request, two-byte", "notify, string", "notify, dictionary"]
      expect(yield* peer.call(...calls.map(vector).map(unhex))).toMatchObject([{ id: 1 }, { id: 300 }])
      expect(seen).toEqual([{ name: "a" }, {}, { text: "é你" }, null])
      yield* check(peer, [request(128, 1, { code: 200 })], "response")
      yield* check(peer, [request(16384, 1, { code: 500 })], "error response")
      yield* check(peer, [unhex(vector("heartbeat")), notify("push", {})], "two packets")
      yield* check(peer, [notify("kick", {})], "kick")
    })
    yield* serve({ dictionary: false, checkClient: ({ version }) => version !== "0" }, function* () {
      yield* check(yield* ready, [notify("push", {})], "push, string")
      yield* check(yield* open, [hello({}, "0")], "handshake refused")
    })
    expect([...unused]).toEqual([])
  })
})

const lines = Array.from({ length: 6 }, (_, index) => ({ text: "é😀".repeat(index * 9) }))
const calls = lines.map((line, index) => request(126 + index, index % 2 ? "line" : 3, line))
const conversation = Buffer.concat([hello(), ack, ...calls])

it.effect.each(["bytes", "messages"])("answers the same however a %s connection's bytes are split", (kind) =>
  withGame({}, function* () {
    const run = Effect.fnUntraced(function* (chunks) {
      const peer = yield* TestNetwork.connectBytes({ kind })
      for (const chunk of chunks) yield* Effect.andThen(peer.send(chunk), TestNetwork.settle)
      return (yield* peer.take).map(hex).join("")
    }, Effect.scoped)
    const whole = yield* (yield* open).exchange(conversation)
    expect(whole.slice(2).map(client.read)).toEqual(lines.map((body, index) => ({ id: 126 + index, body })))
    const expected = whole.map(hex).join("")
    for (let at = 1; at < 200; at++) {
      expect(yield* run([conversation.subarray(0, at), conversation.subarray(at)])).toBe(expected)
    }
    const random = seeded(7)
    for (const size of [1, 3, 10, 50, 400]) expect(yield* run(random.split(conversation, size))).toBe(expected)
  })
)

it.effect.each([
  ["09000000", "bad header"],
  ["01000000", "second handshake"],
  ["04000000", "cut short"],
  ["04000002 0080", "cut short"],
  ["04000003 020561", "cut short"],
  ["04000002 0300", "cut short"],
  ["04000002 0401", "neither"],
  ["04000003 0201ff", "not UTF-8"],
  ["0400000d 00 80808080808080808080 01 00", "too long"]
])("closes on %s", ([bytes, reason]) =>
  withGame({}, function* () {
    const peer = yield* ready
    expect(yield* peer.call(unhex(bytes))).toEqual([{ kick: { reason: expect.stringContaining(reason) } }])
    expect(yield* peer.isClosed).toBe(true)
  })
)

it.effect("closes only the connection that sent damaged bytes", () => {
  const logs = captureLogs()
  return withServer(Game, [GameLive, Pomelo.layer(), logs.layer], function* () {
    const random = seeded(11)
    const bystander = yield* ready
    const samples = [...calls, request(1, "shout", "😀"), request(2, "step", unhex("0801")), notify("say", lines[1])]
    let closed = 0
    for (let round = 1; round <= 400; round++) {
      yield* Effect.gen(function* () {
        const early = round % 4 === 0
        const peer = yield* early ? open : ready
        const noise = Buffer.concat([unhex("0400000c"), random.bytes(12)])
        yield* peer.send(random.mutate(early ? hello() : random.pick([...samples, noise, noise])))
        if (yield* peer.isClosed) closed++
      }).pipe(Effect.scoped)
      expect(yield* bystander.call(request(round, "bytes", round))).toContainEqual({ id: round, body: round })
    }
    expect(closed).toBeGreaterThan(40)
    expect(logs.errors()).toEqual([])
  })
})

it("any text survives the way to a page's client, and the way back", () => {
  const random = seeded(5)
  const { strdecode, strencode } = codecs["pomelo in a page"]
  const starts = [0x20, 0x700, 0xd700, 0xff00, 0x1_00_00, 0x1_f6_00, 0x10_ff_00]
  for (let round = 0; round < 300; round++) {
    const text = String.fromCodePoint(...Array.from({ length: 8 }, () => random.pick(starts) + random.int(256)))
    expect(JSON.parse(strdecode(writeJson(text)))).toBe(text)
    expect(Buffer.from(joinSurrogates(strencode(text))).toString()).toBe(text)
  }
})
