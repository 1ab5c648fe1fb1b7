import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import { CallError, Contract, Route } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { captureLogs, note, peers, withServer } from "../../project/support/harness.ts"
import * as Raw from "../../project/support/raw.ts"

const faults = {
  throws: () => {
    throw new Error("secret")
  },
  dies: () => Effect.andThen(Effect.yieldNow, Effect.die(new Error("secret"))),
  "fails with an undeclared error": () => Effect.fail({ _tag: "secret" }),
  "fails with `internal` and a message": () => Effect.fail(new CallError({ reason: "internal", message: "secret" })),
  "returns a wrong result": () => Effect.succeed("secret"),
  "returns nothing": () => undefined,
  "returns a Promise": async () => "secret",
  "interrupts itself": () => Effect.interrupt
}

const Api = Contract.make("api", {
  server: {
    age: Route.request({ payload: Schema.Struct({ user: Schema.Struct({ age: Schema.Int }) }), success: Schema.Int }),
    mark: Route.command(),
    fault: Route.request({ payload: Route.Text, success: Schema.Int }),
    faulty: Route.stream({ payload: Route.Text, item: Schema.Int })
  }
})
const live = (ran: Array<unknown> = []) =>
  Api.toLayer({
    age: ({ user }) => Effect.as(note(ran, "age"), user.age),
    mark: () => note(ran, "mark"),
    fault: (name) => faults[name](),
    faulty: (name) => (name === "item" ? Stream.make("secret") : faults[name]())
  })
const good = Raw.request("age", 9, '{"user":{"age":3}}')
const goodAnswer = { type: 2, name: "age", id: 9, data: "3", error: "" }
const envelope = (fields) =>
  Raw.block(3, JSON.stringify({ type: 1, name: "mark", id: 0, data: "", error: "", ...fields }))

const malformed = {
  "an unknown block type": Raw.block(5),
  "an HTTP request": Buffer.from("GET / HTTP/1.1\r\n\r\n"),
  "a second handshake": Raw.handshake(),
  "an empty Data block": Raw.block(3),
  "broken JSON": Raw.block(3, '{"type":'),
  "JSON that is no object": Raw.block(3, "null"),
  "broken UTF-8": Raw.block(3, Uint8Array.of(0xff, 0xfe)),
  "a name that is no text": envelope({ name: 1 }),
  "no id": envelope({ id: undefined }),
  "a fractional id": envelope({ id: 0.5 }),
  "broken base64": envelope({ data: "!!!" }),
  "an unknown payload type": envelope({ type: 9 }),
  "a native payload type": envelope({ type: 3 })
}

it.effect.each(Object.keys(malformed))("closes that connection alone on %s, and runs no handler", (name) => {
  const ran = []
  return withServer(Api, live(ran), function* () {
    const [peer, other] = [yield* Raw.ready(), yield* Raw.ready()]
    yield* peer.send(malformed[name], Raw.command("mark"))
    expect(yield* peer.take).toEqual([Raw.kick(4)])
    expect(yield* peer.isClosed).toBe(true)
    yield* other.send(good)
    expect(yield* other.payloads).toEqual([goodAnswer])
    expect(ran).toEqual(["age"])
  })
})

const refused = {
  "a wrong version": [Raw.handshake({ version: 2 }), Raw.acknowledgement()],
  "no nonce": [Raw.handshake({ nonce: undefined }), Raw.acknowledgement()],
  "a handshake that is no JSON": [Raw.block(0, "hello"), Raw.acknowledgement()],
  "an acknowledgement alone": [Raw.acknowledgement()],
  "an acknowledgement of another nonce": [Raw.handshake(), Raw.acknowledgement("other")]
}

it.effect.each(Object.keys(refused))("runs no handler for data behind %s", (name) => {
  const ran = []
  return withServer(Api, live(ran), function* () {
    const peer = yield* Raw.open()
    yield* peer.send(...refused[name], Raw.command("mark"), good)
    expect((yield* peer.take).filter(({ type }) => type !== 1)).toEqual([Raw.kick(2)])
    expect(yield* peer.isClosed).toBe(true)
    expect(ran).toEqual([])
  })
})

it.effect("drops unrun what comes before the end of the handshake, as Shardy does", () => {
  const ran = []
  return withServer(Api, live(ran), function* () {
    const peer = yield* Raw.open()
    yield* peer.send(Raw.command("mark"), Raw.handshake(), Raw.command("mark"), good)
    expect((yield* peer.take).map(({ type }) => type)).toEqual([1])
    yield* peer.send(Raw.acknowledgement(), good)
    expect([(yield* peer.payloads).length, ran]).toEqual([1, ["age"]])
  })
})

it.effect.each(["nope", "", "__proto__", "constructor", "toString"])("fails only the call to the route %j", (name) =>
  withServer(Api, live(), function* () {
    const peer = yield* Raw.ready()
    yield* peer.send(Raw.command(name), Raw.request(name, 1), Raw.response(name, 5), good)
    expect(yield* peer.payloads).toEqual([{ type: 2, name, id: 1, data: "", error: "unknown_route" }, goodAnswer])
  })
)

it.effect.each(['{"user":{"age":"x"}}', '{"user":{}}', '{"user":{"__proto__":{"age":3}}}'])(
  "names the field that fails in %s",
  (data) => {
    const ran = []
    return withServer(Api, live(ran), function* () {
      const peer = yield* Raw.ready()
      yield* peer.send(Raw.request("age", 1, data), Raw.request("age", 2, "{"), good)
      const [field, syntax, next] = yield* peer.payloads
      expect([field.error, syntax.error]).toEqual(["bad_payload", "bad_payload"])
      expect(JSON.parse(field.data).message).toContain('["user"]["age"]')
      expect(next).toEqual(goodAnswer)
      expect(ran).toEqual(["age"])
    })
  }
)

it.effect.each(Object.keys(faults))("says only `internal`, and logs the rest, when a handler %s", (name) => {
  const logs = captureLogs()
  return withServer(Api, live(), function* () {
    const peer = yield* Raw.ready()
    yield* peer.send(Raw.request("fault", 1, name))
    expect(yield* peer.payloads).toEqual([{ type: 2, name: "fault", id: 1, data: "", error: "internal" }])
    expect(logs.errors()).toEqual([expect.stringContaining('The route "fault" failed')])
    yield* peer.send(Raw.command("fault", name), good)
    expect(yield* peer.payloads).toEqual([goodAnswer])
  }).pipe(Effect.provide(logs.layer))
})

it.effect.each(["throws", "returns nothing", "item"])("fails a stream alone with `internal` (%s)", (name) =>
  withServer(Api, live(), function* () {
    const { client } = yield* TestNetwork.connect(Api)
    const error = yield* Effect.flip(Stream.runDrain(client.faulty(name)))
    expect(error).toMatchObject({ reason: "internal", message: "internal" })
    expect(yield* client.age({ user: { age: 3 } })).toBe(3)
  })
)

describe.each(peers)("a $kind client with another idea of the contract", ({ plain }) => {
  // A native client that took a stream for a request would be refused in the handshake.
  const faulty = plain ? { faulty: Route.request() } : {}
  const Other = Contract.make("api", {
    server: { age: Route.request({ payload: Schema.Unknown }), gone: Route.request(), ...faulty }
  })
  it.effect("gets the design's error names", () =>
    withServer(Api, live(), function* () {
      const { client } = yield* TestNetwork.connect(Other, { plain })
      expect((yield* Effect.flip(client.age("x"))).reason).toBe("bad_payload")
      expect((yield* Effect.flip(client.gone())).reason).toBe("unknown_route")
      if (plain) expect((yield* Effect.flip(client.faulty())).reason).toBe("unavailable")
    })
  )
})
