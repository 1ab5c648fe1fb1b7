// Room code as a JavaScript user, or one who comes from Colyseus, may write it.
import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { Pulse, Route } from "fiberwire"
import { Room, RoomServer } from "fiberwire/rooms"
import { TestNetwork } from "fiberwire/testing"
import { captureLogs, withServer } from "../../project/support/harness.ts"
import { pass } from "./support/table.ts"

const handlers = { go: () => Effect.void }
const failing = async () => {
  throw new Error("Nobody awaits this")
}
const having = (behavior) => ({ setup: () => Effect.succeed({ handlers, ...behavior }) })
const doing = (work) => ({ setup: (room) => Effect.as(work(room), { handlers }) })

/** Plays two rooms in turn, for much less than `turnTimeout`, and gives what was logged. */
const play = ({ setup = having({}).setup, options = {}, made = {}, way = "create" }) => {
  const logs = captureLogs()
  const Den = Room.make("den", { server: { go: Route.request() }, capacity: 1, ...made })
  const visit = Effect.gen(function* () {
    const { client } = yield* TestNetwork.connect(Den.contract, { pulse: { limit: 1e6 } })
    const steps = [client[`den.${way}`]({}), pass(10), client["den.go"](), client["den.leave"](), pass(10)]
    yield* Effect.forEach(steps, (step) => Effect.ignore(step))
  })
  const lines = (level) => logs.lines.filter((line) => line.level === level).map(({ text }) => text)
  return withServer(Den.contract, Pulse.layer({ limit: 1e6 }), function* () {
    yield* Effect.andThen(visit, visit)
  }).pipe(
    Effect.provide(Layer.provideMerge(RoomServer.layer(Den, options, setup), logs.layer)),
    Effect.map(() => ({ errors: lines("Error"), warnings: lines("Warn") }))
  )
}

describe("code that gives no Effect fails at once, by name:", () => {
  const rating = () => Effect.succeed(1)
  const cases = {
    'handler "go" must return an Effect, but returned a Promise': having({ handlers: { go: failing } }),
    'handler "go" must return an Effect, but returned nothing': having({ handlers: { go: () => {} } }),
    "hook admit must return an Effect": having({ admit: () => false }),
    "hook onJoin must return an Effect": having({ onJoin: failing }),
    "hook onLeave must return an Effect": having({ onLeave: failing }),
    "setup must return an Effect": { setup: failing },
    "setup must succeed with an object": { setup: () => Effect.void },
    "step of room.tick must return an Effect": doing((room) => room.tick(5, failing)),
    "room.after must be given an Effect": doing((room) => room.after("1 hour", failing)),
    "room.every must be given an Effect": doing((room) => room.every("1 hour", failing)),
    "room.when must be given an Effect": doing((room) => room.when(() => false, failing)),
    "room.fork must be given an Effect": doing((room) => room.fork(failing())),
    "room.turn must be given an Effect": doing((room) => room.turn(failing)),
    "room.outside must be given an Effect": doing((room) => room.outside(failing())),
    "condition of room.when must return its result": doing((room) => room.when(failing, Effect.void)),
    "`while` of room.every must return its result": doing((room) => room.every(5, Effect.void, { while: failing })),
    "option state must return its result": { options: { state: failing } },
    "capacity must return its result": { made: { capacity: failing } },
    "rating must return an Effect": { options: { queue: { rating: failing } }, way: "queue" },
    "window must return its result": { options: { queue: { rating, window: failing } }, way: "queue" }
  }
  for (const [text, mistake] of Object.entries(cases)) {
    it.effect(text, () => Effect.map(play(mistake), ({ errors }) => expect(errors[0]).toContain(text)))
  }
})

describe("a name that is ignored gets one warning:", () => {
  class FromColyseus {
    handlers = handlers
    score = 0
    onAuth() {}
  }
  const cases = [
    [/"onAuth".* admit/, having({ onAuth: failing })],
    [/"onAuth".* admit/, { setup: () => Effect.succeed(new FromColyseus()) }],
    [/"onCreate".* setup/, having({ onCreate: failing })],
    [/"onDispose".* Effect.addFinalizer/, having({ onDispose: failing })],
    [/"onjoin".* onJoin/, having({ onjoin: failing })],
    [/"go".* in handlers/, having({ go: failing })],
    [/handler "og".* go/, having({ handlers: { ...handlers, og: failing } })],
    [/no handler for "go"/, having({ handlers: {} })],
    [/"onJoin".* from the setup/, { options: { onJoin: failing } }],
    [/"patchRate".* patchInterval/, { options: { patchRate: 50 } }],
    [/"maxwait".* maxWait/, { options: { queue: { rating: failing, maxwait: 1 } } }],
    [/"maxClients".* capacity/, { made: { maxClients: 4 } }]
  ]
  for (const [pattern, mistake] of cases) {
    it.effect(pattern.source, () =>
      Effect.map(play(mistake), ({ warnings }) => expect(warnings).toEqual([expect.stringMatching(pattern)]))
    )
  }
})

it.effect("a hook that returns nothing is no mistake", () =>
  Effect.map(play(having({ onJoin: () => {} })), (logs) => expect(logs).toEqual({ errors: [], warnings: [] }))
)
