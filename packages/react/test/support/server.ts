import { Effect, Layer, ManagedRuntime, References } from "effect"
import { Authenticator, CallError, Middleware, Server, Sessions } from "fiberwire"
import { NodeTransport } from "fiberwire/node"
import { RoomServer } from "fiberwire/rooms"
import { onTestFinished } from "vitest"
import { note } from "../../../project/support/harness.ts"
import { define } from "./game.ts"

export const startServer = async ({ port = 0, fields = {}, holds = true } = {}) => {
  const { Game, Table } = define(fields)
  const [events, logins] = [[], []]
  const tables = RoomServer.layer(
    Table,
    {
      state: () => ({ a: 0, b: 0, c: 7 }),
      queue: { rating: () => Effect.succeed(0), size: 2 },
      ...(holds && { holdSeats: "1 minute" })
    },
    (room) =>
      Effect.succeed({
        onJoin: (member) => Effect.andThen(note(events, "join"), member.push.dealt("ace")),
        onLeave: (_, why) => note(events, `leave ${why}`),
        handlers: { bump: (name, member) => (room.state[name]++, member.push.dealt(name)) }
      })
  )
  const users = Authenticator.layer(Game, (userId) =>
    Effect.andThen(
      note(logins, userId),
      userId === "nobody" ? Effect.fail("Unknown user") : Effect.succeed({ principal: undefined, userId })
    )
  )
  const outage = { isOn: false, refused: 0 }
  const outOfReach = Middleware.layerInbound(
    (next) => (outage.isOn ? (outage.refused++, Effect.fail(new CallError({ reason: "unavailable" }))) : next),
    { routes: ["table.rejoin"] }
  )
  const runtime = ManagedRuntime.make(
    Server.layer(Game).pipe(
      Layer.provideMerge([tables, users, outOfReach, NodeTransport.layer(`ws://127.0.0.1:${port}/ws`)]),
      Layer.provide(Layer.succeed(References.MinimumLogLevel, "None"))
    )
  )
  const stop = () => runtime.dispose()
  onTestFinished(stop)
  const { urls } = await runtime.runPromise(Effect.service(Server.Server))
  const sessions = () => runtime.runPromise(Effect.flatMap(Sessions.make(Game), ({ list }) => list))
  return { port: Number(new URL(urls[0]).port), events, logins, outage, sessions, stop }
}
