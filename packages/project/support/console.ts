// A TCP-only server with a console, for the tests of its API and of its page.
import * as Http from "node:http"
import { Effect, Layer, ManagedRuntime, Schema, Stream } from "effect"
import { Authenticator, Contract, Groups, Refused, Route, Server } from "fiberwire"
import { Logs, NodeTransport, Operations } from "fiberwire/node"
import { onTestFinished } from "vitest"

export const token = "correct-horse-battery"

class SoldOut extends Schema.TaggedError<SoldOut>()("SoldOut", { left: Schema.Int }) {}

export const Shop = Contract.make("shop", {
  principal: Schema.String,
  server: {
    say: Route.request({ payload: Route.Text, success: Route.Text }),
    buy: Route.request({ payload: Schema.Struct({ item: Schema.String, count: Schema.Int }), error: SoldOut }),
    count: Route.stream({ payload: Schema.Int, item: Schema.Int }),
    ask: Route.request({ success: Schema.Int }),
    hang: Route.request()
  },
  client: { heard: Route.command({ payload: Route.Text }), age: Route.request({ success: Schema.Int }) }
})

const handlers = Shop.toLayer({
  say: Effect.fnUntraced(function* (text, session) {
    yield* (yield* Groups.make(Shop, text)).join(session)
    yield* Effect.logWarning(text)
    yield* session.push.heard(text)
    return `${session.principal}: ${text}`
  }),
  buy: () => Effect.fail(new SoldOut({ left: 0 })),
  count: (to) => Stream.range(1, to),
  ask: (_, session) => session.ask.age(),
  hang: () => Effect.never
})

const authenticator = Authenticator.layer(Shop, (name = "guest") =>
  name === "banned"
    ? Effect.fail(new Refused({ message: "Not you" }))
    : Effect.succeed({ principal: name, userId: name })
)

/** Unlike `fetch`, it sends any Host and Origin. */
export const http = (url, { body = "", ...options } = {}) =>
  new Promise((resolve, reject) => {
    const request = Http.request(url, { agent: false, ...options }, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString()
      resolve({ status: response.statusCode, headers: response.headers, text })
    })
    request.on("error", reject).end(body)
  })

export const startShop = async (operations = Operations.layer({ port: 0, console: true }), below = Layer.empty) => {
  const lines = []
  const runtime = ManagedRuntime.make(
    Server.layer(Shop, { limits: { drainTimeout: "1 hour", shutdownTimeout: "1 hour" } }).pipe(
      Layer.provide([handlers, authenticator, NodeTransport.layerTcp({ port: 0 }), operations]),
      Layer.provide(Logs.layer({ console: false, forward: ({ message }) => lines.push(message) })),
      Layer.provide(below)
    )
  )
  onTestFinished(() => runtime.dispose())
  const url = await runtime.runPromise(Operations.consoleUrl)
  const post = (action, body = {}, headers = {}) =>
    http(`${url}api/${action}`, {
      method: "POST",
      headers: { "x-fiberwire-console": "1", ...headers },
      body: JSON.stringify(body)
    })
  const api = async (action, body?) => JSON.parse((await post(action, body)).text)
  return { url, lines, runtime, post, api }
}
