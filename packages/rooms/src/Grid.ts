/** Area of interest: who is near whom, on a grid of cells, with an event whenever that changes. */
import { Table } from "./internal/state/table.ts"

/** The options of a grid whose entities are named by keys of type `K`. */
export interface Options<K> {
  readonly cellSize: number | { readonly width: number; readonly height: number }
  /** Cells start at the minimum, and a position outside counts as in the nearest cell. Without it they start at 0. */
  readonly bounds?:
    | { readonly minX: number; readonly minY: number; readonly maxX: number; readonly maxY: number }
    | undefined
  /** `watcher` now sees `other`. It is called both ways, and once for an entity and itself when that is added. */
  readonly onEnter?: ((watcher: K, other: K) => void) | undefined
  /** `watcher` no longer sees `other`. One follows each `onEnter`, at the latest when either is removed. */
  readonly onLeave?: ((watcher: K, other: K) => void) | undefined
}

/** Entities in cells. Each sees the 3 by 3 cells around its own, and so itself too. */
export interface Grid<K> {
  readonly size: number
  readonly has: (key: K) => boolean
  /** False, with nothing changed, if the key is there already or the position is not finite. */
  readonly add: (key: K, x: number, y: number) => boolean
  /** False, with nothing changed, if the key is not there or the position is not finite. */
  readonly move: (key: K, x: number, y: number) => boolean
  /** False if the key is not there. */
  readonly remove: (key: K) => boolean
  /** What an entity sees, itself included. Empty if the key is not there. */
  readonly neighbours: (key: K) => Array<K>
  /** What an entity at this position would see. Empty if the position is not finite. */
  readonly near: (x: number, y: number) => Array<K>
}

interface Place {
  readonly column: number
  readonly row: number
}

interface Cell<K> extends Place {
  readonly keys: Table<K, true>
}

// A column and a row this small make one exact number, which keys the cell.
const farthest = 2 ** 24
const cellId = (column: number, row: number) => column * 4 * farthest + row

const touches = (place: Place | undefined, column: number, row: number) =>
  place !== undefined && Math.abs(place.column - column) <= 1 && Math.abs(place.row - row) <= 1

const isPosition = (x: number, y: number) => Number.isFinite(x) && Number.isFinite(y)

/** Maps a coordinate to its column or row. */
const axis = (size: number, range: readonly [min: number, max: number] | undefined) => {
  if (!(Number.isFinite(size) && size > 0)) throw new RangeError(`A cell's size must be above 0 and finite: ${size}`)
  if (range !== undefined && !(isPosition(...range) && range[0] < range[1])) {
    throw new RangeError(`A grid's bounds must be finite, with the minimum below the maximum: ${range.join(" to ")}`)
  }
  const origin = range?.[0] ?? 0
  const first = range === undefined ? -farthest : 0
  const last = range === undefined ? farthest : Math.min(Math.ceil((range[1] - origin) / size) - 1, farthest)
  return (at: number) => Math.max(first, Math.min(Math.floor((at - origin) / size), last))
}

/**
 * Tracks who is near whom, so that each player is sent only what is close. Throws a RangeError for a cell size or
 * bounds that make no cells.
 *
 * @example
 * ```ts
 * import { Grid } from "fiberwire/rooms"
 *
 * const grid = Grid.make({ cellSize: 100, onEnter: (watcher, other) => console.log(`${watcher} sees ${other}`) })
 * grid.add("ann", 0, 0)
 * grid.add("bob", 500, 0)
 * grid.move("bob", 50, 0)
 * ```
 */
export const make = <K = string>({ cellSize, bounds, onEnter, onLeave }: Options<K>): Grid<K> => {
  const { width, height } = typeof cellSize === "number" ? { width: cellSize, height: cellSize } : cellSize
  const columnOf = axis(width, bounds && [bounds.minX, bounds.maxX])
  const rowOf = axis(height, bounds && [bounds.minY, bounds.maxY])
  const cells = new Table<number, Cell<K>>()
  const homes = new Table<K, Cell<K>>()
  const untold: Array<readonly [listener: (watcher: K, other: K) => void, watcher: K, other: K]> = []
  let telling = false

  const around = (centre: Place, except?: Place): Array<K> => {
    const found: Array<K> = []
    for (let column = centre.column - 1; column <= centre.column + 1; column++) {
      for (let row = centre.row - 1; row <= centre.row + 1; row++) {
        const cell = touches(except, column, row) ? undefined : cells.get(cellId(column, row))
        cell?.keys.forEach((_, key) => found.push(key))
      }
    }
    return found
  }

  const note = (listener: Options<K>["onEnter"], key: K, centre: Place, except: Place | undefined) => {
    if (listener === undefined) return
    if (except === undefined) untold.push([listener, key, key])
    for (const other of around(centre, except)) untold.push([listener, key, other], [listener, other, key])
  }

  // Events wait until the grid is whole, and keep their order, so that a listener may read or change it.
  const tell = () => {
    if (telling) return
    telling = true
    const errors: Array<unknown> = []
    for (const [listener, watcher, other] of untold) {
      try {
        listener(watcher, other)
      } catch (error) {
        errors.push(error)
      }
    }
    untold.length = 0
    telling = false
    if (errors.length > 0) throw errors[0]
  }

  const relocate = (key: K, from: Cell<K> | undefined, to: Place | undefined): true => {
    if (from !== undefined) {
      from.keys.delete(key)
      if (from.keys.size === 0) cells.delete(cellId(from.column, from.row))
      note(onLeave, key, from, to)
    }
    if (to === undefined) homes.delete(key)
    else {
      note(onEnter, key, to, from)
      const id = cellId(to.column, to.row)
      const cell = cells.get(id) ?? { column: to.column, row: to.row, keys: new Table<K, true>() }
      cell.keys.set(key, true)
      cells.set(id, cell)
      homes.set(key, cell)
    }
    tell()
    return true
  }

  return {
    get size() {
      return homes.size
    },
    has: (key) => homes.has(key),
    add: (key, x, y) =>
      !homes.has(key) && isPosition(x, y) && relocate(key, undefined, { column: columnOf(x), row: rowOf(y) }),
    move: (key, x, y) => {
      const home = homes.get(key)
      if (home === undefined || !isPosition(x, y)) return false
      const column = columnOf(x)
      const row = rowOf(y)
      return (column === home.column && row === home.row) || relocate(key, home, { column, row })
    },
    remove: (key) => homes.has(key) && relocate(key, homes.get(key), undefined),
    neighbours: (key) => {
      const home = homes.get(key)
      return home === undefined ? [] : around(home)
    },
    near: (x, y) => (isPosition(x, y) ? around({ column: columnOf(x), row: rowOf(y) }) : [])
  }
}
