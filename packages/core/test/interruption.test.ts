import { describe, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Commander } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { Api, fork, pass, test } from "../../project/support/bounded.ts"
import { gather, note, peers } from "../../project/support/harness.ts"

/** A Commander runs in its connection's Fiber, and so can tell which that is. */
const watching = (fibers, around = (dispatch) => dispatch) =>
  Commander.layer((incoming, exchange) =>
    Effect.withFiber((fiber) => (fibers.push(fiber), around(exchange.dispatch(incoming))))
  )

describe.each(peers)("with a $kind client", ({ plain }) => {
  for (const way of ["a kick", "interrupting the Fiber"]) {
    const fibers = []
    const order = []
    const hooks = {
      onConnect: () => Effect.addFinalizer(() => note(order, "connection's scope")),
      onReady: () => Effect.addFinalizer(() => note(order, "session's scope"))
    }

    test(`${way} ends the connection and all that it holds`, { layer: watching(fibers), hooks }, function* (t) {
      const { client } = yield* TestNetwork.connect(Api, { plain })
      const heard = yield* gather(client.on.down)
      const call = yield* fork(Effect.flip(client.held()))
      yield* TestNetwork.settle
      const session = t.session()
      yield* session.push.down("last words")
      yield* way === "a kick" ? session.kick() : Fiber.interrupt(fibers[0])

      expect([t.host.sessions.size, yield* t.all.count]).toEqual([0, 0])
      expect(yield* heard).toEqual(["last words"])
      expect([(yield* client.connection.closed).reason, (yield* Fiber.join(call)).reason]).toEqual(["Normal", "Normal"])
      expect([order, t.ends, t.logs.errors()]).toEqual([["connection's scope", "session's scope"], ["Normal"], []])
      expect(Fiber.await(fibers[0]).pipe(Effect.runSync).cause.reasons).toMatchObject([{ _tag: "Interrupt" }])
      expect([t.host.engine.connections.size, t.host.fibers.size, t.host.admission.count]).toEqual([0, 0, 0])
    })
  }
})

const hanging = []
const hang = (dispatch) =>
  Effect.ensuring(
    dispatch,
    Effect.suspend(() => hanging.at(-1))
  )

test(
  "code that holds the interruption up keeps the socket for closeTimeout",
  { layer: watching([], hang) },
  function* (t) {
    hanging.push(t.gate.await)
    yield* TestNetwork.connect(Api)
    yield* t.session().kick()
    yield* pass(4500)
    expect([t.ends, t.host.admission.count]).toEqual([["Normal"], 1])
    yield* pass(500)
    expect(t.host.admission.count).toBe(0)
    yield* t.gate.open
  }
)
