import { expect } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { Authenticator, Contract } from "fiberwire"
import { TestNetwork, TestServer } from "fiberwire/testing"
import { describeBackplanes } from "./support/cluster.ts"
import { reasonOf, startChat, startTwo, tapped } from "./support/groups.ts"
import { outcome } from "./support/seats.ts"

const Game = Contract.make("game", { principal: Schema.String })
const byToken = Authenticator.layer(Game, (token) => Effect.succeed({ principal: token, userId: token }))

describeBackplanes("users", (test) => {
  test("pushes to, finds and kicks a user on any node", function* (cluster) {
    const { tap, wrap } = tapped()
    const [a, b] = [yield* startChat(cluster), yield* startChat(cluster, { wrap })]
    const [far, bob] = [yield* b.user("ada"), yield* b.user("bob")]
    expect([yield* a.users.isOnline("ada"), yield* a.users.isOnline("eve")]).toEqual([true, false])
    const near = yield* a.user("ada")
    yield* Effect.andThen(a.users.push("ada").said("bye"), a.users.kick("ada", "Expired", "Banned"))
    expect([near, far].map(({ session }) => session.ended)).toMatchObject(
      Array(2).fill({ reason: "Expired", message: "Banned" })
    )
    yield* cluster.until(() => near.heard.length + far.heard.length === 2)
    expect([yield* a.users.isOnline("ada"), bob.heard, bob.session.ended]).toEqual([false, [], undefined])
    expect([tap.subscribed.has("ada"), tap.subscribed.has("bob")]).toEqual([false, true])
  })

  test("applies the policy in the handshake, and turns logins away without the broker", function* (cluster) {
    const server = TestServer.layer(Game, { secondLogin: "refuse" }).pipe(Layer.provide([Game.toLayer({}), byToken]))
    const nodes = yield* Effect.replicateEffect(cluster.start(server), 2)
    const login = (node, token) => reasonOf(node.run(TestNetwork.connect(Game, { token, reconnect: false })))
    const four = Effect.forEach([...nodes, ...nodes], (node) => login(node, "ada"), { concurrency: 4 })
    expect((yield* outcome(cluster, four)).sort()).toEqual(["Handshake", "Handshake", "Handshake", "ok"])
    yield* cluster.stopBroker
    expect(yield* login(nodes[0], "bob")).toBe("Overloaded")
    expect(nodes.flatMap(({ node }) => [...node.hub.users.byId.keys()])).toEqual(["ada"])
  })

  test("a paused node holds up only its own users", function* (cluster) {
    const { tap, wrap } = tapped()
    const [a, b] = yield* startTwo(cluster, { secondLogin: "replace" })
    const paused = yield* startChat(cluster, { secondLogin: "replace", wrap })
    yield* paused.user("ada")
    tap.paused = true
    const first = yield* a.user("bob")
    yield* b.user("bob")
    expect([first.session.ended.reason, yield* a.users.isOnline("bob")]).toEqual(["Replaced", true])
    expect(yield* outcome(cluster, reasonOf(a.user("ada")))).toBe("unavailable")
  })

  test("finds its users again after the broker has come back empty", function* (cluster) {
    const [a, b] = yield* startTwo(cluster, { secondLogin: "refuse" })
    yield* a.user("ada")
    yield* Effect.all([cluster.stopBroker, cluster.wipeBroker, cluster.startBroker])
    expect(["unavailable", "unauthorized"]).toContain(yield* outcome(cluster, reasonOf(b.user("ada"))))
    yield* cluster.until(b.node.backplane.registry.get(["users", "ada"]))
    yield* cluster.formed
    expect(yield* reasonOf(b.user("ada"))).toBe("unauthorized")
  })

  test("keeps a user in the registry for each node that has one, and no longer", function* (cluster) {
    const [a, b] = yield* startTwo(cluster)
    const { node } = yield* startChat(cluster)
    const holders = Effect.map(node.registry.holders(["users", "ada"]), (all) => all.map((it) => it.node).sort())
    const [first, second] = yield* Effect.all([a.user("ada"), b.user("ada")], { concurrency: 2 })
    expect(yield* holders).toEqual([a.id, b.id].sort())
    yield* first.session.kick()
    yield* cluster.until(Effect.map(holders, (all) => all.join() === b.id))
    yield* second.session.kick()
    yield* cluster.until(Effect.map(node.backplane.registry.get(["users", "ada"]), (entry) => entry === undefined))
  })

  for (const secondLogin of ["replace", "refuse"]) {
    test(`leaves one of two logins at once, under ${secondLogin}`, function* (cluster) {
      const nodes = yield* startTwo(cluster, { secondLogin })
      for (const user of ["ada", "bob", "cy"]) {
        const both = yield* Effect.forEach(nodes, (node) => node.connect())
        const binding = Effect.forEach(both, ({ session }) => reasonOf(session.bind(user)), { concurrency: 2 })
        const outcomes = yield* outcome(cluster, binding)
        expect(outcomes.sort()).toEqual(["ok", secondLogin === "replace" ? "ok" : "unauthorized"])
        yield* cluster.settle
        const left = both.filter(({ session }) => session.userId === user && session.ended === undefined)
        expect(left).toHaveLength(1)
        yield* both.find((each) => each !== left[0]).session.kick()
        for (const { users } of nodes) yield* users.push(user).said("still")
        yield* cluster.until(() => left[0].heard.length === 2)
      }
    })

    test(`ends a login that was overtaken while its node was cut off, under ${secondLogin}`, function* (cluster) {
      const [a, b] = yield* startTwo(cluster, { secondLogin })
      const [old, kept] = [yield* b.user("ada"), yield* b.user("bob")]
      yield* Effect.all([b.lobby.join(old.session, 1n), b.lobby.join(kept.session, 2n)])
      yield* b.setOffline(true)
      expect(yield* reasonOf(b.user("cy"))).toBe("unavailable")
      yield* cluster.until(() => a.node.nodes().length === 1)
      const [fresh, events] = [yield* a.user("ada"), yield* a.watch]
      yield* b.setOffline(false)
      yield* cluster.until(() => events.length > 0)
      expect(events).toEqual(["Join 2"])
      expect([old, kept, fresh].map(({ session }) => session.ended?.reason)).toEqual(["Replaced", undefined, undefined])
    })
  }
})
