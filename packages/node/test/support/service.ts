import { Context, Effect, Layer, Queue, References, Schema } from "effect"
import { Contract, Groups, Route, Server } from "fiberwire"

export const Echo = Contract.make("echo", {
  server: {
    echo: Route.request({ payload: Route.Text, success: Route.Text }),
    join: Route.request(),
    say: Route.command({ payload: Route.Text }),
    burst: Route.command(),
    shout: Route.command({ payload: Schema.Int }),
    note: Route.command({ payload: Route.Text })
  },
  client: { said: Route.command({ payload: Route.Text }) }
})

export const burst = Array.from({ length: 50 }, (_, index) => `line ${index}`)

/** Serves `Echo` until the scope closes. `notes` gets the data of each `note`. */
export const serve = Effect.fnUntraced(function* (...listeners) {
  const notes = yield* Queue.unbounded()
  const handlers = Echo.toLayer(
    Effect.map(Groups.make(Echo, "all"), (all) => ({
      echo: (text) => Effect.succeed(text),
      join: (_, session) => all.join(session),
      say: (text) => all.broadcast.said(text),
      burst: (_, session) => Effect.forEach(burst, (line) => session.push.said(line)),
      shout: (size) => Effect.andThen(all.broadcast.said("a".repeat(size)), all.broadcast.said("end")),
      note: (text) => Effect.andThen(Effect.yieldNow, Queue.offer(notes, text))
    }))
  )
  const context = yield* Server.layer(Echo).pipe(
    Layer.provide([handlers, ...listeners]),
    Layer.provide(Layer.succeed(References.MinimumLogLevel, "None")),
    Layer.build
  )
  return { urls: Context.get(context, Server.Server).urls, notes }
})
