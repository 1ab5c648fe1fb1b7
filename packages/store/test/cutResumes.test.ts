import { expect, it } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { TestClock } from "effect/testing"
import { Route, Transport } from "fiberwire"
import { Client } from "fiberwire/client"
import { Room, RoomClient, RoomServer } from "fiberwire/rooms"
import { TestNetwork, TestRoomStore, TestServer } from "fiberwire/testing"

const Tray = Room.make("tray", {
  state: Schema.Struct({ buns: Schema.Int }),
  server: { add: Route.request({ success: Schema.Int }) }
})

const serving = (options) =>
  TestServer.layer(Tray.contract).pipe(
    Layer.provide(
      RoomServer.layer(Tray, { state: () => ({ buns: 0 }), ...options }, ({ state }) =>
        Effect.succeed({ handlers: { add: () => Effect.sync(() => ++state.buns) } })
      )
    ),
    Layer.provide(TestRoomStore.layer)
  )

it.effect.each([
  { options: { durable: true }, cuts: 3, resumed: true },
  { options: { durable: true }, cuts: 4, resumed: false },
  { options: { holdSeats: "1 minute" }, cuts: 4, resumed: true }
])("with $options, after $cuts resumes that are cut short, resumed is $resumed", ({ options, cuts, resumed }) =>
  Effect.gen(function* () {
    const dial = yield* Transport.Dialer
    const sockets = []
    const dialer = (url) =>
      Effect.tap(dial(url), (socket) =>
        Effect.sync(() => {
          const place = sockets.push(socket) - 1
          if (place >= 1 && place <= cuts) socket.destroy()
        })
      )
    const client = yield* Client.make(Tray.contract, { url: (yield* TestNetwork.TestNetwork).url, dialer })
    const tray = yield* RoomClient.make(client, Tray).create()
    yield* tray.send.add()
    sockets[0].destroy()
    for (let step = 0; step < 50; step++) yield* Effect.andThen(TestNetwork.settle, TestClock.adjust("100 millis"))
    expect(sockets).toHaveLength(cuts + 2)
    expect(yield* client.connection.state).toMatchObject({ _tag: "Connected", resumed })
    expect(yield* tray.send.add()).toBe(2)
  }).pipe(Effect.scoped, Effect.provide(serving(options)))
)
