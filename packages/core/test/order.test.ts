import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Latch, Schema } from "effect"
import { Contract, Route } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { gather, note, peers, withServer } from "../../project/support/harness.ts"
import { onBothPaths } from "../../project/support/paths.ts"
import * as Raw from "../../project/support/raw.ts"

const Api = Contract.make("api", {
  server: { tell: Route.command({ payload: Schema.Int }), call: Route.request({ payload: Schema.Int }) },
  client: { told: Route.command({ payload: Schema.Int }), confirm: Route.request({ success: Schema.Boolean }) }
})
const test = onBothPaths(it.effect)
const upTo = (count: number) => Array.from({ length: count }, (_, i) => i)

// Each call waits at the latch of its number.
const gated = () => {
  const events = []
  const gates = upTo(4).map(() => Latch.makeUnsafe())
  const handler = (n) => Effect.all([note(events, `start ${n}`), gates[n].await, note(events, `end ${n}`)])
  const take = Effect.map(TestNetwork.settle, () => events.splice(0))
  return { gates, take, layer: Api.toLayer({ tell: handler, call: handler }) }
}

describe.each(peers)("with a $kind client", ({ plain }) => {
  test("runs commands one after another, and starts nothing ahead of its turn", () => {
    const { gates, take, layer } = gated()
    return withServer(Api, layer, function* () {
      const { client } = yield* TestNetwork.connect(Api, { plain })
      yield* Effect.andThen(client.tell(0), client.tell(1))
      yield* Effect.forkChild(client.call(2))
      expect(yield* take).toEqual(["start 0"])
      yield* gates[0].open
      expect(yield* take).toEqual(["end 0", "start 1", "start 2"])
      yield* gates[1].open
    })
  })

  test("runs requests side by side, and answers each as it ends", () => {
    const { gates, take, layer } = gated()
    return withServer(Api, layer, function* () {
      const { client } = yield* TestNetwork.connect(Api, { plain })
      const calls = yield* Effect.forEach([0, 1], (n) => Effect.forkChild(client.call(n)))
      expect(yield* take).toEqual(["start 0", "start 1"])
      yield* gates[1].open
      yield* Fiber.join(calls[1])
      expect(calls[0].pollUnsafe()).toBeUndefined()
    })
  })

  test("lets a command ask its client, with a long queue behind it", () => {
    const seen = []
    const layer = Api.toLayer({
      tell: (n, session) => Effect.andThen(n % 1000 === 0 ? session.ask.confirm() : Effect.void, note(seen, n)),
      call: () => Effect.void
    })
    return withServer(Api, layer, function* () {
      const { client } = yield* TestNetwork.connect(Api, { plain, handlers: { confirm: () => Effect.succeed(true) } })
      yield* Effect.forEach(upTo(5000), (n) => client.tell(n))
      yield* client.call(0)
      expect(seen).toEqual(upTo(5000))
    })
  })

  test("delivers what one fiber sends in that order", () => {
    const call = (count, session) => Effect.forEach(upTo(count), (n) => session.push.told(n))
    return withServer(Api, Api.toLayer({ tell: () => Effect.void, call }), function* () {
      const told = []
      const { client } = yield* TestNetwork.connect(Api, { plain, handlers: { told: (n) => note(told, n) } })
      yield* client.call(3000)
      expect(told).toEqual(upTo(3000))
    })
  })

  test("keeps one client's slow command from holding up another's", () => {
    const tell = (n, session) => (n === 0 ? Effect.never : session.push.told(n))
    return withServer(Api, Api.toLayer({ tell, call: () => Effect.void }), function* () {
      const slow = yield* TestNetwork.connect(Api, { plain })
      const { client } = yield* TestNetwork.connect(Api, { plain })
      const told = yield* gather(client.on.told)
      yield* Effect.andThen(slow.client.tell(0), client.tell(1))
      expect(yield* told).toEqual([1])
    })
  })
})

test("answers a heartbeat while commands wait", () => {
  const { gates, layer } = gated()
  return withServer(Api, layer, function* () {
    const peer = yield* Raw.ready()
    yield* peer.send(Raw.command("tell", "0"), Raw.command("tell", "0"), Raw.heartbeat)
    expect(yield* peer.take).toEqual([{ type: 2, body: "" }])
    yield* gates[0].open
  })
})

test("runs the commands of a client that has left, and drops its requests", () => {
  const { gates, take, layer } = gated()
  return withServer(Api, layer, function* () {
    const peer = yield* Raw.ready()
    yield* peer.send(Raw.command("tell", "0"), Raw.request("call", 0, "2"), Raw.command("tell", "1"))
    yield* peer.close
    expect(yield* take).toEqual(["start 0", "start 2"])
    yield* Effect.all([gates[2].open, gates[1].open, gates[0].open])
    expect(yield* take).toEqual(["end 0", "start 1", "end 1"])
  })
})

test("answers a batch of requests in one write", () =>
  withServer(Api, Api.toLayer({ tell: () => Effect.void, call: () => Effect.sync(() => {}) }), function* () {
    const peer = yield* Raw.ready()
    yield* peer.send(...upTo(32).map((id) => Raw.request("call", id, "0")))
    const writes = yield* peer.takeWrites
    expect(writes.map((bytes) => Buffer.from(bytes))).toEqual([
      Buffer.concat(upTo(32).map((id) => Raw.response("call", id)))
    ])
  }))
