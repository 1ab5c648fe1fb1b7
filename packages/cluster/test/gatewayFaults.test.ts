import { links } from "../src/internal/gateway/backendLink.ts"
import { Effect, Fiber, Latch, Layer, Schema, Stream } from "effect"
import { Contract, Lifecycle, Refused, Route, Server } from "fiberwire"
import { Gateway } from "fiberwire/cluster"
import { TestNetwork, TestServer } from "fiberwire/testing"
import { expect } from "vitest"
import { captureLogs, note } from "../../project/support/harness.ts"
import * as raw from "../../project/support/raw.ts"
import { describeBackplanes, describeMemory } from "./support/cluster.ts"
import { connect, frontLayer, Game, makeBack, startBack } from "./support/gateway.ts"

const unavailable = { _tag: "CallError", reason: "unavailable" }

describeBackplanes("a gateway's faults", (test) => {
  test("no back end is unavailable at once, and the next call finds a new one", function* (cluster) {
    const failures = []
    const extra = Lifecycle.layer(Game, { onFailure: (_, route) => note(failures, route) })
    const { client } = yield* connect(yield* cluster.start(frontLayer({ extra })))
    yield* client.say("to nobody")
    expect(yield* Effect.flip(client.count())).toMatchObject(unavailable)
    expect(yield* Effect.flip(Stream.runDrain(client.numbers()))).toMatchObject(unavailable)
    expect(failures.toSorted()).toEqual(["count", "numbers", "say"])
    yield* startBack(cluster)
    expect(yield* client.count()).toBe(1)
  })

  test("a dead back end fails its calls and kicks its clients, and no others", function* (cluster) {
    const back = yield* startBack(cluster)
    const front = yield* cluster.start(frontLayer())
    const [{ client }, bystander] = [yield* connect(front), yield* connect(front)]
    const hanging = yield* Effect.forkChild(Effect.flip(client.hang(undefined, { timeout: 2 * cluster.leaseMillis })))
    yield* cluster.until(() => back.events.includes("hanging"))
    yield* back.kill
    yield* cluster.until(() => hanging.pollUnsafe())
    expect(yield* Fiber.join(hanging)).toMatchObject(unavailable)
    expect(yield* client.connection.closed).toMatchObject({
      reason: "ServerDown",
      message: expect.stringContaining("game")
    })
    expect(yield* bystander.client.local()).toMatchObject({ userId: null })
  })

  test("onLost keeps the client, which then gets a fresh session", function* (cluster) {
    const back = yield* startBack(cluster)
    const forward = { onLost: (session) => session.push.said("lost") }
    const { client, heard } = yield* connect(yield* cluster.start(frontLayer({ forward })))
    expect([yield* client.count(), yield* client.count()]).toEqual([1, 2])
    yield* startBack(cluster, "next")
    yield* back.stop
    yield* cluster.until(() => heard.includes("lost"))
    expect([yield* client.count(), (yield* client.who()).name]).toEqual([1, "next"])
  })

  test("a front that stops or dies ends its sessions on the back end", function* (cluster) {
    const back = yield* startBack(cluster)
    for (const [how, reason] of [
      ["stop", "ServerDown"],
      ["kill", "Lost"]
    ]) {
      const front = yield* cluster.start(frontLayer({ server: { limits: { closeTimeout: 200 } } }))
      yield* (yield* connect(front)).client.join()
      yield* front[how]
      yield* cluster.until(() => back.events.length === 2)
      expect(back.events.splice(0)).toEqual(["released", `ended: ${reason}`])
    }
  })

  test("a back end that is behind holds up its sender alone, and loses nothing", function* (cluster) {
    const back = yield* startBack(cluster)
    const gate = yield* Latch.make()
    back.seen.swallowing = gate.await
    const front = yield* cluster.start(frontLayer())
    const { client } = yield* connect(front, { plain: true, limits: { maxUnsent: 2 ** 26 } })
    yield* client.who()
    const sent = Array.from({ length: 100 }, (_, n) => n)
    const sending = Effect.forEach(sent, (n) => client.swallow(new Uint8Array(40_000).fill(n)))
    yield* Effect.forkChild(sending)
    yield* cluster.settle
    expect(yield* (yield* connect(front)).client.count()).toBe(1)
    const [session] = front.node.hub.sessions.values()
    const pendingBytes = [...session.get(links).values()][0].endpoint.outbox.pending.bytes
    yield* gate.open
    yield* cluster.until(() => back.events.length === 100)
    expect(pendingBytes).toBeLessThan(500_000)
    expect(back.events).toEqual(sent)
  })
})

describeMemory("a gateway", (test) => {
  test("drops a client that does not read, and serves the rest", function* (cluster) {
    const back = yield* startBack(cluster)
    const front = yield* cluster.start(frontLayer({ server: { limits: { maxUnsent: 100_000, closeTimeout: 0 } } }))
    const [slow, quick] = [yield* connect(front, { plain: true }), yield* connect(front)]
    yield* Effect.all([slow.client.join(), quick.client.join()])
    yield* slow.link.pause("toClient")
    for (let n = 0; n < 20; n++) yield* quick.client.shout("x".repeat(30_000))
    yield* cluster.until(() => back.events.includes("ended: SlowConsumer") && quick.heard.length === 20)
  })

  test("holds clients to the front's rate, but not what a back end sends them", function* (cluster) {
    yield* startBack(cluster)
    const front = yield* cluster.start(frontLayer({ server: { limits: { maxMessageRate: 1 } } }))
    const { client, heard } = yield* connect(front)
    yield* Effect.all([client.burst(50), client.burst(50)])
    expect(yield* Effect.flip(client.burst(1))).toMatchObject({ reason: "rate_limited" })
    expect(heard).toHaveLength(100)
  })

  test("checks payloads on the front, and answers a request to a command with its outcome", function* (cluster) {
    const back = yield* startBack(cluster)
    const front = yield* cluster.start(frontLayer())
    const peer = yield* front.run(raw.ready())
    yield* peer.send(raw.request("say", 1, "7"), raw.request("refuse", 2), raw.request("say", 3, '"done"'))
    const answers = []
    yield* cluster.until(Effect.map(peer.payloads, (more) => answers.push(...more) === 3))
    expect(answers.map(({ error }) => error)).toEqual(["bad_payload", "unauthorized", ""])
    expect(back.events).toEqual(["done"])
  })

  test("keeps a back end's session through a resume", function* (cluster) {
    yield* startBack(cluster)
    const { client, link } = yield* connect(yield* cluster.start(frontLayer()), { reconnect: undefined })
    yield* client.count()
    yield* link.cut
    const counting = yield* Effect.forkChild(client.count())
    yield* cluster.until(() => counting.pollUnsafe())
    expect(yield* Fiber.join(counting)).toBe(2)
  })

  test("does not kick a client that a back end turns away", function* (cluster) {
    const refusing = Lifecycle.layer(Game, { onConnect: () => Effect.fail(new Refused({ message: "No" })) })
    yield* cluster.start(Layer.provide(makeBack().layer, refusing))
    const { client } = yield* connect(yield* cluster.start(frontLayer()))
    expect(yield* Effect.flip(client.count())).toMatchObject(unavailable)
    expect(yield* client.local()).toMatchObject({ userId: null })
  })

  const server = { ping: Route.request() }
  const serve = (contract, server = Server.layer) =>
    server(contract).pipe(
      Layer.provide([contract.toLayer({ ping: () => Effect.void }), Gateway.layerBackend(contract)])
    )

  test("meets no back end of another version, prefix or principal", function* (cluster) {
    const logs = captureLogs()
    const game = (options) => Contract.make("game", { server, ...options })
    yield* cluster.start(serve(game({ principal: Schema.Int })))
    for (const [contract, route] of [
      [game({ version: 2 }), "ping"],
      [game({}).prefix("other"), "other.ping"],
      [game({}), "ping"]
    ]) {
      const layer = TestServer.layer(contract).pipe(Layer.provide([Gateway.layerForward(contract), logs.layer]))
      const { client } = yield* (yield* cluster.start(layer)).run(TestNetwork.connect(contract))
      expect(yield* Effect.flip(client[route]())).toMatchObject(unavailable)
    }
    yield* cluster.settle
    expect(logs.errors()).toEqual([expect.stringContaining("The principal does not fit")])
  })

  test("lets no client straight into a back end that has no Authenticator", function* (cluster) {
    const contract = Contract.make("game", { server, principal: Schema.Int })
    const back = yield* cluster.start(serve(contract, TestServer.layer))
    const why = yield* Effect.flip(back.run(TestNetwork.connect(contract, { reconnect: false })))
    expect(why).toMatchObject({ reason: "Handshake", message: "This server takes clients only through a gateway" })
  })
})
