import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { Contract, Middleware, Route, Sessions } from "fiberwire"
import { TestNetwork, TestServer } from "fiberwire/testing"
import { gather, peers, withServer } from "../../project/support/harness.ts"
import * as Raw from "../../project/support/raw.ts"

class RoomFull extends Schema.TaggedError<RoomFull>()("RoomFull", { capacity: Schema.Int }) {}

const Room = Contract.make("room", {
  server: { join: Route.request({ payload: Schema.String, success: Schema.String, error: RoomFull }) },
  client: { joined: Route.command({ payload: Schema.String }) }
})
const Data = Contract.make("data", {
  server: {
    bytes: Route.request({ payload: Route.Bytes, success: Route.Bytes }),
    text: Route.request({ payload: Route.Text, success: Route.Text }),
    later: Route.request({ payload: Schema.Date, success: Schema.Date }),
    code: Route.request({ error: Schema.Literal("no_luck") })
  }
})
const Prefixed = Room.prefix("room")
const App = Contract.merge("app", Prefixed, Data)

const roomHandlers = {
  "room.join": (name, session) =>
    name === "late" ? Effect.fail(new RoomFull({ capacity: 4 })) : Effect.as(session.push["room.joined"](name), "in")
}
const dataHandlers = {
  bytes: (bytes) => Effect.succeed(bytes.toReversed()),
  text: (text) => Effect.succeed(`${text}!`),
  later: (date) => Effect.succeed(new Date(date.getTime() + 1)),
  code: () => Effect.fail("no_luck")
}
const parts = [Prefixed.toLayer(roomHandlers), Data.toLayer(dataHandlers)]

describe.each(peers)("with a $kind client", ({ plain }) => {
  it.effect.each([
    { how: "part by part", layers: parts },
    { how: "as a whole", layers: App.toLayer({ ...roomHandlers, ...dataHandlers }) }
  ])("serves a merged contract that is implemented $how", ({ layers }) =>
    withServer(App, layers, function* () {
      const { client } = yield* TestNetwork.connect(App, { plain })
      const joined = yield* gather(client.on["room.joined"])
      expect(yield* client["room.join"]("ada")).toBe("in")
      expect(yield* joined).toEqual(["ada"])
      expect([...(yield* client.bytes(Uint8Array.of(0, 255, 7)))]).toEqual([7, 255, 0])
      expect(yield* client.text("héllo")).toBe("héllo!")
      expect(yield* client.later(new Date(5))).toEqual(new Date(6))
    })
  )

  it.effect("serves a client that knows only one part", () =>
    withServer(App, parts, function* () {
      const { client } = yield* TestNetwork.connect(Data, { plain })
      expect(yield* client.text("a")).toBe("a!")
    })
  )

  it.effect("gives the caller a declared error as its own type", () =>
    withServer(App, parts, function* () {
      const { client } = yield* TestNetwork.connect(App, { plain })
      const error = yield* Effect.flip(client["room.join"]("late"))
      expect(error).toBeInstanceOf(RoomFull)
      expect(error.capacity).toBe(4)
      expect(yield* Effect.flip(client.code())).toBe("no_luck")
    })
  )
})

it.effect("puts an error's tag in `error` and its fields in `data`, and text without quotes", () =>
  withServer(App, parts, function* () {
    const peer = yield* Raw.ready()
    yield* peer.send(Raw.request("room.join", 0, '"late"'), Raw.request("text", 1, "a"), Raw.request("join", 2))
    expect(yield* peer.payloads).toEqual([
      { type: 2, name: "room.join", id: 0, error: "RoomFull", data: '{"capacity":4}' },
      { type: 2, name: "text", id: 1, error: "", data: "a!" },
      { type: 2, name: "join", id: 2, error: "unknown_route", data: "" }
    ])
  })
)

it.effect("lists a session under a part only by the names that the server gave it", () =>
  withServer(App, parts, function* () {
    yield* Raw.ready()
    const counts = yield* Effect.forEach([App, Prefixed, Room], (part) =>
      Effect.flatMap(Sessions.make(part), ({ count }) => count)
    )
    expect(counts).toEqual([1, 1, 0])
  })
)

it("names a route that two parts share", () => {
  const Pushes = Contract.make("pushes", { client: { joined: Route.command() } })
  const Dotted = Contract.make("dotted", { server: { "room.join": Route.command() } })
  expect(() => Contract.merge("app", Room, Room)).toThrow('The server route "join" is declared twice')
  expect(() => Contract.merge("app", Room, Pushes)).toThrow('The client route "joined" is declared twice')
  expect(() => Contract.merge("app", Prefixed, Dotted)).toThrow('"room.join" is declared twice')
  expect(Object.keys(Contract.merge("app", Room.prefix("a"), Room.prefix("b")).server)).toEqual(["a.join", "b.join"])
})

it("refuses middleware on a client route", () => {
  const client = { ask: Route.request({ middleware: [Middleware.Service()("Guard")] }) }
  expect(() => Contract.make("guarded", { client })).toThrow('The client route "ask" has middleware')
})

it("refuses a shared id and a reserved name", () => {
  const server = { a: Route.command({ id: 1 }), b: Route.command({ id: 1 }) }
  expect(() => Contract.make("ids", { server })).toThrow('"b" has the same id, 1, as "a"')
  expect(() => Room.prefix("fiberwire")).toThrow(Contract.ContractError)
})

it.effect.each(["join", "toString", "constructor"])("does not start without a handler for %s", (name) =>
  Effect.gen(function* () {
    const One = Contract.make("one", { server: { [name]: Route.request() } })
    const error = yield* Effect.flip(Layer.build(Layer.provide(TestServer.layer(One), One.toLayer({}))))
    expect(error).toMatchObject({ _tag: "ContractError", message: `The route "${name}" has no handler` })
  })
)
