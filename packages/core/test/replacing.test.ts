import { describe, expect, it } from "@effect/vitest"
import { Context, Effect, Latch, Layer, Result, Schedule, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Commander, Contract, Groups, Protocol, Pulse, Refused, Route, Serializer, Server, Validator } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { Format, Payload } from "fiberwire/wire"
import { peers, withServer } from "../../project/support/harness.ts"
import * as Raw from "../../project/support/raw.ts"

const Api = Contract.make("api", {
  server: {
    echo: Route.request({ payload: Route.Text, success: Route.Text }),
    shout: Route.command({ payload: Route.Text })
  },
  client: { heard: Route.command({ payload: Route.Text }) }
})
const ApiLive = Api.toLayer(
  Effect.map(Groups.make(Api, "all"), (all) => ({
    echo: (value, session) => Effect.as(all.join(session), value),
    shout: (value) => all.broadcast.heard(value)
  }))
)
const text = (bytes: Uint8Array) => Buffer.from(bytes).toString()

const writeLine = ({ type, name, id, data }) => Buffer.from(`${type} ${name} ${id} ${text(data)}`)
const readLine = (bytes: Uint8Array) => {
  const [type, name, id, data] = text(bytes).split(" ")
  return Payload.make({ type: Number(type), name, id: Number(id), data: Buffer.from(data) })
}

describe("Serializer", () => {
  const lines = Serializer.layer({ encode: writeLine, decode: (body) => Result.succeed(readLine(body)) })

  it.effect("decides the envelope, and closes the connection that makes it throw", () =>
    withServer(Api, [ApiLive, lines], function* () {
      const peer = yield* Raw.ready()
      yield* peer.send(Raw.block(3, "0 echo 4 hi"), Raw.block(3, "junk"))
      expect(yield* peer.take).toEqual([{ type: 3, body: "2 echo 4 hi" }, Raw.kick(4)])
    })
  )

  it.effect.each(peers)("serves a $kind client that has the same one", ({ plain }) =>
    withServer(Api, [ApiLive, lines], function* () {
      const { client } = yield* Effect.provide(TestNetwork.connect(Api, { plain }), lines)
      expect(yield* client.echo("hi")).toBe("hi")
    })
  )
})

describe("Validator", () => {
  class Database extends Context.Service<Database, { has: (key: string) => Effect.Effect<boolean> }>()("Database") {}
  const asksDatabase = Validator.layer(
    Database.useSync((database) => ({
      ...Validator.shardy,
      verifyHandshake: (body) =>
        Validator.shardy.verifyHandshake(body).pipe(
          Effect.filterOrElse((key) => key !== "crash", Effect.die),
          Effect.flatMap(database.has),
          Effect.flatMap((known) => (known ? Effect.void : Effect.fail(new Refused({ message: "Who?" }))))
        )
    }))
  )
  const validator = (answering = Latch.makeUnsafe(true)) =>
    Layer.provide(asksDatabase, Layer.succeed(Database, { has: (key) => Effect.as(answering.await, key === "ada") }))

  it.effect("may wait, and the data behind the handshake waits with it", () => {
    const answering = Latch.makeUnsafe()
    return withServer(Api, [ApiLive, validator(answering)], function* () {
      const [ada, eve] = [yield* Raw.open(), yield* Raw.open()]
      yield* ada.send(Raw.handshake({ payload: "ada" }), Raw.acknowledgement(), Raw.request("echo", 0, "a"))
      yield* eve.send(Raw.handshake({ payload: "eve" }), Raw.acknowledgement(), Raw.command("shout", "b"))
      expect(yield* ada.take).toEqual([])
      yield* answering.open
      expect((yield* ada.payloads).map(({ data }) => data)).toEqual(["a"])
      expect(yield* eve.take).toEqual([Raw.kick(2)])
    })
  })

  it.effect.each(peers)("refuses a $kind client, and shows it no defect", ({ plain }) =>
    withServer(Api, [ApiLive, validator()], function* () {
      const refusal = (token) => Effect.flip(TestNetwork.connect(Api, { plain, token }))
      expect(yield* refusal("eve")).toMatchObject({ reason: "Handshake", message: plain ? "Handshake" : "Who?" })
      expect(yield* refusal("crash")).toMatchObject(
        plain
          ? { reason: "Handshake", message: "Handshake" }
          : { reason: "Overloaded", message: "The server could not finish the handshake" }
      )
    })
  )

  it.effect("can be given to one listener", () =>
    Effect.gen(function* () {
      const peer = yield* Raw.open()
      yield* peer.send(Raw.block(0, "any"))
      expect((yield* peer.take).map(({ type }) => type)).toEqual([1])
    }).pipe(
      Effect.scoped,
      Effect.provide(
        Server.layer(Api).pipe(
          Layer.provideMerge([ApiLive, Layer.provide(TestNetwork.layer, Validator.layer(Validator.noCheck))])
        )
      )
    )
  )

  it.effect("takes any bodies when it is noCheck", () => {
    const noCheck = Validator.layer(Validator.noCheck)
    return withServer(Api, [ApiLive, noCheck], function* () {
      const peer = yield* Raw.open()
      yield* peer.send(Raw.block(0, "any"), Raw.block(1, "thing"), Raw.request("echo", 0, "a"))
      expect((yield* peer.take).map(({ type }) => type)).toEqual([1, 3])
      const { client } = yield* Effect.provide(TestNetwork.connect(Api), noCheck)
      expect(yield* client.echo("b")).toBe("b")
    })
  })
})

it.effect.each(peers)("lets a Commander rewrite a $kind client's payloads, or answer them", ({ plain }) => {
  const commander = Commander.layer((incoming, { dispatch, send }) =>
    incoming.pipe(
      Stream.filterEffect((payload) =>
        text(payload.data) === "ping"
          ? Effect.as(Effect.orDie(send({ ...payload, type: 2, data: Buffer.from("pong") })), false)
          : Effect.succeed(true)
      ),
      Stream.map((payload) => ({ ...payload, data: Buffer.from(text(payload.data).toUpperCase()) })),
      dispatch
    )
  )
  return withServer(Api, [ApiLive, commander], function* () {
    const { client } = yield* TestNetwork.connect(Api, { plain })
    expect([yield* client.echo("ping"), yield* client.echo("hi")]).toEqual(["pong", "HI"])
  })
})

it.effect("serves a wire with no handshake on one listener, beside Shardy's", () =>
  Effect.gen(function* () {
    const codec = { format: Format.json, encode: writeLine, decode: readLine }
    const tiny = Protocol.layer(() =>
      Effect.succeed({ framing: () => undefined, accept: () => Effect.succeed({ codec }) })
    )
    const listeners = [
      yield* Layer.build(Layer.fresh(TestNetwork.layer).pipe(Layer.provide(tiny))),
      yield* Layer.build(Layer.fresh(TestNetwork.layer))
    ]
    const server = Server.layer(Api, { limits: { drainTimeout: 0 } })
    yield* Layer.build(Layer.provide(server, [ApiLive, ...listeners.map(Layer.succeedContext)]))
    const lines = yield* Effect.provide(TestNetwork.connectBytes({ kind: "messages" }), listeners[0])
    const shardy = yield* Effect.provide(Raw.ready(), listeners[1])

    yield* lines.send(Buffer.from("0 echo 1 a"))
    expect((yield* lines.take).map(text)).toEqual(["2 echo 1 a"])
    yield* shardy.send(Raw.request("echo", 1, "b"), Raw.command("shout", "all"))
    expect((yield* shardy.payloads).map(({ data }) => data)).toEqual(["b", "all"])
    expect((yield* lines.take).map(text)).toEqual(["1 heard 0 all"])
    yield* lines.send(Buffer.from("junk"))
    expect([yield* lines.isClosed, yield* shardy.isClosed]).toEqual([true, false])
  })
)

it.effect("counts silence on the Pulse's own Schedule and limit", () =>
  withServer(Api, [ApiLive, Pulse.layer({ schedule: Schedule.spaced("1 minute"), limit: 5 })], function* () {
    const peer = yield* Raw.ready()
    yield* TestClock.adjust("5 minutes")
    expect(yield* peer.isClosed).toBe(false)
    yield* TestClock.adjust("1 minute")
    expect(yield* peer.take).toEqual([Raw.kick(1)])
  })
)
