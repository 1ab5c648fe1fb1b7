import { Effect, Layer, ManagedRuntime, Stream } from "effect"
import { Server } from "fiberwire"
import { NodeTransport } from "fiberwire/node"
import { RoomServer } from "fiberwire/rooms"
import { onTestFinished } from "vitest"
import { Game, Lobby, Table, TooLow } from "./game.ts"

/** The game on loopback, until the test ends. `log` collects what happens in its rooms. */
export const serveGame = async () => {
  const log: Array<string> = []
  const sessions: Array<{ push: { said: (text: string) => Effect.Effect<void> } }> = []
  const lobby = Lobby.toLayer({
    count: (last) => Stream.range(1, last),
    double: ({ x }) => Effect.succeed({ x: 2 * x }),
    echo: Effect.succeed,
    say: (text, session) => (sessions.push(session), session.push.said(text)),
    ask: (_, session) => Effect.catchTag(session.ask.sure(), "CallError", (error) => session.push.said(error.reason))
  })
  const options = { state: () => ({ pot: 0, players: {} }), holdSeats: "1 minute", spectators: { max: 1 } } as const
  const tables = RoomServer.layer(Table, options, (room) =>
    Effect.succeed({
      onJoin: (member) =>
        Effect.suspend(() => {
          const name = member.join.name ?? "guest"
          log.push(`join ${name}`)
          room.state.players[name] = { since: new Date(0), card: 7 }
          member.view.show(room.state.players[name]!, "card")
          return member.push.dealt(7)
        }),
      onLeave: (member) =>
        Effect.sync(() => {
          log.push(`leave ${member.join.name ?? "guest"}`)
          delete room.state.players[member.join.name ?? "guest"]
        }),
      handlers: {
        bid: (amount) => {
          const { least = 1 } = room.settings
          return amount < least ? Effect.fail(new TooLow({ least })) : Effect.succeed((room.state.pot += amount))
        },
        tip: (amount) => Effect.sync(() => log.push(`tip ${amount}`)),
        close: () => room.close("Game over")
      }
    })
  )
  const runtime = ManagedRuntime.make(
    Layer.provide(Server.layer(Game), [lobby, tables, NodeTransport.layerTcp({ port: 0 })])
  )
  onTestFinished(() => runtime.dispose())
  const { urls } = await runtime.runPromise(Effect.service(Server.Server))
  return { url: urls[0]!, log, sessions, stop: () => runtime.dispose() }
}
