import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { TestClock } from "effect/testing"
import { Contract, Lifecycle, Pulse, Route } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { note, withServer } from "../../project/support/harness.ts"

const Api = Contract.make("api", { server: { ping: Route.request() } })
const ApiLive = Api.toLayer({ ping: () => Effect.void })

// On a half-open link the server learns of the cut from the client's claim, and runs `onCut` amid that handshake.
it.effect.each([
  { hook: "onCut", fault: "cut" },
  { hook: "onCut", fault: "halfOpen" },
  { hook: "onResume", fault: "cut" },
  { hook: "onResume", fault: "halfOpen" }
])("holds a kick from $hook as final after $fault", ({ hook, fault }) => {
  const seen = []
  const hooks = Lifecycle.layer(Api, {
    [hook]: (session) => session.kick("Normal", "Out"),
    onReady: () => Effect.addFinalizer(() => note(seen, "finalizer")),
    onDisconnect: (session, why) => Effect.andThen(session.kick(), note(seen, why.message))
  })
  return withServer(Api, [ApiLive, hooks, Pulse.layer({ limit: 60 })], function* () {
    const { client, link } = yield* TestNetwork.connect(Api, { pulse: { limit: 3 } })
    yield* link[fault]
    for (let second = 0; second < 6; second++) yield* Effect.andThen(TestNetwork.settle, TestClock.adjust("1 second"))
    yield* TestNetwork.settle
    expect(yield* client.connection.state).toMatchObject({ _tag: "Closed", why: { message: "Out" } })
    expect(seen).toEqual(["finalizer", "Out"])
  })
})
