import { Context, Effect, Layer } from "effect"
import { Server } from "fiberwire"
import { NodeTransport } from "fiberwire/node"
import { vi } from "vitest"
import { Api, inspect, makeService } from "../../../project/support/bounded.ts"
import { isBun, OwnTransport } from "../../../project/support/platform.ts"

export const listeners = [
  ["tcp", () => OwnTransport.layerTcp({ port: 0 })],
  ["ws", () => OwnTransport.layerWebSocket({ port: 0 })],
  ...(isBun ? [["ws of NodeTransport", () => NodeTransport.layerWebSocket({ port: 0 })]] : [])
]

/** Serves the service of the core's limit tests on a real listener, until the scope closes. */
export const serveBounded = Effect.fnUntraced(function* (...layers) {
  const { seen, layer } = makeService()
  const context = yield* Layer.build(Layer.provide(Server.layer(Api), [layer, ...layers]))
  return { ...(yield* Effect.provide(inspect(seen), context)), url: Context.get(context, Server.Server).urls[0] }
})

export const eventually = (check) => Effect.promise(() => vi.waitFor(check, { timeout: 10_000, interval: 5 }))
