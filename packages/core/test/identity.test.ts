import { describe, expect, it } from "@effect/vitest"
import { DateTime, Effect, Layer, Schedule, Schema } from "effect"
import { Authenticator, Contract, Refused, Route, Users } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { pass } from "../../project/support/bounded.ts"
import { gather, peers, withServer } from "../../project/support/harness.ts"
import * as Raw from "../../project/support/raw.ts"

const Api = Contract.make("api", {
  principal: Schema.String,
  server: {
    me: Route.request({ success: Route.Text }),
    login: Route.request({ payload: Route.Text })
  },
  client: { mail: Route.command({ payload: Route.Text }) }
})

const handlers = Api.toLayer({
  me: (_, session) => Effect.succeed(`${session.principal} as ${session.userId}`),
  login: (name, session) => session.bind(name)
})

// A token is `user:second of expiry`, where either may be missing.
const authenticator = Authenticator.layer(Api, (token) => {
  if (token === undefined) return Effect.fail(new Refused({ message: "Who are you?" }))
  const [user, second] = token.split(":")
  const expiresAt = second ? DateTime.makeUnsafe(Number(second) * 1000) : undefined
  return Effect.succeed({ principal: token, userId: user || undefined, expiresAt })
})

const test = (name, body, secondLogin?) =>
  it.effect(name, () => withServer(Api, Layer.merge(handlers, authenticator), body, { secondLogin }))
const connect = (token, options = {}) => TestNetwork.connect(Api, { token, reconnect: false, ...options })
const reconnect = Schedule.spaced(100)
const whyClosed = ({ client }) => Effect.map(client.connection.closed, ({ reason }) => reason)

test("refuses a handshake with no token, or an expired one", function* () {
  expect(yield* Effect.flip(connect(undefined))).toMatchObject({ reason: "Handshake", message: "Who are you?" })
  expect(yield* Effect.flip(connect("ada:0"))).toMatchObject({ reason: "Handshake", message: "The token expired" })
})

describe.each(peers)("a $kind client", ({ plain }) => {
  test("is kicked when its latest token expires", function* () {
    const ada = yield* connect("ada:2", { plain })
    yield* ada.client.connection.refresh("ada:5")
    yield* pass(4500)
    expect(yield* ada.client.me()).toBe("ada:5 as ada")
    yield* pass(500)
    expect(yield* whyClosed(ada)).toBe(plain ? "Unknown" : "Expired")
  })

  test("keeps its identity when a refresh is another user's, nobody's or expired", function* () {
    const ada = yield* connect("ada:2", { plain })
    for (const token of ["bob:99", ":99", "ada:0"]) {
      expect((yield* Effect.flip(ada.client.connection.refresh(token))).reason).toBe("unauthorized")
    }
    expect(yield* ada.client.me()).toBe("ada:2 as ada")
    yield* pass(2000)
    expect((yield* ada.client.connection.state)._tag).toBe("Closed")
  })
})

test("takes fiberwire.refresh from any Shardy client", function* () {
  const peer = yield* Raw.open()
  yield* peer.send(Raw.handshake({ payload: "ada:1" }), Raw.acknowledgement())
  yield* peer.send(Raw.request("fiberwire.refresh", 1, "ada:9"), Raw.request("fiberwire.refresh", 2, "bob:9"))
  expect((yield* peer.payloads).map(({ error }) => error)).toEqual(["", "unauthorized"])
  yield* pass(2000)
  yield* peer.send(Raw.request("me", 3))
  expect(yield* peer.payloads).toMatchObject([{ data: "ada:9 as ada" }])
})

test("resumes with the refreshed token", function* () {
  const { client, link } = yield* connect("ada:1", { reconnect })
  yield* client.connection.refresh("ada:9")
  yield* pass(1500)
  yield* Effect.andThen(link.cut, pass(500))
  expect(yield* client.connection.state).toMatchObject({ resumed: true })
})

for (const other of ["bob", ":99"]) {
  test(`does not resume a user's session with the token ${other}`, function* () {
    const tokens = ["ada", other]
    const { client, link } = yield* connect(
      Effect.sync(() => tokens.shift() ?? other),
      { reconnect }
    )
    yield* Effect.andThen(link.cut, pass(500))
    expect(yield* client.connection.state).toMatchObject({ _tag: "Connected", resumed: false })
    expect(yield* client.me()).not.toContain("ada")
  })
}

test("lets a guest who logged in resume, and move on to that user's token for good", function* () {
  const { client, link } = yield* connect(":99", { reconnect })
  expect((yield* Effect.flip(client.connection.refresh("ada"))).reason).toBe("unauthorized")
  yield* client.login("ada")
  yield* Effect.andThen(link.cut, pass(500))
  expect(yield* client.me()).toBe(":99 as ada")
  yield* client.connection.refresh("ada")
  expect((yield* Effect.flip(client.connection.refresh(":99"))).reason).toBe("unauthorized")
})

test("allows a second login, and pushes to and kicks all of one user's sessions", function* () {
  const users = yield* Users.make(Api)
  const [one, two, bob] = yield* Effect.forEach(["ada", "ada", "bob"], (token) => connect(token))
  const mail = yield* Effect.forEach([one, two, bob], ({ client }) => gather(client.on.mail))
  yield* users.push("ada").mail("hello")
  yield* users.push("nobody").mail("lost")
  expect(yield* Effect.all(mail)).toEqual([["hello"], ["hello"], []])
  yield* users.kick("ada", "Normal", "Banned")
  for (const { client } of [one, two]) expect((yield* client.connection.closed).message).toBe("Banned")
  expect([yield* users.isOnline("ada"), yield* users.isOnline("bob")]).toEqual([false, true])
})

test(
  "replaces a first login, whose close does not evict the second",
  function* () {
    const old = yield* connect("ada", { reconnect })
    yield* old.link.halfOpen
    const mail = yield* gather((yield* connect("ada")).client.on.mail)
    yield* pass(12_000)
    expect(yield* whyClosed(old)).toBe("Replaced")
    yield* (yield* Users.make(Api)).push("ada").mail("hello")
    expect(yield* mail).toEqual(["hello"])
  },
  "replace"
)

test(
  "refuses a second login, by token or by bind, until the first is cut",
  function* () {
    const first = yield* connect("ada", { reconnect })
    expect((yield* Effect.flip(connect("ada"))).message).toBe("This user already has a session")
    const { client } = yield* connect("bob")
    expect((yield* Effect.flip(client.login("ada"))).reason).toBe("unauthorized")
    expect([yield* first.client.me(), yield* client.me()]).toEqual(["ada as ada", "bob as bob"])
    yield* Effect.andThen(first.link.cut, TestNetwork.settle)
    expect(yield* (yield* connect("ada")).client.me()).toBe("ada as ada")
  },
  "refuse"
)
