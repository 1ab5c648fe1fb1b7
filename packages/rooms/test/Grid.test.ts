import { expect, it } from "@effect/vitest"
import { Grid } from "fiberwire/rooms"
import { seeded } from "../../project/support/random.ts"

/** A grid, and the pairs that its events say are in sight. An event that repeats or comes too early fails. */
const watched = (options) => {
  const pairs = new Set()
  const grid = Grid.make({
    ...options,
    onEnter: (watcher, other) => expect(pairs.size + 1).toBe(pairs.add(`${watcher}>${other}`).size),
    onLeave: (watcher, other) => expect(pairs.delete(`${watcher}>${other}`)).toBe(true)
  })
  return { grid, pairs }
}

const bounds = { minX: 85, minY: 75, maxX: 405, maxY: 395 }
const clamp = (value, last) => Math.min(Math.max(value, 0), last)

it.each([
  { name: "endless", options: { cellSize: 100 }, cell: (x, y) => [Math.floor(x / 100), Math.floor(y / 100)] },
  {
    name: "bounded",
    options: { cellSize: { width: 32, height: 16 }, bounds },
    cell: (x, y) => [clamp(Math.floor((x - 85) / 32), 9), clamp(Math.floor((y - 75) / 16), 19)]
  }
])("agrees with brute force when $name", ({ options, cell }) => {
  const random = seeded(5)
  const { grid, pairs } = watched(options)
  const model = new Map()
  const coordinate = (old) =>
    random.int(20) === 0
      ? random.pick([NaN, Infinity, -Infinity, -0, 85, 405, 75, 395, 100, -100])
      : old !== undefined && random.int(3) > 0
        ? old + random.int(81) - 40
        : random.int(1400) / 2 - 200
  let most = 0
  for (let step = 0; step < 1500; step++) {
    const key = `e${random.int(20)}`
    const [x, y] = [coordinate(model.get(key)?.[0]), coordinate(model.get(key)?.[1])]
    const action = random.pick(["add", "add", "move", "move", "move", "move", "remove"])
    if (action === "remove") expect(grid.remove(key)).toBe(model.delete(key))
    else {
      const taken = Number.isFinite(x + y) && model.has(key) === (action === "move")
      expect(grid[action](key, x, y)).toBe(taken)
      if (taken) model.set(key, [x, y])
    }
    const near = (at) =>
      [...model.keys()].filter((other) =>
        cell(...model.get(other)).every((index, axis) => Math.abs(index - cell(...at)[axis]) <= 1)
      )
    expect([...pairs].sort()).toEqual([...model].flatMap(([own, at]) => near(at).map((o) => `${own}>${o}`)).sort())
    expect(grid.neighbours(key).sort()).toEqual(model.has(key) ? near(model.get(key)).sort() : [])
    expect(grid.near(x, y).sort()).toEqual(Number.isFinite(x + y) ? near([x, y]).sort() : [])
    expect([grid.size, grid.has(key)]).toEqual([model.size, model.has(key)])
    most = Math.max(most, pairs.size - model.size)
  }
  expect(most).toBeGreaterThan(20)
})

it("keeps huge positions in the outermost cells, apart from each other", () => {
  const { grid } = watched({ cellSize: 0.5 })
  grid.add("a", Number.MAX_VALUE, 1e300)
  grid.add("b", 1e20, 1e20)
  grid.add("c", 1e20, -1e20)
  expect([grid.neighbours("a"), grid.neighbours("c")]).toEqual([["a", "b"], ["c"]])
})

it("keeps events in order when a listener changes the grid", () => {
  const events = []
  const grid = Grid.make({
    cellSize: 10,
    onEnter: (watcher, other) => {
      events.push(`+${watcher}${other}`)
      if (watcher !== other) grid.remove("b")
    },
    onLeave: (watcher, other) => events.push(`-${watcher}${other}`)
  })
  grid.add("a", 0, 0)
  grid.add("b", 0, 0)
  expect(events).toEqual(["+aa", "+bb", "+ba", "+ab", "-bb", "-ba", "-ab"])
})

it("tells the other events before it passes on what a listener threw", () => {
  const told = []
  const grid = Grid.make({
    cellSize: 10,
    onEnter: (watcher, other) => {
      told.push(watcher + other)
      if (watcher + other === "bb") throw new Error("oops")
    }
  })
  grid.add("a", 0, 0)
  expect(() => grid.add("b", 0, 0)).toThrow("oops")
  expect(told).toEqual(["aa", "bb", "ba", "ab"])
})

it.each([
  { cellSize: 0 },
  { cellSize: NaN },
  { cellSize: { width: 1, height: Infinity } },
  { cellSize: 1, bounds: { ...bounds, maxX: 85 } },
  { cellSize: 1, bounds: { ...bounds, minY: -Infinity } }
])("refuses %j", (options) => expect(() => Grid.make(options)).toThrow(RangeError))

it("takes the names of Object's own members as keys like any other", () => {
  const keys = ["__proto__", "constructor", "toString", ""]
  const grid = Grid.make({ cellSize: 10 })
  expect(keys.map((key) => [grid.has(key), grid.add(key, 1, 1)])).toEqual(keys.map(() => [false, true]))
  expect(grid.neighbours("__proto__")).toEqual(keys)
  expect([keys.every(grid.remove), grid.size]).toEqual([true, 0])
})
