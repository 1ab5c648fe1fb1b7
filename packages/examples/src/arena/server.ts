// The arena's server. Clients only say where they want to go: the room decides where they are, and what they see.
import { Clock, Effect, Random } from "effect"
import { Grid, RoomServer } from "fiberwire/rooms"
import * as Bots from "./bots.ts"
import { Arena, type Move } from "./contract.ts"
import { distance, maxWaitingMoves, type Point, reach, sight, stepMillis, walk, world } from "./rules.ts"

const gemCount = 240

/** A random point in a share of the world, around its centre. */
const somewhere = Effect.fnUntraced(function* (share: number) {
  const along = (size: number) => Random.nextBetween((size * (1 - share)) / 2, (size * (1 + share)) / 2)
  return { x: yield* along(world.width), y: yield* along(world.height) }
})

export const ArenaLive = RoomServer.layer(
  Arena,
  {
    state: () => ({ time: 0, players: {}, bodies: {}, gems: {} }),
    patchInterval: stepMillis,
    maxRooms: 50,
    holdSeats: "30 seconds",
    // No step waits for the disk. A crash loses a second at most, and a deploy nothing.
    durable: { checkpoint: "1 second" }
  },

  // This runs when a room opens, and again when it is restored. A room does one thing at a time, so nothing below
  // needs a lock.
  Effect.fnUntraced(function* (room) {
    // 1. State. Change it as you would any object, and members are sent the difference.
    const { players, bodies, gems } = room.state
    // What clients need not know stays in ordinary variables. Those are not saved, so they start from what is.
    const waitingMoves = new Map(Array.from(room.members.keys(), (id): [string, Array<Move>] => [id, []]))
    let arrivals = Object.keys(players).length

    // 2. Area of interest. The grid says who is near whom, and a member's view says what reaches its socket.
    // Bots and gems are in the grid too, but are not members, so they have no view.
    const recordOf = (id: string) => (id in gems ? gems : bodies)
    const grid = Grid.make({
      cellSize: sight,
      onEnter: (watcher, id) => room.members.get(watcher)?.view.show(recordOf(id), id),
      onLeave: (watcher, id) => room.members.get(watcher)?.view.hide(recordOf(id), id)
    })

    // Always from the state, which rounds positions, so that a restored grid agrees with the saved views.
    const enterGrid = (id: string) => {
      const { x, y } = recordOf(id)[id]!
      grid.add(id, x, y)
    }

    const addPlayer = (id: string, name: string, { x, y }: Point) => {
      // Steps of the golden angle keep the colours apart.
      players[id] = { name, hue: (arrivals++ * 137) % 360, score: 0, bot: !room.members.has(id), away: false }
      bodies[id] = { x, y, lastMove: 0 }
      enterGrid(id)
    }

    const placeGem = Effect.fnUntraced(function* (id: string, worth: number) {
      const { x, y } = yield* somewhere(0.96)
      grid.remove(id)
      gems[id] = { x, y, worth }
      enterGrid(id)
    })

    if (room.restored) {
      for (const id of [...Object.keys(gems), ...Object.keys(bodies)]) enterGrid(id)
    } else {
      for (let index = 0; index < gemCount; index++) yield* placeGem(`gem ${index}`, index % 10 === 0 ? 5 : 1)
      for (const bot of Bots.names) addPlayer(bot, bot, yield* somewhere(0.6))
    }

    // 3. The rules, which are the same for people and bots.
    const advance = Effect.fnUntraced(function* (id: string, direction: Point) {
      const body = bodies[id]!
      const to = walk(body, direction)
      Object.assign(body, to)
      grid.move(id, body.x, body.y)

      for (const gemId of grid.neighbours(id)) {
        const gem = gems[gemId]
        if (gem === undefined || distance(to, gem) > reach) continue
        players[id]!.score += gem.worth
        // An event is not state: it is pushed once, here to those near enough to see the sparks.
        yield* room.to(grid.neighbours(gemId)).collected({ ...gem })
        yield* placeGem(gemId, gem.worth)
      }
    })

    // 4. The game loop. It takes one move from each player in each step, so sending more is no faster.
    yield* room.tick(
      stepMillis,
      Effect.fnUntraced(function* () {
        room.state.time = yield* Clock.currentTimeMillis
        for (const [id, moves] of waitingMoves) {
          const move = moves.shift()
          if (move === undefined) continue
          yield* advance(id, move)
          bodies[id]!.lastMove = move.number
        }

        const steer = Bots.plan(Array.from(waitingMoves.keys(), (id) => bodies[id]!))
        for (const [index, bot] of Bots.names.entries()) {
          const inSight = grid.neighbours(bot).flatMap((id) => gems[id] ?? [])
          yield* advance(bot, steer(index, bodies[bot]!, inSight))
        }
      })
    )

    // 5. Members. The seat is kept through a cut, a reload or a restart, and `onLeave` runs only if nobody comes
    // back. When the last member leaves, the room ends, and its loop with it.
    return {
      onJoin: Effect.fnUntraced(function* ({ id }, { name }) {
        waitingMoves.set(id, [])
        addPlayer(id, name, yield* somewhere(0.1))
      }),
      onCut: ({ id }) => Effect.sync(() => (players[id]!.away = true)),
      onResume: ({ id }) => Effect.sync(() => (players[id]!.away = false)),
      onLeave: ({ id }) =>
        Effect.sync(() => {
          grid.remove(id)
          waitingMoves.delete(id)
          delete bodies[id]
          delete players[id]
        }),
      handlers: {
        move: (move, { id }) =>
          Effect.sync(() => {
            const moves = waitingMoves.get(id)!
            // The oldest goes, so that the last number sent is always confirmed.
            if (moves.push(move) > maxWaitingMoves) moves.shift()
          })
      }
    }
  })
)
