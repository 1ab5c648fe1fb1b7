// Fiberwire as a user would run it: Schema checks, resume and metrics are on.
import { Effect, Layer, ManagedRuntime, References, Schema } from "effect"
import { Contract, Groups, Route, Server } from "fiberwire"
import { Operations } from "fiberwire/node"
import { OwnTransport } from "./transport.ts"

const Message = Schema.Struct({ seq: Schema.Int, text: Schema.String })

export const Bench = Contract.make("bench", {
  server: {
    echo: Route.request({ payload: Message, success: Message }),
    join: Route.request({ payload: Message, success: Message }),
    publish: Route.command({ payload: Message })
  },
  client: { heard: Route.command({ payload: Message }) }
})

export const BenchLive = Bench.toLayer(
  Effect.map(Groups.make(Bench, "all"), (all) => ({
    echo: (message) => Effect.succeed(message),
    join: (message, session) => Effect.as(all.join(session), message),
    publish: (message) => all.broadcast.heard(message)
  }))
)

// One session can pass the default rate. The new bound is finite, so that the counting still runs.
export const raised = { maxMessageRate: 1_000_000 }

export const start = async (options: { transport: "tcp" | "ws"; resume?: boolean }): Promise<number> => {
  const listen = options.transport === "tcp" ? OwnTransport.layerTcp : OwnTransport.layerWebSocket
  const limits = options.resume === false ? { ...raised, resumeGrace: 0 } : raised
  const ServerLive = Server.layer(Bench, { limits }).pipe(
    Layer.provide([BenchLive, listen({ port: 0 }), Operations.layer({ port: 0 })]),
    Layer.provide(Layer.succeed(References.MinimumLogLevel, "Warn"))
  )
  const { urls } = await ManagedRuntime.make(ServerLive).runPromise(Effect.service(Server.Server))
  return Number(new URL(urls[0]!).port)
}
