import { describe, expect, it } from "@effect/vitest"
import { Cause, Context, Effect, Fiber, Latch, Layer, Schema, Scope } from "effect"
import { TestClock } from "effect/testing"
import { Contract, Lifecycle, Refused, Route, Sessions } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { captureLogs, note, peers, withServer } from "../../project/support/harness.ts"
import * as Raw from "../../project/support/raw.ts"

const Api = Contract.make("api", {
  server: { ping: Route.request(), fail: Route.request({ error: Schema.Literal("no") }), quit: Route.command() }
})
const ApiLive = Api.toLayer({
  ping: () => Effect.void,
  fail: () => Effect.fail("no"),
  quit: (_, session) => session.kick()
})

const recorder = (events) =>
  Lifecycle.layer(Api, {
    onListening: (url) => note(events, `listening ${url}`),
    onConnect: (peer) => note(events, `connect ${peer.remoteAddress.host}`),
    onReady: () => note(events, "ready"),
    onCut: () => note(events, "cut"),
    onResume: () => note(events, "resume"),
    onUnknownRoute: ({ name }) => note(events, `unknown ${name}`),
    onFailure: (cause, route) => note(events, `failure ${route} ${Cause.squash(cause)}`),
    onError: (why) => note(events, `error ${why.reason}`),
    onDisconnect: (_, why) => note(events, `disconnect ${why.reason}`),
    onClose: () => note(events, "close")
  })
const opening = ["listening memory://server", "connect 127.0.0.1", "ready"]

it.effect("runs each hook at its moment", () =>
  Effect.gen(function* () {
    const events = []
    yield* withServer(Api, [ApiLive, recorder(events)], function* () {
      const peer = yield* Raw.ready()
      yield* peer.send(Raw.command("nope"), Raw.request("fail", 0), Raw.block(3, "{"))
      yield* TestNetwork.settle
    })
    expect(events).toEqual([
      ...opening,
      "unknown nope",
      "failure fail no",
      "error Malformed",
      "disconnect Malformed",
      "close"
    ])
  })
)

it.effect("tells of a cut and a resume, and of no disconnect", () => {
  const events = []
  return withServer(Api, [ApiLive, recorder(events)], function* () {
    const { client, link } = yield* TestNetwork.connect(Api)
    yield* Effect.andThen(link.cut, TestNetwork.settle)
    yield* TestClock.adjust("1 second")
    yield* Effect.andThen(client.ping(), TestNetwork.settle)
    expect(events).toEqual([...opening, "cut", "connect 127.0.0.1", "resume"])
  })
})

describe("a session ends once, with its finalizers first", () => {
  const ways = {
    "the client closes": ["Closed", (peer) => peer.close],
    "the client says goodbye": ["Closed", (peer) => peer.send(Raw.block(4, "0"))],
    "the connection is reset": ["Lost", (peer) => peer.link.cut],
    "a handler kicks": ["Normal", (peer) => peer.send(Raw.command("quit"), Raw.command("quit"))],
    "a kick meets a close": ["Normal", (peer) => Effect.andThen(peer.send(Raw.command("quit")), peer.close)],
    "the client goes silent": ["Timeout", () => TestClock.adjust("5 seconds")],
    "the client sends junk": ["Malformed", (peer) => peer.send(Raw.block(9))]
  }
  const watcher = (events) =>
    Lifecycle.layer(Api, {
      onReady: () => Effect.addFinalizer(() => note(events, "finalizer")),
      onDisconnect: (_, why) => note(events, why.reason)
    })

  it.effect.each(Object.keys(ways))("when %s", (way) =>
    Effect.gen(function* () {
      const events = []
      const [reason, end] = ways[way]
      yield* withServer(Api, [ApiLive, watcher(events)], function* () {
        yield* Effect.andThen(end(yield* Raw.ready()), TestNetwork.settle)
        expect(events).toEqual(["finalizer", reason])
      })
      expect(events).toEqual(["finalizer", reason])
    })
  )

  it.effect.each(peers)("when a $kind client's scope closes", ({ plain }) => {
    const events = []
    return withServer(Api, [ApiLive, watcher(events)], function* () {
      yield* Effect.andThen(Effect.scoped(TestNetwork.connect(Api, { plain })), TestNetwork.settle)
      expect(events).toEqual(["finalizer", "Closed"])
    })
  })

  it.effect("when the server stops", () =>
    Effect.gen(function* () {
      const events = []
      const outer = yield* Effect.scope
      yield* withServer(Api, [ApiLive, watcher(events)], function* () {
        yield* Effect.provideService(Raw.ready(), Scope.Scope, outer)
      })
      expect(events).toEqual(["finalizer", "ServerDown"])
    })
  )
})

it.effect("runs extensions before and after the service's hooks, each side in the order given", () => {
  const events = []
  const hooks = (name) => ({
    onReady: () => Effect.andThen(name.endsWith("1") ? Effect.yieldNow : Effect.void, note(events, name))
  })
  const slowly = (name) => Effect.as(Effect.yieldNow, hooks(name))
  const layers = [
    Lifecycle.extension("after", slowly("after 1")),
    Lifecycle.layer(Api, hooks("own")),
    Lifecycle.extension("before", slowly("before 1")),
    ApiLive,
    Lifecycle.extension("after", hooks("after 2")),
    Lifecycle.extension("before", hooks("before 2"))
  ]
  return withServer(Api, layers, function* () {
    yield* Raw.ready()
    expect(events).toEqual(["before 1", "before 2", "own", "after 1", "after 2"])
  })
})

it.effect("gives hooks and handlers the services of their own Layers", () => {
  class Name extends Context.Service<Name, string>()("Name") {}
  const events = []
  const tell = () => Name.use((name) => note(events, name))
  const named = (layer, name) => Layer.provide(layer, Layer.succeed(Name, name))
  const layers = [
    named(Lifecycle.layer(Api, { onReady: tell }), "hooks"),
    named(Api.toLayer({ ping: tell, fail: tell, quit: tell }), "handlers")
  ]
  return withServer(Api, layers, function* () {
    yield* (yield* TestNetwork.connect(Api)).client.ping()
    expect(events).toEqual(["hooks", "handlers"])
  })
})

it.effect("takes hooks and handlers that are methods of a class", () => {
  class Service {
    events = []
    onReady() {
      return note(this.events, "ready")
    }
    ping() {
      return note(this.events, "ping")
    }
  }
  const service = new Service()
  const Ping = Contract.make("ping", { server: { ping: Route.request() } })
  return withServer(Ping, [Ping.toLayer(service), Lifecycle.layer(Ping, service)], function* () {
    yield* (yield* TestNetwork.connect(Ping)).client.ping()
    expect(service.events).toEqual(["ready", "ping"])
  })
})

it.effect.each(peers)("holds a $kind client's calls until onReady has ended", ({ plain }) => {
  const gate = Latch.makeUnsafe()
  return withServer(Api, [ApiLive, Lifecycle.layer(Api, { onReady: () => gate.await })], function* () {
    const { client } = yield* TestNetwork.connect(Api, { plain })
    const call = yield* Effect.forkChild(client.ping())
    yield* TestNetwork.settle
    expect(call.pollUnsafe()).toBeUndefined()
    yield* Effect.andThen(gate.open, Fiber.join(call))
  })
})

it.effect("lets onConnect refuse, and closes its scope with the connection", () => {
  const events = []
  const door = Lifecycle.extension("after", {
    onConnect: () =>
      Effect.andThen(
        Effect.addFinalizer(() => note(events, "released")),
        new Refused({ message: "no" })
      )
  })
  return withServer(Api, [ApiLive, recorder(events), door], function* () {
    const peer = yield* Raw.open()
    yield* peer.send(Raw.handshake(), Raw.acknowledgement(), Raw.request("fail", 0))
    expect(yield* peer.take).toEqual([Raw.kick(2)])
    expect(events.slice(2).toSorted()).toEqual(["error Handshake", "released"])
  })
})

it.effect.each([
  { how: "dies", onReady: () => Effect.die("boom") },
  { how: "interrupts itself", onReady: () => Effect.interrupt }
])("runs no handler when onReady $how", ({ onReady }) => {
  const events = []
  return withServer(Api, [ApiLive, recorder(events), Lifecycle.extension("after", { onReady })], function* () {
    const peer = yield* Raw.open()
    yield* peer.send(Raw.handshake(), Raw.acknowledgement(), Raw.request("fail", 0))
    expect((yield* peer.take).slice(1)).toEqual([Raw.kick(4)])
    expect(events).toEqual([...opening, "disconnect Unknown"])
    expect(yield* (yield* Sessions.make(Api)).count).toBe(0)
  })
})

it.effect("logs a hook that throws, and runs the rest", () => {
  const events = []
  const logs = captureLogs()
  const broken = Lifecycle.extension("before", {
    onDisconnect: () => {
      throw new Error("boom")
    }
  })
  return withServer(Api, [ApiLive, recorder(events), broken], function* () {
    yield* Effect.andThen((yield* Raw.ready()).close, TestNetwork.settle)
    expect(events.at(-1)).toBe("disconnect Closed")
    expect(logs.errors()).toEqual([expect.stringMatching(/onDisconnect.*boom/)])
  }).pipe(Effect.provide(logs.layer))
})

it.effect.each([
  { how: "onReady fails", inHook: true, refuse: () => Effect.die("boom") },
  { how: "onReady kicks", inHook: true, refuse: (session) => session.kick() },
  { how: "an earlier command kicks", inHook: false, refuse: (session) => Effect.andThen(session.kick(), Effect.never) }
])("drops the queued commands of a client that has left when $how", ({ inHook, refuse }) => {
  const events = []
  const gate = Latch.makeUnsafe()
  const Door = Contract.make("door", { server: { login: Route.command(), enter: Route.command() } })
  const layers = [
    Door.toLayer({
      login: (_, session) => (inHook ? note(events, "login") : refuse(session)),
      enter: () => note(events, "entered")
    }),
    Lifecycle.layer(Door, {
      onReady: (session) => Effect.flatMap(gate.await, () => (inHook ? refuse(session) : Effect.void)),
      onDisconnect: (_, why) => note(events, why.reason)
    })
  ]
  return withServer(Door, layers, function* () {
    const peer = yield* Raw.ready()
    yield* peer.send(Raw.command("login"), Raw.command("enter"))
    yield* Effect.all([peer.close, TestNetwork.settle, gate.open, TestNetwork.settle])
    expect(events).toEqual(["Closed"])
  })
})
