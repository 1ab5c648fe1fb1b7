import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { TestClock } from "effect/testing"
import { Authenticator, Contract, Refused, Route } from "fiberwire"
import { Pomelo } from "fiberwire/dialects"
import { captureLogs, withServer } from "../../project/support/harness.ts"
import { client, hex, open, ready, unhex, withGame } from "./support/pomelo.ts"

const { ack, beat, hello, notify, request } = client
const protos = { client: {}, server: {} }
const failed = (error, rest = {}) => ({ code: 500, error, errorName: error, ...rest })

describe("the handshake", () => {
  it.effect("may be empty, and what comes before its acknowledgement is ignored", () =>
    withGame({ dictionary: false }, function* () {
      const peer = yield* open
      expect(yield* peer.call(unhex("01000000"))).toEqual([
        { handshake: { code: 200, sys: { heartbeat: 30, protos } } }
      ])
      expect(yield* peer.call(request(1, "join", {}), beat)).toEqual([])
      expect(yield* peer.call(ack, request(2, "join", {}))).toEqual(["beat", { id: 2, body: {} }])
    })
  )

  it.effect("says that its dictionary is in use", () =>
    withGame({ dictionary: { said: 7 } }, function* () {
      const [{ handshake }] = yield* (yield* open).call(hello())
      expect(handshake.sys).toEqual({ heartbeat: 30, useDict: true, dict: { said: 7 }, protos })
    })
  )

  it.effect.each([
    ["no JSON", unhex("01000001 7b"), 500],
    ["no object", unhex("01000001 31"), 500],
    ["another packet", ack, 500],
    ["an old client", hello({}, "0.0.0"), 501]
  ])("refuses %s", ([, packet, code]) =>
    withGame({ checkClient: ({ version }) => version !== "0.0.0" }, function* () {
      const peer = yield* open
      expect(yield* peer.call(packet)).toEqual([{ handshake: { code } }])
      expect(yield* peer.isClosed).toBe(true)
    })
  )

  const Guarded = Contract.make("guarded", {
    principal: Schema.String,
    server: { who: Route.request({ success: Schema.String }) }
  })
  const guarded = [
    Guarded.toLayer({ who: (_, session) => Effect.succeed(session.principal) }),
    Authenticator.layer(Guarded, (token) =>
      token === undefined ? Effect.fail(new Refused({ message: "No token" })) : Effect.succeed({ principal: token })
    ),
    captureLogs().layer
  ]

  it.effect.each([
    [{}, { token: "ada😀" }],
    [{}, "ada😀"],
    [{ token: (user) => user.key }, { key: "ada😀" }]
  ])("hands the Authenticator its token (%#)", ([options, user]) =>
    withServer(Guarded, [...guarded, Pomelo.layer(options)], function* () {
      const answers = yield* (yield* open).call(hello(user), ack, request(1, "who", {}))
      expect(answers.at(-1)).toEqual({ id: 1, body: "ada😀" })
      expect(yield* (yield* open).call(hello({ token: 1 }))).toEqual([{ handshake: { code: 500 } }])
    })
  )

  it.effect.each([
    [{ heartbeat: 1500 }, "whole seconds"],
    [{ heartbeat: 0 }, "whole seconds"],
    [{ dictionary: { join: 0 } }, "from 1 to 65535"],
    [{ dictionary: { join: 1, say: 1 } }, "same code"]
  ])("is never reached with the options %j", ([options, text]) =>
    Effect.map(Effect.flip(withGame(options, function* () {})), ({ message }) => expect(message).toContain(text))
  )
})

describe("heartbeats", () => {
  it.effect("are each answered and never sent unasked, and two missed ones close", () =>
    withGame({ heartbeat: "5 seconds" }, function* () {
      const peer = yield* ready
      for (let round = 0; round < 4; round++) {
        yield* TestClock.adjust("5 seconds")
        expect(yield* peer.read).toEqual([])
        expect(yield* peer.call(beat)).toEqual(["beat"])
      }
      yield* TestClock.adjust("10 seconds")
      expect(yield* peer.isClosed).toBe(false)
      yield* TestClock.adjust("1 second")
      expect(yield* peer.read).toEqual([{ kick: { reason: "The peer went silent" } }])
      expect(yield* peer.isClosed).toBe(true)
    })
  )

  it.effect("can be off", () =>
    withGame({ heartbeat: false, dictionary: false }, function* () {
      const peer = yield* open
      expect(yield* peer.call(hello(), ack)).toEqual([{ handshake: { code: 200, sys: { protos } } }])
      yield* TestClock.adjust("2 minutes")
      expect(yield* peer.isClosed).toBe(false)
    })
  )
})

describe("a request", () => {
  it.effect.each(["8100", "822c", "00", "ffffffffffffffffff01"])("gets the id %s back unchanged", (id) =>
    withGame({}, function* () {
      const size = (rest) => hex([0, 0, id.length / 2 + rest])
      const answers = yield* (yield* ready).exchange(unhex(`04${size(3)}01${id}0001`))
      expect(answers.map(hex)).toEqual([`04${size(3)}04${id}7b7d`])
    })
  )

  it.effect.each([
    ["full", {}, failed("RoomFull", { capacity: 4 })],
    ["banned", {}, failed("Banned", { fields: { code: 7 } })],
    ["nowhere", {}, failed("unknown_route")],
    ["__proto__", {}, failed("unknown_route")],
    [999, {}, failed("unknown_route")],
    ["line", { text: 1 }, failed("bad_payload", { message: expect.stringContaining("text") })],
    ["ask", {}, "unavailable"],
    ["line", { text: "a\ud83d퀀😀" }, { text: "a\ud83d퀀😀" }],
    ["line", unhex("7b2274657874223a22 edb880 eda0bd 22 7d"), { text: "\ufffd\ufffd" }],
    ["shout", 'é"😀', 'É"😀'],
    ["shout", "", ""],
    ["shout", Buffer.from(' "padded"'), "PADDED"],
    ["shout", Buffer.from("[true]"), "[TRUE]"],
    ["shout", Buffer.from("bare"), "BARE"],
    ["bytes", { a: ["😀"] }, { a: ["😀"] }],
    ["bytes", Buffer.from('"😀"'), "😀"],
    ["bytes", Buffer.of(), {}],
    ["unhex", hex(Buffer.from("db_data")), "db_data"],
    ["unhex", "ff00", "/wA="]
  ])("to %s with %j", ([route, value, body]) =>
    withGame({}, function* () {
      expect(yield* (yield* ready).call(request(1, route, value))).toEqual([{ id: 1, body }])
    })
  )

  it.effect.each([
    [{}, "bytes", "00eda0bdedb880f09f9880", "00eda0bdedb880f09f9880"],
    [{}, "step", "0801", "0802"],
    [{ raw: true }, "join", "", ""],
    [{ raw: true }, "shout", "61", "41"]
  ])("with %j passes the bytes of %s untouched", ([options, route, sent, received]) =>
    withGame(options, function* () {
      const [answer] = yield* (yield* ready).exchange(request(1, route, unhex(sent)))
      expect(hex(answer).slice(8)).toBe(`0401${received}`)
    })
  )

  it.effect("counts against the server's limits", () =>
    withGame(
      {},
      function* () {
        const answers = yield* (yield* ready).call(...[1, 2, 3].map((id) => request(id, "join", {})))
        expect(answers.map(({ body }) => body.error)).toEqual([undefined, undefined, "rate_limited"])
        expect(yield* (yield* ready).call(unhex("04ffffff"))).toEqual([
          { kick: { reason: expect.stringContaining("over the limit") } }
        ])
      },
      { limits: { maxMessageRate: 1 } }
    )
  )
})

it.effect.each([
  ["bye 😀", "bye 😀"],
  ["", "Normal"]
])("a kick with the message %j has a reason", ([message, reason]) =>
  withGame({}, function* () {
    const peer = yield* ready
    expect(yield* peer.call(notify("leave", message))).toEqual([{ kick: { reason } }])
    expect(yield* peer.isClosed).toBe(true)
  })
)
