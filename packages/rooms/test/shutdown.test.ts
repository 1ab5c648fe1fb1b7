import { expect, it } from "@effect/vitest"
import { Effect, Exit, Layer, Schema, Scope } from "effect"
import { Server } from "fiberwire"
import { Room, RoomServer } from "fiberwire/rooms"
import { TestNetwork } from "fiberwire/testing"
import { captureLogs, note } from "../../project/support/harness.ts"
import { fork, pass } from "./support/table.ts"

const Desk = Room.make("desk", { state: Schema.Struct({}) })

/** Shuts a server down while the first of two members is in an `onLeave` that takes this long. */
const shutDownDuring = Effect.fnUntraced(function* (save) {
  const events = []
  const desks = RoomServer.layer(Desk, { state: () => ({}) }, () =>
    Effect.as(
      Effect.addFinalizer(() => note(events, "disposed")),
      { onLeave: (_, why) => Effect.andThen(save, note(events, why)) }
    )
  )
  const scope = yield* Scope.make()
  const server = Server.layer(Desk.contract).pipe(
    Layer.provide(desks),
    Layer.provideMerge(TestNetwork.layer),
    Layer.provide(captureLogs().layer)
  )
  const context = yield* Layer.buildWithScope(server, scope)
  const run = Effect.gen(function* () {
    const sit = Effect.tap(TestNetwork.connect(Desk.contract), ({ client }) => client["desk.joinOrCreate"]({}))
    const [{ client }] = [yield* sit, yield* sit]
    yield* Effect.andThen(fork(Effect.ignore(client["desk.leave"]())), pass(0))
    yield* fork(Effect.andThen(Scope.close(scope, Exit.void), note(events, "stopped")))
    for (let seconds = 0; seconds < 60 && !events.includes("stopped"); seconds++) yield* pass(1000)
  })
  return yield* Effect.as(Effect.provide(run, context), events)
})

it.effect("a shutdown waits for each slow onLeave, and then for the room's finalizers", () =>
  Effect.map(shutDownDuring(Effect.sleep(2000)), (events) =>
    expect(events).toEqual(["Left", "Disconnected", "disposed", "stopped"])
  )
)

it.effect("a shutdown ends though onLeave never does", () =>
  Effect.map(shutDownDuring(Effect.never), (events) => expect(events).toContain("stopped"))
)
