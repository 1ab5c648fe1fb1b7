import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { TestClock } from "effect/testing"
import { Contract, Route } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { captureLogs, withServer } from "../../project/support/harness.ts"

const Api = Contract.make("api", { server: { crash: Route.request(), big: Route.request({ success: Route.Bytes }) } })
const ApiLive = Api.toLayer({ crash: () => Effect.die("boom"), big: () => Effect.succeed(new Uint8Array(2000)) })

it.effect("bounds the error lines that one session can cause", () => {
  const logs = captureLogs()
  return withServer(Api, [ApiLive, logs.layer], function* () {
    const { client } = yield* TestNetwork.connect(Api)
    const flood = Effect.replicateEffect(Effect.flip(client.crash()), 100)
    yield* flood
    expect(logs.errors()).toHaveLength(20)
    yield* TestClock.adjust("1 second")
    yield* flood
    expect(logs.errors()).toHaveLength(30)
  })
})

it.effect("tells a caller that the result is over its own limit, and logs no error", () => {
  const logs = captureLogs()
  return withServer(Api, [ApiLive, logs.layer], function* () {
    const { client } = yield* TestNetwork.connect(Api, { limits: { maxMessageSize: 1000 } })
    const error = yield* Effect.flip(client.big())
    expect(error).toMatchObject({ reason: "bad_payload", message: expect.stringContaining("limit of 1000") })
    expect(logs.errors()).toEqual([])
  })
})
