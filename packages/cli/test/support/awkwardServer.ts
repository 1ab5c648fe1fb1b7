import { Effect, Layer, ManagedRuntime, Stream } from "effect"
import { type Contract, Server } from "fiberwire"
import { NodeTransport } from "fiberwire/node"
import { onTestFinished } from "vitest"
import { Awkward, Full, Point } from "./awkward.ts"

/** Serves a contract on loopback until the test ends, and yields the port. */
export const listen = async (contract: Contract.Any, ...layers: Array<unknown>) => {
  const runtime = ManagedRuntime.make(
    Layer.provide(Server.layer(contract), layers as never) as Layer.Layer<Server.Server>
  )
  onTestFinished(() => runtime.dispose())
  const { urls } = await runtime.runPromise(Effect.service(Server.Server))
  return new URL(urls[0]!).port
}

/** Most routes echo their payload, and add it to `received`. */
export const awkwardHandlers = (received: Array<unknown> = []) => {
  const echo = (value) => (received.push(value), Effect.succeed(value))
  return Awkward.toLayer({
    ...Object.fromEntries(Object.keys(Awkward.server).map((name) => [name, echo])),
    fail: (which) => Effect.fail(which === "full" ? new Full({ capacity: 4, message: "é" }) : "no"),
    hang: () => Effect.never,
    say: (text, session) => session.push.say(text),
    count: (x) => Stream.make(new Point({ x, y: 1 }), new Point({ x, y: 2 })),
    ask: (number, session) =>
      Effect.match(session.ask.double(number), {
        onSuccess: String,
        onFailure: (error) => error.reason ?? `full ${error.capacity}`
      })
  } as never)
}

export const serveAwkward = (received?: Array<unknown>) =>
  listen(Awkward, awkwardHandlers(received), NodeTransport.layerTcp({ port: 0 }))
