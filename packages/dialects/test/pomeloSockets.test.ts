import { describe, expect, it } from "@effect/vitest"
import { Context, Effect, Layer, Stream } from "effect"
import { Server } from "fiberwire"
import { Client } from "fiberwire/client"
import { Pomelo } from "fiberwire/dialects"
import { NodeTransport } from "fiberwire/node"
import { captureLogs } from "../../project/support/harness.ts"
// Shardy's blocks and Pomelo's packets have the same header, so this peer cuts both.
import { connect, take } from "../../project/support/peer.ts"
import { codecs, Game, GameLive, speak } from "./support/pomelo.ts"

const serve = (listener) =>
  Server.layer(Game).pipe(
    Layer.provide([GameLive, listener]),
    Layer.provide(captureLogs().layer),
    Layer.build,
    Effect.map((context) => Context.get(context, Server.Server).urls)
  )

describe.each(Object.keys(codecs))("the codec of %s", (name) => {
  const { ack, beat, hello, notify, read, request } = speak(codecs[name])

  it.live.each(["tcp", "ws"])("shares a server with a native client, on %s", (scheme) =>
    Effect.gen(function* () {
      const pomelo = NodeTransport.layer(`${scheme}://:0`).pipe(Layer.provide(Pomelo.layer()))
      const urls = yield* serve(Layer.merge(pomelo, NodeTransport.layer("ws://:0/shardy")))
      const native = yield* Client.make(Game, { url: urls.find((url) => url.endsWith("/shardy")) })
      const peer = yield* connect(urls.find((url) => !url.endsWith("/shardy")))
      const next = Effect.map(peer.next, read)

      yield* peer.send(hello())
      const { dict } = (yield* next).handshake.sys
      for (const packet of [ack, beat]) {
        yield* peer.send(packet)
        expect(yield* next).toBe("beat")
      }

      const line = { text: "é你😀" }
      const ids = Array.from({ length: 300 }, (_, index) => index + 1)
      peer.chunks.length = 0
      yield* peer.send(...ids.map((id) => request(id, id % 2 ? "line" : dict.line, line)))
      expect((yield* take(peer, 300)).map(read)).toEqual(ids.map((id) => ({ id, body: line })))
      if (scheme === "ws") expect(peer.chunks).toHaveLength(300)

      yield* native.join()
      yield* peer.send(request(301, "join", {}))
      expect(yield* next).toEqual({ id: 301, body: {} })
      const [heard] = yield* Effect.all(
        [Stream.runCollect(Stream.take(native.on.said, 1)), peer.send(notify(dict.say, line))],
        { concurrency: 2 }
      )
      expect(heard).toEqual([line])
      expect(yield* next).toEqual({ route: dict.said, body: line })

      yield* peer.send(notify("leave", "bye"))
      expect(yield* next).toEqual({ kick: { reason: "bye" } })
      expect(yield* peer.next).toBe("closed")
    })
  )
})
