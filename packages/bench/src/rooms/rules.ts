// The game that both servers play: the same places, the same seeded inputs and the same rule of who sees whom.
import { seeded } from "../seeded.ts"

export interface Scenario {
  readonly players: number
  readonly capacity: number
  /** Between ticks, and between patches. */
  readonly intervalMillis: number
  /** A player sees only the 3 by 3 cells around its own. */
  readonly views?: boolean
  /** The room starts with this many entities and has no tick. An input moves ten of them, in place of its sender. */
  readonly entities?: number
  /** The room has no tick and its state never changes, so that only joining costs anything. */
  readonly still?: boolean
}

export interface Position {
  x: number
  y: number
}

export interface Entity extends Position {
  name: string
}

export interface Input {
  readonly dx: number
  readonly dy: number
}

export const worldSize = 2000
export const cellSize = 100
/** From here a tick's number takes two bytes as a varint, as it does in Colyseus's `uint16`. */
export const firstTick = 1000

const movedAtOnce = 10
const stepsInOneDirection = 16
// Positions stay multiples of a quarter, which 32 bits hold exactly.
const speed = 0.75

const paces = [-3, -2, -1, 1, 2, 3]
export const inputs: ReadonlyArray<Input> = paces.flatMap((dx) => paces.map((dy) => ({ dx, dy })))

/** Which of `inputs` a player sends at a step. */
export const inputAt = (player: number, step: number): number =>
  seeded(player, Math.floor((step + player) / stepsInOneDirection)) % inputs.length

export const keyOf = (id: number): string => `p${id}`

export const spawn = (id: number): Entity => ({
  name: `Player ${id}`,
  x: seeded(id, -2) % worldSize,
  y: seeded(id, -3) % worldSize
})

export const move = (position: Position, { dx, dy }: Input): void => {
  position.x = (position.x + dx * speed + worldSize) % worldSize
  position.y = (position.y + dy * speed + worldSize) % worldSize
}

/** The ten different entities that a room's input of this number moves. */
export const movedAt = (step: number, entities: number): Array<number> =>
  Array.from({ length: movedAtOnce }, (_, nth) => (seeded(step, -4) + nth * 97) % entities)
