// Seeded changes of every kind to one state, with hidden parts and awkward keys.
import * as Schema from "effect/Schema"
import { expect } from "vitest"
import { seeded } from "../../../project/support/random.ts"
import { StateStore } from "../../src/internal/state/store.ts"
import * as State from "../../src/State.ts"

const Card = Schema.Struct({ rank: Schema.Int, note: State.hidden(Schema.String) })
const Cards = Schema.Array(Card)
const Player = Schema.Struct({
  x: State.Float32,
  score: Schema.Number,
  mood: Schema.NullOr(Schema.Struct({ since: Schema.Int })),
  pet: Schema.optional(Schema.Struct({ isFed: Schema.Boolean })),
  cards: State.hidden(Cards)
})
export const World = Schema.Struct({
  players: State.hiddenEntries(Schema.Record(Schema.String, Player)),
  bench: Schema.Record(Schema.String, Player),
  pile: Cards,
  rows: Schema.Array(Schema.Array(Schema.Int)),
  codes: State.hiddenEntries(Schema.Record(Schema.String, Schema.Int))
})

const keys = ["a", "b", "", "__proto__", "constructor", "a/b", "~1", "$leaf", "$shown", "7", "é😀", "\ud800", "\ud801"]
const ints = [0, 1, -1, 63, 64, -65, 2 ** 31, Number.MAX_SAFE_INTEGER, Number.MIN_SAFE_INTEGER]
const text = JSON.stringify

/** What a view should hold, read off the server's objects alone. */
export const visible = (state, view) => {
  const pick = (object, isHidden, map) =>
    Object.fromEntries(
      Object.keys(object)
        .filter((key) => !isHidden(key) || view.shows(object, key))
        .map((key) => [key, map(object[key], key)])
    )
  const cards = (list) =>
    list.map((card) =>
      pick(
        card,
        (key) => key === "note",
        (value) => value
      )
    )
  const player = (one) =>
    pick(
      one,
      (key) => key === "cards",
      (value, key) => (key === "cards" ? cards(value) : value)
    )
  return {
    players: pick(state.players, () => true, player),
    bench: pick(state.bench, () => false, player),
    pile: cards(state.pile),
    rows: state.rows,
    codes: pick(
      state.codes,
      () => true,
      (code) => code
    )
  }
}

export const game = (seed) => {
  const { int, pick } = seeded(seed)
  const some = (make) => Array.from({ length: int(4) }, make)
  const card = () => ({ rank: pick(ints), note: pick(keys) })
  const player = () => ({ x: int(9) / 7, score: int(3), mood: null, cards: some(card) })
  const store = new StateStore(World, { players: {}, bench: {}, pile: [], rows: [], codes: {} })
  const { state } = store
  const held = []
  const hold = (value) => (value && held.push(value), value)
  const record = () => pick([state.players, state.players, state.bench])
  const anyPlayer = () => {
    const players = record()
    if (Object.keys(players).length === 0) players[pick(keys)] = player()
    return hold(pick(Object.values(players)))
  }
  const anyCards = () => (int(2) ? state.pile : anyPlayer().cards)
  const oldPlayer = () => pick(held.filter((one) => "cards" in one)) ?? player()
  const anyCard = () => pick([card(), hold(pick(anyCards())), pick(held.filter((one) => "rank" in one))]) ?? card()
  /** Does the same to a plain copy, which the array must then equal. */
  const edit = (list, make) => {
    const [i, j, n, item, items] = [int(list.length), int(list.length), int(3), make(), some(make)]
    const change = pick([
      (a, one, many) => a.push(one, ...many),
      (a, one) => a.unshift(one),
      (a) => a.pop(),
      (a) => a.shift(),
      (a, _, many) => a.splice(i - n, n, ...many),
      (a) => a.splice(i),
      (a) => a.reverse(),
      (a) => a.sort((p, q) => text(p).localeCompare(text(q))),
      (a, one) => (a[i] = one),
      (a) => a.length > 0 && ([a[i], a[j]] = [a[j], a[i]]),
      (a) => a.copyWithin(i, j),
      (a, one) => a.fill(one, i, j),
      (a) => (a.length = i)
    ])
    const [model, one, many] = JSON.parse(text([list, item, items]))
    expect(text(change(list, item, items))).toBe(text(change(model, one, many)))
    expect(text(list)).toBe(text(model))
  }
  const changes = [
    () => (record()[pick(keys)] = pick([player, anyPlayer, oldPlayer])()),
    () => delete record()[pick(keys)],
    () => (anyPlayer().x = int(99) / 7),
    () => (oldPlayer().score = pick([...ints, 0.5, 0.1])),
    () => (anyPlayer().mood = pick([null, { since: int(2) }])),
    () => (anyPlayer().pet = pick([undefined, { isFed: true }])),
    () => Object.assign(anyPlayer().pet ?? {}, { isFed: int(2) === 0 }),
    () => (anyPlayer().cards = int(2) ? some(anyCard) : anyCards()),
    () => Object.assign(anyCard(), pick([{ rank: pick(ints) }, { note: pick(keys) }])),
    () => edit(anyCards(), anyCard),
    () => edit(anyCards(), anyCard),
    () => edit(state.rows, () => some(() => int(5))),
    () => edit(pick(state.rows) ?? [], () => pick(ints)),
    () => (state.pile = state.pile.filter(() => int(4) > 0)),
    () => int(5) === 0 && ([state.players, state.bench] = [{ ...state.bench }, { ...state.players }]),
    () => (int(3) ? (state.codes[pick(keys)] = int(3)) : delete state.codes[pick(keys)])
  ]
  const look = (view) => {
    const one = pick(anyCards())
    const slots = [
      [state.players, pick(keys)],
      [state.codes, pick(keys)],
      [anyPlayer(), "cards"]
    ]
    view[int(4) ? "show" : "hide"](...pick(one ? [...slots, [one, "note"]] : slots))
  }
  return { store, state, int, pick, look, change: () => pick(changes)() }
}
