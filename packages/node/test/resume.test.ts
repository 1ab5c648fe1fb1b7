import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Schedule, Schema } from "effect"
import { Contract, Route, Server } from "fiberwire"
import { Client } from "fiberwire/client"
import { NodeTransport } from "fiberwire/node"
import { onBothPaths } from "../../project/support/paths.ts"
import { OwnTransport } from "../../project/support/platform.ts"

const Api = Contract.make("api", { server: { next: Route.request({ payload: Schema.Int, success: Schema.Int }) } })

describe.each(["layerTcp", "layerWebSocket"])("on %s", (listener) => {
  onBothPaths(it.live)("answers each request once through cuts", () => {
    const handled = []
    const handlers = Api.toLayer({ next: (n) => Effect.sync(() => handled.push(n)) })
    return Effect.gen(function* () {
      const sockets = []
      const dialer = (url) =>
        Effect.tap(NodeTransport.dialer()(url), (socket) => Effect.sync(() => sockets.push(socket)))
      const [url] = (yield* Server.Server).urls
      const client = yield* Client.make(Api, { url, dialer, reconnect: Schedule.forever })
      const numbers = Array.from({ length: 2000 }, (_, index) => index)
      const call = (n) => Effect.tap(client.next(n), () => Effect.sync(() => n % 200 === 0 && sockets.at(-1).destroy()))
      expect(yield* Effect.forEach(numbers, call, { concurrency: 50 })).toEqual(numbers.map((n) => n + 1))
      expect(handled).toEqual(numbers)
      expect(sockets.length).toBeGreaterThan(5)
    }).pipe(
      Effect.scoped,
      Effect.provide(Layer.provide(Server.layer(Api), [handlers, OwnTransport[listener]({ port: 0 })]))
    )
  })
})
