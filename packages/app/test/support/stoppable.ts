// A server for the shutdown tests to signal. FINALIZER names what each session's finalizer does.
import { Console, Effect, Layer } from "effect"
import { Contract, Lifecycle, Route, Server } from "fiberwire"
import { NodeMain } from "fiberwire/node"
import { OwnTransport } from "../../../project/support/platform.ts"

const Api = Contract.make("api", {
  server: { slow: Route.request({ success: Route.Text }) },
  client: { bye: Route.command(), confirm: Route.request() }
})

const signalled = new Promise((resolve) => process.once("SIGTERM", resolve))
const handlers = Api.toLayer({
  slow: () =>
    Console.log("called").pipe(
      Effect.andThen(Effect.promise(() => signalled)),
      Effect.andThen(Effect.sleep(100)),
      Effect.as("done")
    )
})

const finalizers = {
  sends: (session) => Effect.ignore(Effect.andThen(session.push.bye(), session.ask.confirm())),
  hangs: () => Effect.sleep("1 hour")
}
const hooks = Lifecycle.layer(Api, {
  onReady: (session) =>
    Effect.addFinalizer(() => Effect.andThen(finalizers[process.env.FINALIZER](session), Console.log("finalized")))
})

Server.layer(Api, { limits: { shutdownTimeout: Number(process.env.DEADLINE) } }).pipe(
  Layer.provide([handlers, hooks, OwnTransport.layerTcp({ port: 0 }), OwnTransport.layerWebSocket({ port: 0 })]),
  NodeMain.run
)
