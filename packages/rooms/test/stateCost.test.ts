import * as Schema from "effect/Schema"
import { describe, expect, it, vi } from "vitest"
import { seeded } from "../../project/support/random.ts"
import { Edition } from "../src/internal/state/edition.ts"
import { Gate } from "../src/internal/state/gate.ts"
import { List } from "../src/internal/state/list.ts"
import { Node } from "../src/internal/state/node.ts"
import { StateStore } from "../src/internal/state/store.ts"
import { Table } from "../src/internal/state/table.ts"
import { changes } from "../src/internal/state/watch.ts"
import * as Grid from "../src/Grid.ts"
import * as State from "../src/State.ts"
import { follow, forms } from "./stateSupport.ts"

const Unit = Schema.Struct({ x: Schema.Int, secret: State.hidden(Schema.Int) })
const World = Schema.Struct({
  line: Schema.Array(Unit),
  other: Schema.Array(Unit),
  units: State.hiddenEntries(Schema.Record(Schema.String, Unit))
})
const unit = (x) => ({ x, secret: x })
const range = (count) => Array.from({ length: count }, (_, i) => i)
const world = (count) =>
  new StateStore(World, { line: range(count).map(unit), other: [], units: { ...range(count).map(unit) } })

/** Counts the visits to nodes and gates, and the items that the built-in `splice` shifts. */
const workOf = (run) => {
  let work = 0
  const count = (object, name, weigh = () => 1) => {
    const original = object[name]
    object[name] = function (...args) {
      work += weigh(this, args[0])
      return original.apply(this, args)
    }
    return () => (object[name] = original)
  }
  const undo = [
    ...["get", "place", "admits"].map((name) => count(Node.prototype, name)),
    count(Gate.prototype, "isOpenTo"),
    count(Array.prototype, "splice", (list, start) => list.length - start)
  ]
  try {
    run()
  } finally {
    for (const restore of undo) restore()
  }
  return work
}

describe.each(forms)("the cost of state in the %s form", (form) => {
  it.each([
    ["shift", ({ line }) => line.shift()],
    ["pop", ({ line }) => line.pop()],
    ["unshift", ({ line }, i) => line.unshift(unit(i))],
    ["a splice at the front", ({ line }, i) => line.splice(0, 1, unit(-i), unit(i))],
    ["removing every other item", ({ line }, i, n) => i % 2 === 0 && line.splice(n - 1 - i, 1)],
    ["scattered writes", ({ line }, i, n) => i % 2 === 0 && (line[(i * 7919) % n] = unit(-i))],
    ["a move", ({ line, other }) => (other.unshift(line[0]), line.shift())],
    ["show and delete", ({ units }, i, _, view) => (view.show(units, i), i % 2 === 0 && delete units[i])]
  ])("grows in step with the number of times for %s", (_, step) => {
    const cost = (count) => {
      const store = world(count)
      const { view, mirror } = follow(store, World, form)
      store.flush()
      const work = workOf(() => {
        for (let i = 0; i < count; i++) step(store.state, i, count, view)
        store.flush()
      })
      expect(mirror.state.line.map(({ x }) => x).join()).toBe(store.state.line.map(({ x }) => x).join())
      return work
    }
    expect(cost(3000) / cost(300)).toBeLessThan(15)
  })

  it("is the same for a watcher at any size, and nothing is made that nobody reads", () => {
    const cost = (count) => {
      const store = world(count)
      const { units, line } = store.state
      const { view, mirror } = follow(store, World, form)
      for (const i of range(count)) view.show(units, i)
      store.flush()
      const patch = (x) => {
        const before = mirror.root
        for (const i of range(10)) units[(i * count) / 10].x = x
        delete units[-x]
        line[1] = unit(x)
        line[2].x = x
        line.push(unit(x))
        store.flush()
        expect(["units.*", "line.*.x"].map((pattern) => changes(pattern, before, mirror.root).length)).toEqual([11, 3])
      }
      // The first change after a snapshot indexes its container.
      patch(-1)
      const spies = [
        ...["set", "toPlain"].map((name) => vi.spyOn(Edition.prototype, name)),
        vi.spyOn(Object, "hasOwn"),
        vi.spyOn(Object, "is")
      ]
      patch(-2)
      const calls = spies.map((spy) => spy.mock.calls.length)
      vi.restoreAllMocks()
      return { slots: calls.slice(0, 3), comparisons: calls[3] }
    }
    const [small, large] = [cost(1000), cost(10_000)]
    expect(large.slots).toEqual(small.slots)
    expect(large.comparisons / small.comparisons).toBeLessThan(2)
  })

  it("grows in step with the joiners that each see one entry", () => {
    const cost = (count) => {
      const store = world(count)
      store.state.line = []
      for (let i = 0; i < count; i++) store.addView(form, () => {}).show(store.state.units, i)
      return workOf(() => store.flush())
    }
    expect(cost(1000) / cost(100)).toBeLessThan(15)
  })

  it("is one snapshot for the joiners that see the same, and each then follows", () => {
    const store = world(3)
    const { units } = store.state
    const clients = [[0, 1], [1, 0], [0], [], []].map((keys) => {
      const client = follow(store, World, form)
      for (const key of keys) client.view.show(units, key)
      return client
    })
    clients[4].view.show(units[2], "secret")
    store.flush()
    const snapshots = clients.map(({ sent }) => sent[0])
    expect(snapshots.map((bytes) => snapshots.indexOf(bytes))).toEqual([0, 0, 2, 3, 3])
    units[1].x = 9
    store.flush()
    expect(clients.map(({ mirror }) => mirror.state.units[1]?.x)).toEqual([9, 9, undefined, undefined, undefined])
  })
})

it("keeps a Table equal to a Map, in its order too", () => {
  const { int } = seeded(1)
  const both = [new Table(), new Map()]
  for (let i = 0; i < 2000; i++) {
    const [key, isSet] = [int(50), int(2) === 0]
    for (const one of both) one[isSet ? "set" : "delete"](key, i)
    const [table, map] = both.map((one) =>
      [one.size, one.has(0), ...[...one.keys()].map((k) => [k, one.get(k)])].join()
    )
    expect(table).toBe(map)
  }
})

it("deletes nothing from a large Map or Set for a key that comes and goes, which V8 is slow at", () => {
  const store = world(200)
  const { units } = store.state
  const { view } = follow(store, World)
  const grid = Grid.make({ cellSize: 1 })
  for (const i of range(200)) {
    view.show(units, i)
    grid.add(i, i, 0)
  }
  const spies = [Map, Set].map(({ prototype }) => vi.spyOn(prototype, "delete"))
  for (const i of range(20)) {
    grid.move(0, 0, 9 + (i % 2))
    units.brief = unit(i)
    view.show(units, "brief")
    delete units.brief
  }
  const sizes = spies.flatMap((spy) => spy.mock.contexts.map(({ size }) => size))
  vi.restoreAllMocks()
  expect(sizes.filter((size) => size >= 199)).toEqual([])
})

it("keeps a List, its items' places and its edits true at any size", () => {
  const { int } = seeded(1)
  const runs = new Map()
  const array = range(5000)
  const list = new List(array, (item, run) => runs.set(item, run))
  let next = array.length
  for (const [inserts, removals] of [
    [50, 50],
    [6000, 9],
    [0, 10_990],
    [5, 5],
    [0, 9],
    [6000, 500]
  ]) {
    const before = [...array]
    const place = (length) => [0, 0, int(length), length - 1][int(4)]
    for (let i = 0; i < Math.max(inserts, removals); i++) {
      let at = place(array.length + 1)
      if (i < inserts) {
        list.insert(at, next)
        array.splice(at, 0, next++)
      }
      if (array.length === 0) continue
      at = place(array.length)
      if (i % 9 === 0) list.set(at, (array[at] = next++))
      if (i < removals) {
        list.remove(at)
        array.splice(at, 1)
      }
    }
    const kept = new Set(before)
    const edits = list.takeEdits()
    for (const { start, removed, added } of edits) before.splice(start, removed, ...array.slice(start, start + added))
    expect(before.join()).toBe(array.join())
    expect(edits.reduce((sum, { added }) => sum + added, 0)).toBe(array.filter((item) => !kept.has(item)).length)
    expect(list.length).toBe(array.length)
    expect(array.every((item, i) => list.get(i) === item && runs.get(item).indexOf(item) === i)).toBe(true)
  }
})
