// A service, and a Pomelo client in memory whose codec is the published one.
import { createRequire } from "node:module"
import { readFileSync } from "node:fs"
import { runInNewContext } from "node:vm"
import { Effect, Schema } from "effect"
import { Contract, Groups, Route } from "fiberwire"
import { Pomelo } from "fiberwire/dialects"
import { TestNetwork } from "fiberwire/testing"
import { Protobuf } from "fiberwire/wire"
import { captureLogs, withServer } from "../../../project/support/harness.ts"

const require = createRequire(import.meta.url)

// With a `window`, the package uses its own text conversion, as it does in a page.
const page = { window: {}, module: {}, Uint8Array }
runInNewContext(readFileSync(require.resolve("pomelo-protocol/lib/protocol.js"), "utf8"), page)

const pinus = require("pinus-protocol")

export const codecs = {
  pomelo: require("pomelo-protocol"),
  "pomelo in a page": page.window.Protocol,
  pinus: { ...pinus, ...pinus.Protocol }
}

export const speak = ({ Package, Message, strencode, strdecode }) => {
  const bodyOf = (value) => (value instanceof Uint8Array ? value : strencode(JSON.stringify(value)))
  const message = (id, type, route, value) =>
    Package.encode(4, Message.encode(id, type, typeof route === "number", route, bodyOf(value)))
  return {
    hello: (user = {}, version = "0.0.1") =>
      Package.encode(1, bodyOf({ sys: { type: "js-websocket", version }, user })),
    ack: Package.encode(2),
    beat: Package.encode(3),
    request: (id, route, value) => message(id, 0, route, value),
    notify: (route, value) => message(0, 1, route, value),
    /** Reads one packet as the clients do: a payload that is not JSON throws. */
    read: (bytes) => {
      const { type, body } = Package.decode(bytes)
      if (type === 3) return "beat"
      if (type !== 4) return { [type === 1 ? "handshake" : "kick"]: JSON.parse(strdecode(body)) }
      const read = Message.decode(body)
      return { ...(read.type === 2 ? { id: read.id } : { route: read.route }), body: JSON.parse(strdecode(read.body)) }
    }
  }
}

export const client = speak(codecs["pomelo in a page"])

class RoomFull extends Schema.TaggedError<RoomFull>()("RoomFull", { capacity: Schema.Int }) {}
class Banned extends Schema.TaggedError<Banned>()("Banned", { code: Schema.Int }) {}

const Line = Schema.Struct({ text: Schema.String })
const Point = Protobuf.message({ x: Protobuf.field(1, "int32") })

export const Game = Contract.make("game", {
  server: {
    join: Route.request(),
    say: Route.command({ payload: Line }),
    line: Route.request({ payload: Line, success: Line }),
    bytes: Route.request({ payload: Route.Bytes, success: Route.Bytes }),
    unhex: Route.request({ payload: Route.Text, success: Route.Bytes }),
    shout: Route.request({ payload: Route.Text, success: Route.Text }),
    step: Route.request({ payload: Point, success: Point }),
    full: Route.request({ error: RoomFull }),
    banned: Route.request({ error: Banned }),
    leave: Route.command({ payload: Route.Text }),
    ask: Route.request({ success: Schema.String })
  },
  client: { said: Route.command({ payload: Line }), confirm: Route.request() }
})

export const GameLive = Game.toLayer(
  Effect.map(Groups.make(Game, "all"), (all) => ({
    join: (_, session) => all.join(session),
    say: (line) => all.broadcast.said(line),
    line: Effect.succeed,
    bytes: Effect.succeed,
    unhex: (hex) => Effect.succeed(Buffer.from(hex, "hex")),
    shout: (text) => Effect.succeed(text.toUpperCase()),
    step: ({ x }) => Effect.succeed({ x: x + 1 }),
    full: () => Effect.fail(new RoomFull({ capacity: 4 })),
    banned: () => Effect.fail(new Banned({ code: 7 })),
    leave: (text, session) => session.kick("Normal", text),
    ask: (_, session) => Effect.map(Effect.flip(session.ask.confirm()), ({ reason }) => reason)
  }))
)

export const withGame = (options, body, server = {}) =>
  withServer(Game, [GameLive, Pomelo.layer(options), captureLogs().layer], body, server)

/** A connection that keeps messages apart, so `take` has one packet for each entry. */
export const open = Effect.map(TestNetwork.connectBytes({ kind: "messages" }), (raw) => {
  const exchange = (...packets) => Effect.andThen(raw.send(Buffer.concat(packets)), raw.take)
  const readAll = Effect.map((packets) => packets.map(client.read))
  return { ...raw, exchange, read: readAll(raw.take), call: (...packets) => readAll(exchange(...packets)) }
})

export const ready = Effect.tap(open, (peer) => peer.exchange(client.hello(), client.ack))

export const hex = (bytes) => Buffer.from(bytes).toString("hex")
export const unhex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex")
