import { expect, it } from "@effect/vitest"
import { Effect, Layer, Stream } from "effect"
import { Authenticator, Contract, Lifecycle, Middleware, Route, Server, Transport } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { pass, range } from "../../project/support/bounded.ts"
import { captureLogs, withServer } from "../../project/support/harness.ts"
import * as Raw from "../../project/support/raw.ts"

const Api = Contract.make("api", { server: { ask: Route.request(), watch: Route.stream({ item: Route.Text }) } })
const working = { ask: () => Effect.void, watch: () => Stream.empty }
const rejecting = async () => Promise.reject(new Error("nobody awaits this"))
const warnings = (logs) => logs.lines.filter(({ level }) => level === "Warn").map(({ text }) => text)

const notEffects = {
  'The handler of "ask" must return an Effect, but returned a Promise': Api.toLayer({ ...working, ask: rejecting }),
  'The handler of "ask" must return an Effect, but returned nothing': Api.toLayer({ ...working, ask: () => {} }),
  'The handler of "watch" must return a Stream': Api.toLayer({ ...working, watch: () => Effect.void }),
  "An inbound middleware must return an Effect": Middleware.layerInbound(rejecting),
  "An outbound middleware must return an Effect": Middleware.layerOutbound(rejecting),
  "The onReady hook must return an Effect": Lifecycle.layer(Api, { onReady: rejecting }),
  "An Authenticator must return an Effect": Authenticator.layer(Api, rejecting)
}

it.effect.each(Object.keys(notEffects))("fails at once, and logs: %s", (line) => {
  const logs = captureLogs()
  return withServer(Api, Layer.mergeAll(Api.toLayer(working), notEffects[line], logs.layer), function* () {
    const use = Effect.flatMap(TestNetwork.connect(Api), ({ client }) =>
      Effect.andThen(client.ask(), Stream.runDrain(client.watch()))
    )
    yield* Effect.flip(use)
    expect(logs.errors()).toEqual([expect.stringContaining(line)])
  })
})

it.effect("warns of each hook that will never run, and says what to use", () => {
  const logs = captureLogs()
  class Hooks {
    onAuth() {}
    onReady = () => Effect.void
    onRaedy = () => Effect.void
    online = 0
  }
  return withServer(
    Api,
    Layer.mergeAll(Api.toLayer(working), Lifecycle.layer(Api, new Hooks()), logs.layer),
    function* () {
      expect(warnings(logs)).toEqual([
        expect.stringMatching(/"onRaedy".*Use one of .*onReady/),
        expect.stringMatching(/"onAuth".*Use Authenticator.layer/)
      ])
    }
  )
})

it.effect("warns of a server with no Transport", () =>
  Effect.gen(function* () {
    const logs = captureLogs()
    yield* Layer.build(Layer.provide(Server.layer(Api), [Api.toLayer(working), logs.layer]))
    expect(warnings(logs)).toEqual([expect.stringContaining("no Transport")])
  })
)

it.effect("logs closes for a fault at a bounded rate, and counts the rest", () => {
  const logs = captureLogs()
  const offend = Effect.flatMap(Raw.ready(), (peer) => Effect.andThen(peer.send(Raw.block(9)), peer.isClosed))
  return withServer(Api, Layer.merge(Api.toLayer(working), logs.layer), function* () {
    yield* Effect.replicateEffect(offend, 30)
    expect(warnings(logs)).toEqual(range(10).map(() => 'Closed with Malformed: "A frame has a bad header"'))
    yield* Effect.andThen(pass(1000), offend)
    expect(warnings(logs).at(-1)).toContain("20 such lines before it were left out")
  })
})

it.effect("a Socket of a user's may have members of any name that its type does not show", () =>
  Effect.gen(function* () {
    class Own extends Transport.Socket {
      kind = "bytes"
      unsent = 0
      isClosed = false
      owner = "me"
      heard = []
      inbox = "mine"
      paused = true
      last = 0
      reader = null
      write = () => true
      end = () => this.destroy()
      pause() {}
      resume() {}
      destroy() {
        this.isClosed = true
        this.closed()
      }
    }
    const address = { host: "127.0.0.1", port: 1 }
    const open = () => new Own({ remoteAddress: address, localAddress: address })
    expect(Object.keys(new Transport.Socket({}))).toEqual(["peer"])
    let acceptor
    const transport = Transport.layer({ listen: (given) => Effect.sync(() => ((acceptor = given), "own:")) })
    const server = Server.layer(Api, { limits: { maxConnections: 1, drainTimeout: 0 } })
    yield* Layer.build(Layer.provide(server, [Api.toLayer(working), transport, captureLogs().layer]))
    const [first, second] = [open(), open()]
    acceptor.accept(first)
    first.destroy()
    acceptor.accept(second)
    expect(second).toMatchObject({ isClosed: false, owner: "me", heard: [] })
  })
)
