import { Effect, Exit, Fiber, Layer, Scope, Stream } from "effect"
import { Middleware, Sessions } from "fiberwire"
import { expect } from "vitest"
import { captureLogs, peers } from "../../project/support/harness.ts"
import { describeBackplanes } from "./support/cluster.ts"
import { connect, frontLayer, Game, makeBack, Nope, startBack } from "./support/gateway.ts"

const upTo = (count: number) => Array.from({ length: count }, (_, n) => `${n}`)

describeBackplanes("a gateway", (test) => {
  for (const { kind, plain } of peers) {
    test(`forwards a ${kind} client's calls with its identity`, function* (cluster) {
      const logs = captureLogs()
      yield* cluster.start(Layer.provide(makeBack().layer, logs.layer))
      const front = yield* cluster.start(Layer.provide(frontLayer(), captureLogs().layer))
      const { client } = yield* connect(front, { plain, token: "ada:1" })
      const identity = { ...(yield* client.local()), name: "back", native: !plain, userId: "ada" }
      expect(yield* client.who()).toEqual({ ...identity, principal: "ada:1 42" })
      yield* client.connection.refresh("ada:2")
      expect(yield* client.who()).toEqual({ ...identity, principal: "ada:2 42" })
      expect(yield* client.sealed()).toBe("back")
      expect(yield* Effect.flip(client.fail("declared"))).toEqual(new Nope({ code: 7 }))
      expect(yield* Effect.flip(client.fail("runtime"))).toMatchObject({ reason: "unauthorized", message: "Not you" })
      expect(yield* Effect.flip(client.fail("defect"))).toMatchObject({ reason: "internal", message: "internal" })
      expect(logs.errors()).toEqual([expect.stringContaining("a secret")])
    })

    test(`lets a back end push to, ask and kick a ${kind} client, in order`, function* (cluster) {
      const back = yield* startBack(cluster)
      const front = yield* cluster.start(frontLayer())
      const answers = [Effect.succeed("yes"), Effect.fail(new Nope({ code: 1 }))]
      const handlers = { question: () => answers.shift(), opinions: () => Stream.range(1, 100) }
      const { client, heard } = yield* connect(front, { plain, handlers })
      for (const text of upTo(200)) yield* client.say(text)
      yield* client.burst(200)
      expect([yield* client.quiz(), yield* client.quiz()]).toEqual(["yes", "Nope"])
      expect(yield* client.survey()).toEqual(plain ? "unavailable" : upTo(100).map((n) => +n + 1))
      yield* client.leave()
      const why = yield* client.connection.closed
      expect(why).toMatchObject(plain ? { reason: "Unknown" } : { reason: "Overloaded", message: "Go away" })
      yield* cluster.until(() => back.events.length === 201 && heard.length === 201)
      expect(heard).toEqual([...upTo(200), "bye"])
      expect(back.events).toEqual([...upTo(200), "ended: Overloaded"])
    })
  }

  test("streams at the client's pace, and passes cancellation on", function* (cluster) {
    const back = yield* startBack(cluster)
    const { client } = yield* connect(yield* cluster.start(frontLayer()))
    const taken = yield* Stream.runCollect(Stream.take(client.numbers(), 300))
    expect(taken.map(String)).toEqual(upTo(300))
    yield* cluster.until(() => back.events.includes("stream ended"))
    expect(back.seen.made).toBeLessThan(300 + 4 * 64)
    const hanging = yield* Effect.forkChild(client.hang())
    yield* cluster.until(() => back.events.includes("hanging"))
    yield* Fiber.interrupt(hanging)
    yield* cluster.until(() => back.events.includes("cancelled"))
  })

  test("cancels for a plain client too, when the front gives a call up", function* (cluster) {
    const back = yield* startBack(cluster)
    const begun = Effect.as(
      cluster.until(() => back.events.includes("hanging")),
      undefined
    )
    const extra = Middleware.layerInbound((next) => Effect.raceFirst(next, begun))
    const { client } = yield* connect(yield* cluster.start(frontLayer({ extra })), { plain: true })
    yield* client.hang()
    yield* cluster.until(() => back.events.includes("cancelled"))
  })

  test("balances sessions, and keeps each with its state on one back end", function* (cluster) {
    yield* startBack(cluster, "a")
    yield* startBack(cluster, "b")
    const front = yield* cluster.start(frontLayer())
    const names = new Set()
    for (let n = 0; n < 30; n++) {
      const { client } = yield* connect(front)
      expect(yield* Effect.all([client.count(), client.count()], { concurrency: 2 })).toEqual([1, 2])
      names.add((yield* client.who()).name)
    }
    expect(names).toEqual(new Set(["a", "b"]))
  })

  test("runs a leaving client's last commands, then ends its session and its groups", function* (cluster) {
    const back = yield* startBack(cluster)
    const front = yield* cluster.start(frontLayer())
    const scope = yield* Scope.make()
    const ada = yield* Scope.provide(connect(front), scope)
    const bob = yield* connect(front, { plain: true })
    yield* Effect.all([ada.client.join(), bob.client.join(), bob.client.shout("hi")])
    yield* cluster.until(() => ada.heard.length + bob.heard.length === 2)
    const sessions = yield* back.run(Sessions.make(Game))
    const { id } = yield* ada.client.local()
    expect((yield* sessions.find(id)).value.id).toBe(id)
    for (const text of upTo(20)) yield* ada.client.say(text)
    yield* Scope.close(scope, Exit.void)
    yield* cluster.until(() => back.events.length === 22)
    expect(back.events).toEqual([...upTo(20), "released", "ended: Closed"])
    expect([yield* sessions.count, (yield* sessions.find(id))._tag]).toEqual([1, "None"])
  })

  test("binds on the front, under its second-login policy", function* (cluster) {
    yield* startBack(cluster)
    const front = yield* cluster.start(frontLayer({ server: { secondLogin: "refuse" } }))
    const [first, second] = [yield* connect(front), yield* connect(front)]
    expect(yield* first.client.login("ada")).toBe("ada")
    expect(yield* first.client.local()).toMatchObject({ userId: "ada" })
    expect(yield* Effect.flip(second.client.login("ada"))).toMatchObject({ reason: "unauthorized" })
    expect(yield* second.client.who()).toMatchObject({ userId: null })
  })

  test("counts a client once on a node with both roles", function* (cluster) {
    const node = yield* cluster.start(Layer.merge(makeBack().layer, frontLayer({ server: { secondLogin: "replace" } })))
    const { client, heard } = yield* connect(node, { token: "ada" })
    yield* client.whisper("ada")
    yield* client.burst(1)
    yield* cluster.until(() => heard.includes("0"))
    expect(heard).toEqual(["psst", "0"])
    const sessions = yield* node.run(Sessions.make(Game))
    expect([yield* sessions.count, (yield* sessions.list).length]).toEqual([1, 1])
  })

  test("reaches a forwarded user once from another node", function* (cluster) {
    yield* startBack(cluster)
    const { client, heard } = yield* connect(yield* cluster.start(frontLayer()), { token: "ada" })
    yield* client.who()
    yield* cluster.settle
    yield* client.whisper("ada")
    yield* cluster.until(() => heard.length > 0)
    yield* cluster.settle
    expect(heard).toEqual(["psst"])
  })
})
