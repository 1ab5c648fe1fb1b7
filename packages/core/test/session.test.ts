import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Option, Schema, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Contract, Route, Session, Sessions } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { captureLogs, gather, note, peers, withServer } from "../../project/support/harness.ts"
import * as Raw from "../../project/support/raw.ts"

class Declined extends Schema.TaggedError<Declined>()("Declined", { why: Schema.String }) {}

const Api = Contract.make("api", {
  server: { count: Route.request({ success: Schema.Int }), hold: Route.request() },
  client: {
    told: Route.command({ payload: Schema.Int }),
    confirm: Route.request({ payload: Schema.String, success: Schema.Boolean, error: Declined }),
    feed: Route.stream({ payload: Schema.Int, item: Schema.Int, error: Declined })
  }
})
const Count = Session.key(() => 0)

const live = (events: Array<unknown> = []) =>
  Api.toLayer({
    count: (_, session) => Effect.map(session.set(Count, session.get(Count) + 1), () => session.get(Count)),
    hold: () => Effect.addFinalizer(() => note(events, "released"))
  })

const connect = Effect.fnUntraced(function* (options) {
  const connected = yield* TestNetwork.connect(Api, options)
  const sessions = yield* Sessions.make(Api)
  return { ...connected, sessions, session: (yield* sessions.list).at(-1) }
})

describe.each(peers)("with a $kind client", ({ plain }) => {
  it.effect("has an id, addresses and state of its own", () =>
    withServer(Api, live(), function* () {
      const a = yield* connect({ plain, address: "10.0.0.1" })
      const b = yield* connect({ plain })
      expect([yield* a.client.count(), yield* a.client.count(), yield* b.client.count()]).toEqual([1, 2, 1])
      expect(a.session.id).not.toBe(b.session.id)
      expect(a.session.native).toBe(!plain)
      expect([a.session.remoteAddress.host, a.session.localAddress.host]).toEqual(["10.0.0.1", "127.0.0.1"])
    })
  )

  it.effect("pushes, and asks for a result or a typed error", () =>
    withServer(Api, live(), function* () {
      const confirm = (text) => (text === "ok" ? Effect.succeed(true) : Effect.fail(new Declined({ why: text })))
      const { client, session } = yield* connect({ plain, handlers: { confirm } })
      const told = yield* gather(client.on.told)
      yield* session.push.told(7)
      expect(yield* told).toEqual([7])
      expect(yield* session.ask.confirm("ok")).toBe(true)
      expect(yield* Effect.flip(session.ask.confirm("no"))).toEqual(new Declined({ why: "no" }))
    })
  )

  it.effect("fails an ask that has no handler, no answer in time, or no client left", () =>
    withServer(Api, live(), function* () {
      const deaf = yield* connect({ plain })
      expect((yield* Effect.flip(deaf.session.ask.confirm(""))).reason).toBe("unknown_route")
      const { session } = yield* connect({ plain, handlers: { confirm: () => Effect.never } })
      const hasty = yield* Effect.forkChild(Effect.flip(session.ask.confirm("", { timeout: 500 })))
      const patient = yield* Effect.forkChild(Effect.flip(session.ask.confirm("")))
      yield* TestNetwork.settle
      yield* TestClock.adjust(500)
      expect((yield* Fiber.join(hasty))._tag).toBe("Timeout")
      yield* session.kick()
      expect((yield* Fiber.join(patient))._tag).toBe("Disconnected")
      expect((yield* Effect.flip(session.ask.confirm("")))._tag).toBe("Disconnected")
    })
  )

  it.effect.each([
    ["Normal", "Normal"],
    ["Timeout", "Timeout"],
    ["Handshake", "Handshake"],
    ["ServerDown", "ServerDown"],
    ["Unknown", "Unknown"],
    ["Overloaded", "Unknown"],
    ["Expired", "Unknown"],
    ["Replaced", "Normal"]
  ])("kicks with %s, after what was already sent", ([reason, nearest]) =>
    withServer(Api, live(), function* () {
      const { client, session } = yield* connect({ plain, reconnect: false })
      const told = yield* gather(client.on.told)
      yield* session.push.told(1)
      yield* session.kick(reason, "go home")
      yield* session.push.told(2)
      expect(yield* client.connection.closed).toMatchObject(
        plain ? { reason: nearest } : { reason, message: "go home" }
      )
      expect(yield* told).toEqual([1])
    })
  )

  it.effect("ends forked work and releases what handlers acquired, once, when it ends", () => {
    const events = []
    return withServer(Api, live(events), function* () {
      const { client, session } = yield* connect({ plain })
      yield* client.hold()
      yield* session.fork(Effect.onInterrupt(Effect.never, () => note(events, "interrupted")))
      yield* TestNetwork.settle
      expect(events).toEqual([])
      yield* Effect.andThen(session.kick(), session.kick())
      yield* TestNetwork.settle
      expect(events).toEqual(["interrupted", "released"])
      const late = yield* session.fork(Effect.never)
      expect((yield* Fiber.await(late))._tag).toBe("Failure")
    })
  })

  it.effect("is found, counted and listed while it lasts", () =>
    withServer(Api, live(), function* () {
      const { session: first, sessions } = yield* connect({ plain })
      const { session: second } = yield* connect({ plain })
      yield* Raw.open()
      expect(yield* sessions.count).toBe(2)
      expect(Option.getOrThrow(yield* sessions.find(first.id))).toBe(first)
      yield* first.kick()
      expect(Option.isNone(yield* sessions.find(first.id))).toBe(true)
      expect((yield* sessions.list).map(({ id }) => id)).toEqual([second.id])
      expect(yield* (yield* Sessions.make(Contract.make("other", {}))).count).toBe(0)
    })
  )
})

it.effect("reads a native client's stream to its end or its error, and cancels it by leaving", () =>
  withServer(Api, live(), function* () {
    const events = []
    const feed = (last) =>
      last > 0
        ? Stream.range(1, last).pipe(Stream.ensuring(note(events, last)))
        : Stream.fail(new Declined({ why: "empty" }))
    const { session } = yield* connect({ handlers: { feed } })
    expect(yield* Stream.runSum(session.ask.feed(1000))).toBe(500_500)
    expect(yield* Effect.flip(Stream.runDrain(session.ask.feed(0)))).toBeInstanceOf(Declined)
    expect(yield* Stream.runCollect(Stream.take(session.ask.feed(1e9), 2))).toEqual([1, 2])
    yield* TestNetwork.settle
    expect(events).toEqual([1000, 1e9])
  })
)

it.effect("sends a plain client nothing for a stream", () =>
  withServer(Api, live(), function* () {
    const peer = yield* Raw.ready()
    const [session] = yield* (yield* Sessions.make(Api)).list
    expect((yield* Effect.flip(Stream.runDrain(session.ask.feed(1)))).reason).toBe("unavailable")
    expect(yield* peer.take).toEqual([])
  })
)

it.effect("logs forked work that dies, and goes on", () => {
  const logs = captureLogs()
  return withServer(Api, live(), function* () {
    const { client, session } = yield* connect({})
    yield* session.fork(Effect.die(new Error("boom")))
    expect(yield* client.count()).toBe(1)
    expect(logs.errors()).toEqual([expect.stringContaining("boom")])
  }).pipe(Effect.provide(logs.layer))
})
