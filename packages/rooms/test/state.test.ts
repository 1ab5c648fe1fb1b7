import * as Schema from "effect/Schema"
import { inspect } from "node:util"
import { describe, expect, it, vi } from "vitest"
import { BadData } from "../../wire/src/seams.ts"
import { Mirror } from "../src/internal/state/mirror.ts"
import { Node } from "../src/internal/state/node.ts"
import { StateStore } from "../src/internal/state/store.ts"
import { changes } from "../src/internal/state/watch.ts"
import * as State from "../src/State.ts"
import { follow, forms, textOf } from "./stateSupport.ts"

const Unit = Schema.Struct({ x: State.Float32, y: State.Float32 })
const Units = Schema.Record(Schema.String, Unit)
const Board = Schema.Struct({ units: Units, line: Schema.Array(Unit) })
const at = (x) => ({ x, y: 0 })
const units = (count) => Object.fromEntries(Array.from({ length: count }, (_, i) => [`u${i}`, at(i)]))
const board = (onDirty?) => new StateStore(Board, { units: units(2), line: [at(3), at(1), at(2)] }, onDirty)

describe.each(forms)("state in the %s form", (form) => {
  it("sends nothing while nothing changes", () => {
    const store = board()
    const { sent } = follow(store, Board, form)
    store.flush()
    store.state.units.u1.x = 1
    store.state.units.u0 = at(0)
    store.state.units = { ...store.state.units }
    store.state.line.sort(() => 0)
    delete store.state.units.nobody
    expect(store.isDirty).toBe(false)
    store.state.units.brief = at(1)
    delete store.state.units.brief
    store.flush()
    expect(sent).toHaveLength(1)
  })

  it("keeps hidden data out of the bytes, even in the tick that hides it", () => {
    const Hand = Schema.Struct({ cards: State.hidden(Schema.Array(Schema.String)) })
    const Table = Schema.Struct({ hands: State.hiddenEntries(Schema.Record(Schema.String, Hand)) })
    const store = new StateStore(Table, { hands: { ada: { cards: ["open"] }, SECRET: { cards: ["SECRET"] } } })
    const { hands } = store.state
    const { view, sent, mirror } = follow(store, Table, form)
    view.show(hands, "ada")
    view.show(hands.ada, "cards")
    view.show(hands.SECRET, "cards")
    store.flush()
    hands.SECRET.cards.push("SECRET")
    store.flush()
    expect(sent).toHaveLength(1)
    hands.ada.cards.push("SECRET")
    view.hide(hands.ada, "cards")
    store.flush()
    expect(mirror.state).toEqual({ hands: { ada: {} } })
    delete hands.ada
    hands.ada = { cards: ["SECRET"] }
    store.flush()
    expect(mirror.state).toEqual({ hands: {} })
    expect(sent.map(textOf).join()).toContain("open")
    expect(sent.map(textOf).join()).not.toContain("SECRET")
  })

  it("gives views that see the same one array, late joiners too", () => {
    const store = board()
    const clients = [1, 2, 3].map((x) => {
      const client = follow(store, Board, form)
      store.state.units.u0.x = x
      store.flush()
      return client
    })
    store.state.units.u0.x = 9
    store.flush()
    expect(new Set(clients.map(({ sent }) => sent.at(-1))).size).toBe(1)
  })

  it("reports a gap until a snapshot comes", () => {
    const store = board()
    const { view, sent } = follow(store, Board, form)
    for (let x = 1; x <= 300; x++) {
      store.state.units.u0.x = x
      store.flush()
    }
    view.resync()
    store.flush()
    const mirror = new Mirror(Board)
    expect([1, 0, 1, 3, 2, 300].map((i) => mirror.apply(sent[i], form) ?? "ok").join()).toBe("gap,ok,ok,gap,gap,ok")
    expect(mirror.state.units.u0.x).toBe(300)
  })

  it("lets a client follow a server whose Schema has grown, and refuses one that does not fit", () => {
    const New = Schema.Struct({ extra: Schema.Array(Unit), hp: Schema.Int, name: Schema.String })
    const Old = Schema.Struct({ name: Schema.String, hp: Schema.Number, gone: Schema.optionalKey(Schema.Int) })
    const store = new StateStore(New, { extra: [at(1)], hp: 1, name: "a" })
    const { mirror, sent } = follow(store, Old, form)
    store.flush()
    store.state.extra[0].x = 2
    store.state.extra.push(at(3))
    store.state.hp = 5
    store.flush()
    expect(mirror.state).toEqual({ name: "a", hp: 5 })
    for (const fields of [{ missing: Schema.Int }, { name: Schema.Int }, { hp: Unit }]) {
      expect(new Mirror(Schema.Struct(fields)).apply(sent[0], form)).toBeInstanceOf(BadData)
    }
  })

  it("carries any leaf, and Structs of any width", () => {
    class Pet extends Schema.Class("Pet")({ name: Schema.String }) {}
    const wide = Array.from({ length: 40 }, (_, i) => `f${i}`)
    const All = Schema.Struct({
      ...Object.fromEntries(wide.map((name) => [name, Schema.Int])),
      pet: Pet,
      when: Schema.Date,
      big: Schema.BigInt,
      odd: Schema.Number,
      seats: Schema.Record(Schema.Int, Schema.Boolean),
      last: State.hidden(Schema.Int)
    })
    const value = (n) => ({
      ...Object.fromEntries(wide.map((name, i) => [name, n * (i % 3)])),
      pet: new Pet({ name: `p${n}` }),
      when: new Date(n),
      big: BigInt(n),
      odd: n === 1 ? NaN : -Infinity,
      seats: { [n]: true },
      last: n
    })
    const store = new StateStore(All, value(1))
    const { mirror, view } = follow(store, All, form)
    store.flush()
    Object.assign(store.state, value(2))
    view.show(store.state, "last")
    store.flush()
    expect(mirror.state).toStrictEqual(value(2))
    expect(() => (store.state.pet.name = "x")).toThrow(TypeError)
  })

  it("tells a watcher what was added, changed and removed", () => {
    const store = board()
    const { mirror } = follow(store, Board, form)
    store.flush()
    const before = mirror.state
    expect(changes("line.*.x", undefined, before)[2]).toEqual({ _tag: "Added", keys: [2], value: 2 })
    store.state.units.u0.x = 5
    store.state.units["constructor"] = at(7)
    delete store.state.units.u1
    store.flush()
    expect(mirror.state.line).toBe(before.line)
    expect(changes("units.*.x", before, mirror.state)).toEqual([
      { _tag: "Removed", keys: ["u1"], previous: 1 },
      { _tag: "Changed", keys: ["u0"], value: 5, previous: 0 },
      { _tag: "Added", keys: ["constructor"], value: 7 }
    ])
    expect(changes("line", before, mirror.state)).toEqual([])
  })
})

describe("the server's state", () => {
  it("does the same work for 10 changes among 1,000 entities as among 10,000", () => {
    const World = Schema.Struct({ units: State.hiddenEntries(Units) })
    const cost = (count) => {
      const store = new StateStore(World, { units: units(count) })
      const sizes = []
      for (let i = 0; i < count; i += 10) {
        const view = store.addView("binary", (bytes) => sizes.push(bytes.length))
        for (let j = i; j < i + 10; j++) view.show(store.state.units, `u${j}`)
        if (i >= 100) break
      }
      store.flush()
      sizes.length = 0
      const spies = ["get", "forEach", "hasChanges", "clean"].map((name) => vi.spyOn(Node.prototype, name))
      for (let i = 0; i < 10; i++) Object.assign(store.state.units[`u${i}`], { x: 0.5, y: 0.5 })
      store.flush()
      const calls = spies.map((spy) => spy.mock.calls.length)
      vi.restoreAllMocks()
      return { sizes, calls }
    }
    expect(cost(10_000)).toEqual(cost(1000))
    // One view is sent a sequence number, then an id, a mask and two floats for each unit.
    expect(cost(1000).sizes).toEqual([1 + 10 * (1 + 1 + 8)])
  })

  it("keeps references live through sort, swap, filter and moves, and copies otherwise", () => {
    const { state } = board()
    const [three, one, two] = state.line
    state.line.sort((a, b) => a.x - b.x)
    ;[state.line[0], state.line[2]] = [state.line[2], state.line[0]]
    state.line = state.line.filter(() => true)
    expect([three, two, one].map((unit) => state.line.indexOf(unit))).toEqual([0, 1, 2])
    state.units.moved = state.line.pop()
    expect(state.units.moved).toBe(one)
    state.units.copy = two
    two.x = 8
    expect([state.units.copy.x, state.line[1].x]).toEqual([2, 8])
  })

  it("refuses a bad change whole, and says where", () => {
    const store = board()
    expect(() => (store.state.units.u0.x = 1e60)).toThrow(/"x": .*finite/)
    expect(() => store.state.line.push(at(1), { x: 1 })).toThrow(/4: "y": Expected number/)
    expect(() => (store.state.units.u0.z = 1)).toThrow(/Schema lacks/)
    expect(() => delete store.state.units.u0.x).toThrow(/required/)
    expect(() => (store.state.line[9] = at(1))).toThrow(/holes/)
    expect([store.isDirty, store.state.line.length]).toEqual([false, 3])
    const { view } = follow(store, Board)
    expect(() => view.show(store.state.units, "u0")).toThrow(/neither/)
    expect(() => view.show({}, "u0")).toThrow(/part of this state/)
  })

  it("refuses a Schema that would send a secret", () => {
    const secret = State.hidden(Schema.Int)
    const Hand = Schema.Struct({ secret })
    class Held extends Schema.Class("Held")({ secret }) {}
    const entries = State.hiddenEntries(Units)
    for (const field of [
      Schema.NullOr(Hand),
      Held,
      Schema.Tuple([Hand]),
      Schema.NullOr(entries),
      Schema.optional(secret),
      Schema.suspend(() => Hand)
    ]) {
      expect(() => new Mirror(Schema.Struct({ field }))).toThrow(/State.hidden must be/)
    }
  })

  it("calls onDirty once for each flush that is due, and prints as plain data", () => {
    const onDirty = vi.fn()
    const store = board(onDirty)
    store.state.line.length = 1
    store.state.units = {}
    store.flush()
    store.state.line[0].x = 4
    expect(onDirty).toHaveBeenCalledTimes(2)
    expect(inspect(store.state)).toBe("{ units: {}, line: [ { x: 4, y: 0 } ] }")
  })
})
