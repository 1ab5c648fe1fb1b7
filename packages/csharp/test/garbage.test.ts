import { Context, Effect, Layer, References, Schema } from "effect"
import { describe, expect, it } from "@effect/vitest"
import { Server } from "fiberwire"
import { NodeTransport } from "fiberwire/node"
import { Room, RoomServer, State } from "fiberwire/rooms"
import { csharpOf } from "../../cli/src/internal/csharp/file.ts"
import { lacksMono, program } from "./support/mono.ts"

const Unit = Schema.Struct({
  x: State.Float32,
  heading: Schema.Number,
  health: Schema.Int,
  target: Schema.NullOr(Schema.Int)
})

const Herd = Room.make("herd", {
  state: Schema.Struct({
    units: Schema.Record(Schema.String, Unit),
    scores: Schema.Record(Schema.String, Schema.Int),
    cells: Schema.Array(Schema.Int)
  })
})

const ids = Array.from({ length: 20 }, (_, index) => `unit ${index}`)
const each = (make) => Object.fromEntries(ids.map((id) => [id, make()]))
const state = () => ({
  units: each(() => ({ x: 0, heading: 0, health: 0, target: null })),
  scores: each(() => 0),
  cells: ids.map(() => 0)
})

const HerdLive = RoomServer.layer(Herd, { state, patchInterval: 2 }, (room) => {
  const { units, scores, cells } = room.state
  const step = (id, index) => {
    const now = ++scores[id]
    Object.assign(units[id], { x: now / 3, heading: now / 7, health: now, target: now % 3 === 0 ? null : now })
    cells[index] = now
  }
  return Effect.as(
    room.tick(2, () => Effect.sync(() => ids.forEach(step))),
    {}
  )
})

const follower = program(() => ({
  files: ["Garbage.cs"],
  texts: { "Herd.cs": csharpOf(Herd.contract, undefined, { native: true }).source },
  apart: true
}))

const patches = 1000

describe.skipIf(lacksMono)("patches that change only numbers", () => {
  it.live.each(["layerTcp", "layerWebSocket"])("allocate nothing, from the socket to the events: %s", (listener) =>
    Effect.gen(function* () {
      const context = yield* Server.layer(Herd.contract).pipe(
        Layer.provide([HerdLive, NodeTransport[listener]({ port: 0 })]),
        Layer.provide(Layer.succeed(References.MinimumLogLevel, "None")),
        Layer.build
      )
      const [url] = Context.get(context, Server.Server).urls
      const { changes, ...garbage } = JSON.parse(yield* Effect.promise(() => follower.run(url, String(patches))))
      expect(changes).toBeGreaterThanOrEqual(patches * ids.length * 3)
      expect(garbage).toEqual({ gameThread: 0, allThreads: 0, collections: 0 })
    })
  )
})
