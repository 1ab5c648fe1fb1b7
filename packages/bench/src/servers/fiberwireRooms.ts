// The rooms game on Fiberwire, with Schema checks, resume and metrics on.
import { Effect, Layer } from "effect"
import { Contract, Server } from "fiberwire"
import { Operations } from "fiberwire/node"
import { Grid, RoomServer, type State } from "fiberwire/rooms"
import { RoomStore } from "fiberwire/store"
import { Desk, roomOf } from "../rooms/definition.ts"
import { cellSize, firstTick, keyOf, move, movedAt, spawn } from "../rooms/rules.ts"
import type { Input, Position, Scenario } from "../rooms/rules.ts"
import { freePort, type Placement, serve } from "./serve.ts"
import { OwnTransport } from "./transport.ts"

type Bench = ReturnType<typeof roomOf>
type Instance = RoomServer.Instance<Bench>

interface Seat {
  readonly key: string
  readonly player: Position
  readonly inputs: Array<Input>
  readonly view: State.View
}

const where = () => Effect.succeed(process.pid)

const match = Effect.fnUntraced(function* (room: Instance, { intervalMillis, views }: Scenario) {
  const { players } = room.state
  const seats = new Map<string, Seat>()
  const grid = Grid.make<Seat>({
    cellSize,
    onEnter: (watcher, other) => watcher.view.show(players, other.key),
    onLeave: (watcher, other) => watcher.view.hide(players, other.key)
  })
  yield* room.tick(intervalMillis, () =>
    Effect.sync(() => {
      room.state.tick++
      for (const seat of seats.values()) {
        const input = seat.inputs.shift()
        if (input === undefined) continue
        move(seat.player, input)
        if (views) grid.move(seat, seat.player.x, seat.player.y)
      }
    })
  )
  return {
    onJoin: (member, { id }) =>
      Effect.sync(() => {
        const key = keyOf(id)
        players[key] = spawn(id)
        const seat = { key, player: players[key], inputs: [], view: member.view }
        seats.set(member.id, seat)
        if (views) grid.add(seat, seat.player.x, seat.player.y)
      }),
    onLeave: (member) =>
      Effect.sync(() => {
        const seat = seats.get(member.id)!
        grid.remove(seat)
        seats.delete(member.id)
        delete players[seat.key]
      }),
    handlers: { move: (input, member) => Effect.sync(() => void seats.get(member.id)!.inputs.push(input)), where }
  } satisfies RoomServer.Behavior<Bench>
})

const herd = (room: Instance, entities: number) =>
  Effect.sync((): RoomServer.Behavior<Bench> => {
    const { players } = room.state
    for (let id = 0; id < entities; id++) players[keyOf(id)] = spawn(id)
    let step = 0
    const moveTen = (input: Input) => {
      for (const id of movedAt(step++, entities)) move(players[keyOf(id)]!, input)
    }
    return { handlers: { move: (input) => Effect.sync(() => moveTen(input)), where } }
  })

const still = Effect.succeed<RoomServer.Behavior<Bench>>({ handlers: { move: () => Effect.void, where } })

const DeskLive = Desk.toLayer({
  where,
  login: (userId, session) => Effect.as(Effect.orDie(session.bind(userId)), userId)
})

/** With the URL of a `store`, the rooms are durable. */
export const start = async (scenario: Scenario & Placement & { readonly store?: string }): Promise<number> => {
  const port = scenario.direct ? await freePort() : 0
  const holdSeats = scenario.direct ? ("1 minute" as const) : undefined
  const Bench = roomOf(scenario)
  const options = { state: () => ({ tick: firstTick, players: {} }), patchInterval: scenario.intervalMillis, holdSeats }
  const setup = (room: Instance) =>
    scenario.still ? still : scenario.entities ? herd(room, scenario.entities) : match(room, scenario)
  const BenchLive =
    scenario.store === undefined
      ? RoomServer.layer(Bench, options, setup)
      : RoomServer.layer(Bench, { ...options, durable: { checkpoint: "1 second" } }, setup).pipe(
          Layer.provide(RoomStore.layer({ url: scenario.store }))
        )
  const Game = Contract.merge("bench", Bench.contract, Desk)
  const ServerLive = Server.layer(Game, { limits: { maxMessageRate: 1_000_000 }, secondLogin: "replace" }).pipe(
    Layer.provide([BenchLive, DeskLive, OwnTransport.layerWebSocket({ port }), Operations.layer({ port: 0 })])
  )
  return serve(ServerLive, { ...scenario, address: scenario.direct ? `ws://127.0.0.1:${port}` : undefined })
}
