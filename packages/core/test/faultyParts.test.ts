// A part that a user replaced may throw, or know less than ours. That costs its own connection at most.
import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Layer, Result, Schema, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Contract, Protocol, Route, Serializer, Transport } from "fiberwire"
import { Client } from "fiberwire/client"
import { TestNetwork } from "fiberwire/testing"
import { captureLogs, note, withServer } from "../../project/support/harness.ts"
import * as Raw from "../../project/support/raw.ts"

const Api = Contract.make("api", {
  server: {
    echo: Route.request({ payload: Route.Text, success: Route.Text }),
    hang: Route.request(),
    count: Route.stream({ payload: Schema.Int, item: Schema.Int })
  }
})
const handlers = (seen = []) =>
  Api.toLayer({
    echo: Effect.succeed,
    hang: () => Effect.onInterrupt(Effect.never, () => note(seen, "interrupted")),
    count: (last) => Stream.range(1, last)
  })

const broken = () => {
  throw new Error("Broken part")
}
const shardy = Effect.runSync(Effect.service(Protocol.Protocol))
const shardyWith = (change) =>
  Protocol.layer((contract) => Effect.map(shardy(contract), (wire) => ({ ...wire, ...change(wire) })))

describe("a Protocol", () => {
  it.effect("whose kick throws still closes the peer, and the pulse goes on", () => {
    const logs = captureLogs()
    return withServer(Api, [handlers(), shardyWith(() => ({ kick: broken })), logs.layer], function* () {
      for (let round = 0; round < 2; round++) {
        const peer = yield* Raw.ready()
        yield* TestClock.adjust("1 minute")
        expect(yield* peer.isClosed).toBe(true)
      }
      expect(logs.errors()).toEqual(Array(2).fill(expect.stringContaining("Broken part")))
    })
  })

  it.effect("whose heartbeat is no duration loses that connection, and the pulse goes on", () => {
    const timeouts = ["soon", "pulse"]
    const wire = shardyWith(({ accept }) => ({
      accept: (link) => Effect.map(accept(link), ({ codec }) => ({ codec, heartbeat: { timeout: timeouts.shift() } }))
    }))
    return withServer(Api, [handlers(), wire, captureLogs().layer], function* () {
      const [first, second] = [yield* Raw.ready(), yield* Raw.ready()]
      yield* TestClock.adjust("1 minute")
      expect(yield* second.take).toEqual([Raw.kick(1)])
      expect(yield* first.isClosed).toBe(true)
    })
  })

  it.effect("whose framing throws gives the connection's place back", () => {
    const wire = shardyWith(({ framing }) => ({ framing: (kind) => (kind === "messages" ? broken() : framing(kind)) }))
    return withServer(
      Api,
      [handlers(), wire, captureLogs().layer],
      function* () {
        expect(yield* (yield* Raw.open({ kind: "messages" })).isClosed).toBe(true)
        expect(yield* (yield* Raw.ready()).isClosed).toBe(false)
      },
      { limits: { maxConnections: 1 } }
    )
  })
})

it.effect("takes a Socket whose write throws for a cut, and resumes", () =>
  withServer(Api, [handlers()], function* () {
    const [dial, { url }] = [yield* Transport.Dialer, yield* TestNetwork.TestNetwork]
    const sockets = []
    const dialer = (to) => Effect.tap(dial(to), (socket) => note(sockets, socket))
    const client = yield* Effect.provide(Client.make(Api, { url, dialer }), captureLogs().layer)
    sockets[0].write = broken
    const answer = yield* Effect.forkChild(client.echo("kept"))
    yield* TestNetwork.settle
    yield* TestClock.adjust("1 second")
    expect(yield* Fiber.join(answer)).toBe("kept")
  })
)

describe("a Serializer that knows only Shardy's three types", () => {
  const known = (payload) => (payload.type <= 2 ? payload : broken())
  const strict = Serializer.layer({
    encode: Serializer.shardy.encode,
    decode: (body) => Result.map(Serializer.shardy.decode(body), known)
  })
  const connect = Effect.provide(TestNetwork.connect(Api), Layer.merge(strict, captureLogs().layer))

  it.effect("carries a cancel", () => {
    const seen = []
    return withServer(Api, [handlers(seen), strict], function* () {
      const { client } = yield* connect
      const call = yield* Effect.forkChild(client.hang())
      yield* TestNetwork.settle
      yield* Fiber.interrupt(call)
      expect(yield* client.echo("still here")).toBe("still here")
      expect(seen).toEqual(["interrupted"])
    })
  })

  it.effect("carries a stream and its credit", () =>
    withServer(Api, [handlers(), strict], function* () {
      const { client } = yield* connect
      expect(yield* Stream.runSum(client.count(200))).toBe(20_100)
    })
  )
})
