import * as Schema from "effect/Schema"
import { describe, expect, it } from "vitest"
import { seeded } from "../../project/support/random.ts"
import { StateStore } from "../src/internal/state/store.ts"
import * as State from "../src/State.ts"
import { isContainer, isHidden, Model, typeAt } from "./stateModel.ts"
import { follow, forms, sorted, textOf } from "./stateSupport.ts"

const Card = Schema.Struct({ up: Schema.Boolean, face: State.hidden(Schema.String) })
const Seat = Schema.Struct({
  mood: Schema.NullOr(Schema.Struct({ since: Schema.Int })),
  hand: State.hidden(Schema.Array(Card)),
  top: Schema.optionalKey(Card)
})
const Table = Schema.Struct({
  seats: Schema.Array(Seat),
  players: State.hiddenEntries(Schema.Record(Schema.String, Seat)),
  bench: Schema.Record(Schema.String, Seat),
  deck: Schema.Array(Card),
  pile: Schema.Array(Card),
  trump: State.hidden(Schema.optionalKey(Card)),
  last: Schema.optional(Card)
})

const card = (face) => ({ up: false, face })
const seat = () => ({ mood: null, hand: [] })
const empty = () => ({ seats: [], players: {}, bench: {}, deck: [], pile: [] })

describe.each(forms)("a part's identity, in the %s form", (form) => {
  const table = () => {
    const store = new StateStore(Table, {
      ...empty(),
      seats: [seat(), seat(), seat()],
      deck: ["A", "B", "C"].map(card)
    })
    const [a, b] = [follow(store, Table, form), follow(store, Table, form)]
    store.flush()
    return { store, state: store.state, a, b }
  }

  it.each([
    ["an item", (state) => (state.seats[0] = seat())],
    ["a splice", (state) => state.seats.splice(0, 1, seat())],
    ["a fill", (state) => state.seats.fill(seat())],
    ["what holds it", (state) => (state.seats = [seat(), seat(), seat()])]
  ])("ends when an equal value replaces it as %s", (_, replace) => {
    const { store, state, a, b } = table()
    const old = state.seats[0]
    a.view.show(old, "hand")
    store.flush()
    replace(state)
    b.view.show(state.seats[0], "hand")
    state.seats[0].hand.push(card("new"))
    old.hand.push(card("old"), card("old"))
    store.flush()
    expect([a.mirror.state.seats[0].hand, b.mirror.state.seats[0].hand]).toEqual([undefined, [{ up: false }]])
  })

  it("goes on in the references and grants of both the original and its copy", () => {
    const { store, state, a, b } = table()
    const original = state.deck[0]
    a.view.show(original, "face")
    state.pile.push(original)
    const copy = state.pile.at(-1)
    b.view.show(copy, "face")
    state.deck.shift()
    copy.up = true
    store.flush()
    for (const { mirror } of [a, b]) expect(mirror.state.pile).toEqual([{ up: true, face: "A" }])
    expect([original.up, state.pile.indexOf(original), state.pile.indexOf(copy)]).toEqual([true, 0, 0])
  })

  it("does not bring back a grant that was ended on the copy", () => {
    const { store, state, a } = table()
    a.view.show(state.deck[0], "face")
    state.pile.push(state.deck[0])
    a.view.hide(state.pile[0], "face")
    state.deck.shift()
    store.flush()
    expect(a.mirror.state.pile).toEqual([{ up: false }])
  })

  it("does not pass to a copy from an earlier patch, even one that changed nothing", () => {
    const { store, state, a } = table()
    a.view.show(state.seats[0], "hand")
    store.flush()
    state.seats[1] = state.seats[0]
    store.flush()
    state.seats.shift()
    expect(a.view.shows(state.seats[0], "hand")).toBe(false)
  })

  it.each([
    ["a rotation", ({ deck }) => ([deck[0], deck[1], deck[2]] = [deck[2], deck[0], deck[1]]), (s) => s.deck[0]],
    ["a loop", (s) => (s.deck.forEach((one) => s.pile.unshift(one)), (s.deck.length = 0)), (s) => s.pile[0]],
    ["an optional field", (s) => (s.seats[0].top = s.deck.pop()), (s) => s.seats[0].top],
    ["a sort after a copy", (s) => ((s.last = s.deck[2]), s.deck.sort(() => -1)), (s) => s.deck[0]]
  ])("is kept through %s", (_, move, find) => {
    const { store, state, a } = table()
    const held = state.deck[2]
    a.view.show(held, "face")
    move(state)
    held.up = true
    store.flush()
    expect(find(state)).toBe(held)
    expect(find(a.mirror.state)).toEqual({ up: true, face: "C" })
  })
})

it("keeps the order of an equal Record that replaces another, and a union's object through a sort", () => {
  const Lists = Schema.Struct({ bench: Table.fields.bench, moods: Schema.Array(Seat.fields.mood) })
  const { state } = new StateStore(Lists, { bench: { a: seat(), b: seat() }, moods: [{ since: 2 }, { since: 1 }] })
  state.bench = { b: seat(), a: seat() }
  const [two] = state.moods
  state.moods.sort((p, q) => p.since - q.since)
  expect([Object.keys(state.bench), state.moods.indexOf(two)]).toEqual([["b", "a"], 1])
})

/** Does the same at random to a store and to the model. There are few values, so that many parts are equal. */
const game = (seed) => {
  const { int, pick } = seeded(seed)
  const leaf = (make) => ({ make })
  const face = leaf(() => `SECRET${int(6) ? 0 : int(1000)};`)
  const cards = { item: { fields: { up: leaf(() => int(5) === 0), face }, hidden: ["face"] } }
  const mood = leaf(() => (int(5) ? null : { since: int(2) }))
  const place = { fields: { mood, hand: cards, top: cards.item }, hidden: ["hand"], optional: ["top"] }
  const players = { entry: place, hidesEntries: true }
  const fields = { seats: { item: place }, players, bench: { entry: place }, deck: cards, pile: cards }
  const world = { fields: { ...fields, trump: cards.item, last: cards.item }, hidden: ["trump"] }
  world.optional = ["trump", "last"]

  const store = new StateStore(Table, empty())
  const model = new Model(world, empty())
  /** Each reference is a pair: what the store gave, and the model's object. */
  const held = []
  const now = ([real, part]) => [real, model.current(part)]
  const hold = (pair) => (held.push(pair), held.length > 12 && held.shift(), pair)
  const below = ([real, part]) => [
    [real, part],
    ...Object.keys(part).flatMap((key) => (model.parts.has(part[key]) ? below([real[key], part[key]]) : []))
  ]
  const find = (fits) => {
    const pairs = int(2) ? held.map(now) : below(int(5) || !held[0] ? [store.state, model.root] : now(pick(held)))
    const pair = pick(pairs.filter(([, part]) => fits(model.typeOf(part))))
    return pair && hold(pair)
  }
  const gather = (type, entries) =>
    [0, 1].map((side) =>
      type.item
        ? entries.map(([, pair]) => pair[side])
        : Object.fromEntries(entries.map(([k, pair]) => [k, pair[side]]))
    )
  const keysOf = (type) => (type.fields ? Object.keys(type.fields) : ["a", "b", "c"])
  const value = (type) => {
    if (!isContainer(type)) return Array(2).fill(type.make())
    const part = int(2) && find((other) => other === type || (other.entry && type.entry))
    if (part) return int(6) ? part : [JSON.parse(JSON.stringify(part[0])), structuredClone(part[1])]
    const keys = keysOf(type).filter((key) => (type.fields && !type.optional?.includes(key)) || int(4) === 0)
    return gather(
      type,
      keys.map((key) => [key, value(typeAt(type, key))])
    )
  }

  const editArray = (real, list, { item }) => {
    const [i, j, k] = [0, 0, 0].map(() => int(list.length))
    const [[one, part], [two, other]] = [value(item), value(item)]
    const count = Math.min(int(3), list.length - i)
    // The built-in fill and copyWithin assign one item at a time.
    const stepwise = new Proxy(list, { set: (_, key, given) => (model.set(list, key, given), true) })
    const both = (change) => () => [real, stepwise].forEach(change)
    const order = (p, q) => sorted(p).localeCompare(sorted(q))
    pick([
      () => (real.push(one, two), model.splice(list, list.length, 0, [part, other])),
      () => (real.push(one), model.splice(list, list.length, 0, [part])),
      () => (real.unshift(one), model.splice(list, 0, 0, [part])),
      () => (real.splice(i, count, one, two), model.splice(list, i, count, [part, other])),
      () => ((real[i] = one), model.set(list, i, part)),
      () => (real.fill(one, i, j), stepwise.fill(part, i, j)),
      () => (real.sort(order), model.splice(list, 0, list.length, list.toSorted(order))),
      // oxlint-disable-next-line no-array-reverse
      () => (real.reverse(), model.splice(list, 0, list.length, list.toReversed())),
      () => ((real.length = i), model.splice(list, i, list.length - i, [])),
      () => list[0] && (hold([real.shift(), list[0]]), model.splice(list, 0, 1, [])),
      () => list[0] && (hold([real.pop(), list.at(-1)]), model.splice(list, list.length - 1, 1, [])),
      both((a) => a.copyWithin(i, j)),
      both((a) => a[0] && ([a[i], a[j], a[k]] = [a[k], a[i], a[j]]))
    ])()
  }
  const change = () => {
    const [real, part] = find(isContainer) ?? [store.state, model.root]
    const type = model.typeOf(part)
    if (type.item) return editArray(real, part, type)
    const key = pick(keysOf(type))
    const [given, copy] = (type.entry || type.optional?.includes(key)) && int(3) === 0 ? [] : value(typeAt(type, key))
    if (given === undefined) delete real[key]
    else real[key] = given
    model.set(part, key, copy)
  }
  const look = (view) => {
    const [real, part] = find((type) => type.hidden ?? type.hidesEntries) ?? [store.state, model.root]
    const [key, isShown] = [pick(model.typeOf(part).hidden ?? ["a", "b", "c"]), int(4) > 0]
    view[isShown ? "show" : "hide"](real, key)
    model.grant(view, part, key, isShown)
  }
  /** Each held reference's data and grants, in the store and in the model. */
  const references = (views) => {
    const facts = (value, type, shows) => [
      sorted(value),
      keysOf(type).map((key) => isHidden(type, key) && views.map((view) => shows(view, value, key)))
    ]
    const pairs = [[store.state, model.root], ...held.map(now)]
    return [
      pairs.map(([real, part]) => facts(real, model.typeOf(part), (view, ...slot) => view.shows(...slot))),
      pairs.map(([, part]) => facts(part, model.typeOf(part), (...slot) => model.shows(...slot)))
    ].map((side) => JSON.stringify(side))
  }
  return { store, model, int, pick, change, look, references }
}

describe("held references and grants, at random", () => {
  it.each([0, 1, 2, 3])("do what they would with plain objects under the documented rules (%i)", (batch) => {
    for (let seed = batch * 5; seed < batch * 5 + 5; seed++) {
      const { store, model, int, pick, change, look, references } = game(seed)
      const clients = forms.map((form) => follow(store, Table, form))
      for (let round = 0; round < 30; round++) {
        const where = `seed ${seed}, round ${round}`
        for (let n = int(12); n > 0; n--) {
          change()
          while (int(2)) look(pick(clients).view)
        }
        if (int(6) === 0) clients.forEach(({ view }) => view.resync())
        if (int(10) === 0) clients.push(follow(store, Table, pick(forms)))
        store.flush()
        model.patch()
        const [real, expected] = references(clients.map(({ view }) => view))
        expect(real, where).toBe(expected)
        for (const { view, mirror, sent } of clients) {
          const seen = sorted(model.seenBy(view))
          expect(sorted(mirror.state), where).toBe(seen)
          const secrets = sent.splice(0).flatMap((bytes) => textOf(bytes).match(/SECRET\d+;/g) ?? [])
          expect(secrets.filter((secret) => !seen.includes(secret))).toEqual([])
        }
      }
    }
  })
})
