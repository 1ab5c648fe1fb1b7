// The numeric wires as their clients write them, sharing no code with the runtime, and a service to talk to.
import { Effect, Layer, Schema } from "effect"
import { Contract, Groups, Lifecycle, Route } from "fiberwire"
import { Easy, Zinx, Znet } from "fiberwire/dialects"
import { Protobuf } from "fiberwire/wire"

export const hex = (text: string) => Buffer.from(text.replaceAll(" ", ""), "hex")

const be = (value: number, size: number) => hex((value >>> 0).toString(16).padStart(8, "0")).subarray(4 - size)
const le = (value: number, size: number) => be(value, size).toReversed()
const easyHeader = (order) => (kind, id, size) => [...(kind === "bytes" ? [be(size + 2, 4)] : []), order(id, 2)]

const dialects = [
  { name: "zinx", layer: Zinx.layer(), header: (_, id, size) => [be(id, 4), be(size, 4)] },
  { name: "zinx-le", layer: Zinx.layer({ byteOrder: "little" }), header: (_, id, size) => [le(size, 4), le(id, 4)] },
  {
    name: "znet",
    layer: Znet.layer(),
    header: (kind, id, size, seq) => [...(kind === "bytes" ? [be(size + 8, 4)] : []), be(id, 2), be(seq, 2)]
  },
  { name: "easy", layer: Easy.layer(), header: easyHeader(be) },
  { name: "easy-le", layer: Easy.layer({ byteOrder: "little" }), header: easyHeader(le) }
]

/** Each wire on each kind of socket. */
export const wires = dialects.flatMap(({ name, layer, header }) =>
  ["bytes", "messages"].map((kind) => ({
    name,
    kind,
    layer,
    isFramed: kind === "bytes" || name.startsWith("zinx"),
    header: (id, size) => Buffer.concat(header(kind, id, size, 0)),
    pack: (id, body: string | Uint8Array = "", seq = 0) =>
      Buffer.concat([...header(kind, id, Buffer.byteLength(body), seq), Buffer.from(body)])
  }))
)

export const wireOf = (name, kind = "bytes") => wires.find((wire) => wire.name === name && wire.kind === kind)

const Count = Protobuf.message({ count: Protobuf.field(1, "int32") })
const Login = Schema.Struct({ UID: Schema.Int, Name: Schema.String })

export const Api = Contract.make("api", {
  server: {
    echo: Route.request({ id: 1, payload: Route.Bytes, success: Route.Bytes }),
    sleep: Route.request({ id: 2, payload: Schema.Int, success: Schema.Int }),
    fail: Route.request({ id: 3, error: Schema.Literal("no") }),
    shout: Route.command({ id: 4, payload: Schema.String }),
    ask: Route.request({ id: 5, success: Route.Text }),
    count: Route.stream({ id: 6, item: Schema.Int }),
    login: Route.command({ id: 1000, payload: Login }),
    double: Route.request({ id: 1001, payload: Count, success: Count })
  },
  client: {
    heard: Route.command({ id: 300, payload: Schema.String }),
    unnumbered: Route.command(),
    confirm: Route.request({ id: 301 }),
    loggedIn: Route.command({ id: 1002, payload: Schema.Struct({}) })
  }
})

/** Every session is in one group. `seen` collects unknown routes, and why sessions ended. */
export const service = (seen: Array<string> = []) => {
  const open = Groups.make(Api, "all")
  const handlers = Api.toLayer(
    Effect.map(open, (all) => ({
      echo: Effect.succeed,
      sleep: (millis) => Effect.as(Effect.sleep(millis), millis),
      fail: () => Effect.fail("no"),
      shout: (text) => all.broadcast.heard(text),
      ask: (_, session) =>
        Effect.andThen(session.push.unnumbered(), session.ask.confirm()).pipe(
          Effect.catch(({ reason }) => Effect.succeed(reason))
        ),
      count: () => {
        throw new Error("No numeric wire can open a stream")
      },
      login: (_, session) => session.push.loggedIn({}),
      double: ({ count }) => Effect.succeed({ count: 2 * count })
    }))
  )
  const hooks = Lifecycle.layer(
    Api,
    Effect.map(open, (all) => ({
      onReady: (session) => all.join(session),
      onUnknownRoute: ({ name }) => Effect.sync(() => seen.push(name)),
      onDisconnect: (_, { reason }) => Effect.sync(() => seen.push(reason))
    }))
  )
  return Layer.merge(handlers, hooks)
}
