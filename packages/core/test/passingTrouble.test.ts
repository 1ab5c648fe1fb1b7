import { describe, expect, it } from "@effect/vitest"
import { Clock, DateTime, Effect, Layer, Schedule } from "effect"
import { Authenticator, Contract, Lifecycle, Refused, Route, Sessions } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { pass, range } from "../../project/support/bounded.ts"
import { captureLogs, gather, note, withServer } from "../../project/support/harness.ts"
import * as Raw from "../../project/support/raw.ts"

const Api = Contract.make("api", {
  server: { id: Route.request({ success: Route.Text }) },
  client: { mail: Route.command({ payload: Route.Text }) }
})

/** A token is the millisecond of its expiry. The Effects in `troubles` stand in for the next checks. */
const test = (name, body, limits = {}) =>
  it.effect(name, () => {
    const seen = { troubles: [], events: [] }
    const layers = Layer.mergeAll(
      Api.toLayer({ id: (_, session) => Effect.succeed(session.id) }),
      Authenticator.layer(
        Api,
        (token = "9e9") =>
          seen.troubles.shift() ??
          Effect.succeed({ principal: undefined, expiresAt: DateTime.makeUnsafe(Number(token)) })
      ),
      Lifecycle.layer(Api, {
        onCut: () => note(seen.events, "cut"),
        onResume: () => note(seen.events, "resume"),
        onDisconnect: (_, why) => note(seen.events, why.reason)
      }),
      captureLogs().layer
    )
    return withServer(Api, layers, () => body(seen), { limits })
  })

const connect = (options = {}) => TestNetwork.connect(Api, { reconnect: Schedule.spaced(500), ...options })
const stateOf = (client) => Effect.map(client.connection.state, (state) => state.why?.reason ?? state._tag)
const lasting = (millis) => Effect.map(Clock.currentTimeMillis, (now) => String(now + millis))
const later = Effect.fail(new Refused({ message: "The database is away", retry: true }))

describe("a resume", () => {
  test("outlasts an Authenticator that dies, or says later", function* ({ troubles, events }) {
    const { client, link } = yield* connect()
    const id = yield* client.id()
    troubles.push(Effect.die("no database"), later)
    yield* link.cut
    yield* pass(2000)
    expect([yield* client.id(), troubles, events]).toEqual([id, [], ["cut", "resume"]])
  })

  test("ends at an Authenticator that says no", function* ({ troubles }) {
    const { client, link } = yield* connect({ token: lasting(60_000) })
    troubles.push(Effect.fail(new Refused({ message: "Banned" })))
    yield* link.cut
    yield* pass(500)
    expect(yield* client.connection.state).toMatchObject({ _tag: "Closed", why: { message: "Banned" } })
  })

  test(
    "outlasts a server that is full",
    function* () {
      const { client, link } = yield* connect()
      const id = yield* client.id()
      yield* Effect.andThen(link.cut, TestNetwork.settle)
      const other = yield* Raw.open()
      yield* pass(1000)
      yield* other.close
      yield* pass(1000)
      expect(yield* client.id()).toBe(id)
    },
    { maxConnections: 1 }
  )

  test("outlasts a token source that dies", function* () {
    const tokens = [lasting(60_000), Effect.die("offline"), lasting(60_000)]
    const { client, link } = yield* connect({ token: Effect.suspend(() => tokens.shift()) })
    const id = yield* client.id()
    yield* link.cut
    yield* pass(1500)
    expect([yield* client.id(), tokens]).toEqual([id, []])
  })
})

test("a refresh that must wait is unavailable, and the old token stays", function* ({ troubles }) {
  const { client } = yield* connect()
  troubles.push(later)
  expect(yield* Effect.flip(client.connection.refresh("9e9"))).toMatchObject({ reason: "unavailable" })
  expect(yield* stateOf(client)).toBe("Connected")
})

describe("a client with a token source", () => {
  for (const reconnect of [Schedule.spaced(500), false]) {
    test(`renews on its live connection, ${reconnect ? "with" : "without"} resume`, function* ({ events }) {
      const { client } = yield* connect({ token: lasting(4000), reconnect })
      const id = yield* client.id()
      yield* pass(20_000)
      expect([yield* client.id(), events]).toEqual([id, []])
    })
  }

  test("hears nothing while its source has no new token, and loses nothing", function* ({ events }) {
    const token = Effect.map(Clock.currentTimeMillis, (now) => (now < 6000 ? "4000" : "9e9"))
    const { client } = yield* connect({ token })
    const mail = yield* gather(client.on.mail)
    const [session] = yield* (yield* Sessions.make(Api)).list
    yield* pass(4500)
    for (const n of range(3)) yield* session.push.mail(String(n))
    yield* pass(1000)
    expect(yield* mail).toEqual([])
    yield* pass(1500)
    expect([yield* mail, events]).toEqual([
      ["0", "1", "2"],
      ["cut", "resume"]
    ])
  })

  test("resumes when its token ended during a cut", function* ({ events }) {
    const { client, link } = yield* connect({ token: lasting(4000) })
    yield* Effect.andThen(link.setOffline(true), link.cut)
    yield* pass(10_000)
    yield* link.setOffline(false)
    yield* pass(500)
    expect([yield* stateOf(client), events]).toEqual(["Connected", ["cut", "resume"]])
  })

  test("is closed if the source never has another", function* ({ events }) {
    const { client } = yield* connect({ token: Effect.succeed("4000") })
    yield* pass(36_000)
    expect([(yield* client.connection.state)._tag, events]).toEqual(["Closed", ["cut", "Expired"]])
  })

  test("starts afresh after a kick with Expired", function* () {
    const { client } = yield* connect({ token: lasting(60_000) })
    const [session] = yield* (yield* Sessions.make(Api)).list
    yield* session.kick("Expired")
    yield* pass(500)
    expect(yield* client.id()).not.toBe(session.id)
  })
})
