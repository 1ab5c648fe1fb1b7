// The server under soak. It tells its parent its URLs, and answers each message with a Sample.
import { readdirSync } from "node:fs"
import * as V8 from "node:v8"
import { Effect, Layer, References, Stream } from "effect"
import { Groups, Server } from "fiberwire"
import { NodeTransport } from "fiberwire/node"
import { hubState, type HubState } from "../../../core/src/seams.ts"
import { type Sample, Soak } from "./contract.ts"

const leaks = process.argv.includes("--leak")
const leaked: Array<unknown> = []
let held = 0

const hold = Effect.acquireRelease(
  Effect.sync(() => held++),
  () => Effect.sync(() => held--)
)

const SoakLive = Soak.toLayer({
  join: Effect.fnUntraced(function* (name, session) {
    const group = yield* Groups.make(Soak, name)
    yield* group.join(session)
    yield* session.bind(`user ${session.id}`)
    yield* group.except(session).joined()
    if (leaks) leaked.push(session)
  }),
  work: (_, session) => Effect.asVoid(Effect.andThen(hold, session.fork(Effect.forever(Effect.sleep("1 second"))))),
  quiz: (_, session) => session.ask.question(undefined, { timeout: "1 hour" }),
  kick: (_, session) => session.kick(),
  count: () => Stream.iterate(0, (last) => last + 1)
})

const fiberClass = Effect.runFork(Effect.void).constructor

const sample = (hub: HubState): Sample => {
  // Collects first, and counts every fiber still on the heap, whoever started it.
  const fibers = V8.queryObjects(fiberClass, { format: "count" })
  globalThis.gc!()
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return {
    heapBytes: heapUsed,
    bufferBytes: arrayBuffers,
    fibers,
    descriptors: readdirSync("/dev/fd").length,
    connections: [...hub.hosts].reduce((sum, { admission }) => sum + admission.count, 0),
    sessions: hub.sessions.size,
    groups: hub.groups.byName.size,
    users: hub.users.byId.size,
    held
  }
}

const serve = Effect.gen(function* () {
  const hub = yield* hubState
  process.on("message", () => process.send!(sample(hub)))
  process.send!((yield* Server.Server).urls)
  yield* Effect.callback<void>((resume) => void process.once("disconnect", () => resume(Effect.void)))
})

const ServerLive = Server.layer(Soak, { limits: { resumeGrace: "5 seconds" } }).pipe(
  Layer.provide([SoakLive, NodeTransport.layerTcp({ port: 0 }), NodeTransport.layerWebSocket({ port: 0 })]),
  Layer.provide(Layer.succeed(References.MinimumLogLevel, "Warn"))
)

await Effect.runPromise(Effect.provide(serve, ServerLive))
