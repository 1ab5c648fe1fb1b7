import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { Contract, Server } from "fiberwire"
import { Client } from "fiberwire/client"
import { NodeTransport } from "fiberwire/node"

const Empty = Contract.make("empty", {})
const server = Layer.provide(Server.layer(Empty), NodeTransport.layer("ws://127.0.0.1:0/ws"))

describe.each([
  { name: "the platform's WebSocket", dialer: undefined, advice: /\/wrong\. Check .* at the path \/wrong,/ },
  { name: "Node's dialer", dialer: NodeTransport.dialer(), advice: /404: it takes no WebSockets at the path \/wrong$/ }
])("$name", ({ dialer, advice }) => {
  const failure = (url) => Effect.map(Effect.flip(Client.make(Empty, { url, dialer })), ({ message }) => message)

  it.live("takes an http URL, and names a wrong path without its query", () =>
    Effect.gen(function* () {
      const origin = `http://${new URL((yield* Server.Server).urls[0]).host}`
      const client = yield* Client.make(Empty, { url: `${origin}/ws`, dialer })
      expect((yield* client.connection.state)._tag).toBe("Connected")
      const message = yield* failure(`${origin}/wrong?token=secret`)
      expect(message).toMatch(advice)
      expect(message).not.toContain("secret")
    }).pipe(Effect.scoped, Effect.provide(server))
  )

  it.live("says that a relative URL needs a page", () =>
    Effect.map(failure("/ws"), (message) => expect(message).toContain("only in a page"))
  )
})
