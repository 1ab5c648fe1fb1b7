// A game on Effect's HttpRouter, behind the login that a test gives it.
import * as Http from "node:http"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { Context, Effect, Layer, References, Schema } from "effect"
import { HttpRouter } from "effect/http"
import { Contract, Route, Server } from "fiberwire"
import { NodeTransport } from "fiberwire/node"

export const Game = Contract.make("game", {
  principal: Schema.Struct({ name: Schema.String }),
  server: { me: Route.request({ success: Schema.Json }) }
})
const handlers = Game.toLayer({ me: (_, { userId, principal }) => Effect.succeed({ userId, ...principal }) })

export const secret = "a secret of thirty-two bytes or more"

export const serve = Effect.fnUntraced(function* (login, socketOptions = {}) {
  const game = Server.layer(Game).pipe(
    Layer.provide([handlers, login, NodeTransport.layerRouter("/ws", socketOptions)])
  )
  const context = yield* Layer.build(
    HttpRouter.serve(game).pipe(
      Layer.provide(NodeHttpServer.layer(Http.createServer, { host: "127.0.0.1", port: 0 })),
      Layer.provide(Layer.succeed(References.MinimumLogLevel, "None"))
    )
  )
  const url = Context.get(context, Server.Server).urls[0]
  return { url, origin: `http://${new URL(url).host}` }
})
