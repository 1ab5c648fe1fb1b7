import * as JsonPatch from "effect/JsonPatch"
import * as Schema from "effect/Schema"
import { describe, expect, it } from "vitest"
import { BadData } from "../../wire/src/seams.ts"
import { seeded } from "../../project/support/random.ts"
import { plainOf } from "../src/internal/state/edition.ts"
import { replay, unwrap } from "../src/internal/state/journal.ts"
import { decode } from "../src/internal/state/jsonFollower.ts"
import { Mirror } from "../src/internal/state/mirror.ts"
import { rootShape } from "../src/internal/state/shape.ts"
import { StateStore } from "../src/internal/state/store.ts"
import { changes as changesAt } from "../src/internal/state/watch.ts"
import * as State from "../src/State.ts"
import { follow, forms, sorted, textOf } from "./stateSupport.ts"

const Card = Schema.Struct({ rank: Schema.Int, note: State.hidden(Schema.String) })
const Cards = Schema.Array(Card)
const Player = Schema.Struct({
  x: State.Float32,
  score: Schema.Number,
  mood: Schema.NullOr(Schema.Struct({ since: Schema.Int })),
  pet: Schema.optional(Schema.Struct({ isFed: Schema.Boolean })),
  cards: State.hidden(Cards)
})
const World = Schema.Struct({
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
const visible = (state, view) => {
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

const game = (seed) => {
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

/** What `watch` must tell, from two plain states. */
const diff = ([step, ...rest], before, value, keys = []) => {
  if (Object.is(before, value)) return []
  if (step === undefined) {
    if (before === undefined) return [{ _tag: "Added", keys, value }]
    return [{ _tag: value === undefined ? "Removed" : "Changed", keys, value, previous: before }]
  }
  const at = (object, key) => (object && Object.hasOwn(object, key) ? object[key] : undefined)
  if (step !== "*") return diff(rest, at(before, step), at(value, step), keys)
  const keysOf = (object) => (Array.isArray(object) ? [...object.keys()] : Object.keys(object ?? {}))
  return [...keysOf(before).filter((key) => at(value, key) === undefined), ...keysOf(value)].flatMap((key) =>
    diff(rest, at(before, key), at(value, key), [...keys, key])
  )
}

/**
 * Follows a view with a mirror whose state is read after each message, and with one that is only watched, by a reader
 * who skips some. Each change must be as the first one's states say, and hand out parts of the second one's.
 */
const watched = (store, schema, form, patterns, int) => {
  const [eager, lazy] = [new Mirror(schema), new Mirror(schema)]
  const told = []
  let last = {}
  const view = store.addView(form, (bytes) => {
    for (const mirror of [eager, lazy]) expect(mirror.apply(bytes, form)).toBeUndefined()
    const now = { state: eager.state, root: lazy.root }
    if (int(4) === 0) return
    for (const pattern of patterns) {
      const found = changesAt(pattern, last.root, now.root)
      expect(text(found), pattern).toBe(text(diff(pattern.split("."), last.state, now.state)))
      told.push([pattern, last.root, now.root, found])
    }
    if (int(10) === 0) expect(text(lazy.state)).toBe(text(now.state))
    last = now
  })
  const checkIdentities = () => {
    for (const [pattern, before, root, found] of told) {
      const expected = diff(pattern.split("."), plainOf(before), plainOf(root))
      expect(found.length).toBe(expected.length)
      expect(found.every((one, i) => one.value === expected[i].value && one.previous === expected[i].previous)).toBe(
        true
      )
    }
  }
  return { view, eager, checkIdentities }
}

describe("state sync, at random", () => {
  it.each(forms)("tells a watcher of the %s form the difference between the states that it gets", (form) => {
    const patterns = ["players", "players.*", "bench.*.x", "bench.a", "bench.*.mood.since", "players.*.cards.*.rank"]
    patterns.push("pile.*", "pile.length", "rows.*.*", "codes.*")
    for (let seed = 0; seed < 8; seed++) {
      const { store, int, look, change } = game(seed)
      const { view, checkIdentities } = watched(store, World, form, patterns, int)
      for (let round = 0; round < 80; round++) {
        for (let n = int(10); n > 0; n--) {
          change()
          look(view)
        }
        if (int(15) === 0) view.resync()
        store.flush()
      }
      checkIdentities()
    }
  })

  it.each(forms)("does so in the %s form as containers grow large and empty again", (form) => {
    const Unit = Schema.Struct({ x: Schema.Int })
    const Crowd = Schema.Struct({ units: Schema.Record(Schema.String, Unit), line: Schema.Array(Unit) })
    const { int, pick } = seeded(7)
    const store = new StateStore(Crowd, { units: {}, line: [] })
    const { units, line } = store.state
    const { view, eager, checkIdentities } = watched(store, Crowd, form, ["units.*", "line.*.x"], int)
    const key = () => pick(["", "u"]) + int(1200)
    const unit = () => ({ x: int(1000) })
    const changes = [
      () => (units[key()] = unit()),
      () => delete units[key()],
      () => Object.assign(units[key()] ?? {}, unit()),
      () => Object.assign(line[int(line.length)] ?? {}, unit()),
      () => (line[int(line.length)] = unit()),
      () => line.push(unit()),
      () => line.pop(),
      () => line.splice(int(line.length), int(3), unit())
    ]
    for (let round = 0; round < 60; round++) {
      for (let n = int(8); n > 0; n--) pick(changes)()
      for (let n = { 5: 40, 15: 1100, 50: 1100 }[round] ?? 0; n > 0; n--) line.push((units[key()] = unit()))
      if (round === 30) view.resync()
      if (round === 40) {
        for (const name of Object.keys(units)) delete units[name]
        line.length = 0
      }
      store.flush()
      expect(sorted(eager.state)).toBe(sorted(store.state))
    }
    checkIdentities()
  })

  it.each([0, 1, 2, 3])("keeps each mirror equal to its view, and old states as they were (%i)", (batch) => {
    for (let seed = batch * 4; seed < batch * 4 + 4; seed++) {
      const { store, state, int, pick, look, change } = game(seed)
      const clients = forms.map((form) => ({ form, ...follow(store, World, form) }))
      for (let round = 0; round < 80; round++) {
        for (let n = int(10); n > 0; n--) {
          change()
          look(pick(clients).view)
        }
        if (int(15) === 0) pick(clients).view.resync()
        if (int(15) === 0) clients.push(((form) => ({ form, ...follow(store, World, form) }))(pick(forms)))
        if (clients.length > 4) clients.shift().view.close()
        const before = clients.map(({ mirror }) => [mirror.state, text(mirror.state)])
        store.flush()
        for (const [old, was] of before) expect(text(old)).toBe(was)
        for (const client of clients) {
          const expected = sorted(visible(state, client.view))
          expect(sorted(client.mirror.state), `seed ${seed}, round ${round}, ${client.form}`).toBe(expected)
          if (client.form !== "json") continue
          for (const { snapshot, patch } of client.sent.splice(0).map((bytes) => JSON.parse(textOf(bytes)))) {
            client.plain = snapshot ?? JsonPatch.apply(patch, client.plain)
          }
          expect(sorted(client.plain)).toBe(expected)
        }
      }
    }
  })

  it.each([0, 1, 2, 3])("restores the state and each view from a whole save and its changes (%i)", (batch) => {
    for (let seed = batch * 4; seed < batch * 4 + 4; seed++) {
      const { store, state, int, pick, look, change } = game(seed)
      const viewsOf = (of) =>
        ["a", "b"].map((label) =>
          Object.assign(
            of.addView("binary", () => {}),
            { label }
          )
        )
      const views = viewsOf(store)
      const document = { state: JSON.parse(store.journaled().whole()) }
      for (let round = 0; round < 60; round++) {
        for (let n = int(12); n > 0; n--) {
          change()
          look(pick(views))
          if (int(3) === 0) store.flush()
        }
        const changes = []
        store.journaled().takeChanges('"state"', changes)
        for (const each of changes) replay(document, JSON.parse(each))
        const grants = []
        const restored = new StateStore(World, decode(rootShape(World), unwrap(document.state, grants)))
        const again = viewsOf(restored)
        for (const grant of grants) restored.regrant(grant, (label) => again.find((view) => view.label === label))
        const all = (of, its) => sorted([of, ...its.map((view) => visible(of, view))])
        expect(all(restored.state, again), `seed ${seed}, round ${round}`).toBe(all(state, views))
      }
    }
  })

  it.each(forms)("refuses damaged %s messages without throwing, and recovers at a snapshot", (form) => {
    const { store, look, change } = game(99)
    const { mutate } = seeded(1)
    const { view, sent, mirror: good } = follow(store, World, form)
    let refused = 0
    for (let round = 0; round < 150; round++) {
      view.resync()
      store.flush()
      const [snapshot, expected] = [sent.at(-1), sorted(good.state)]
      for (let n = 0; n < 5; n++) {
        change()
        look(view)
      }
      store.flush()
      const mirror = new Mirror(World)
      for (const bytes of [snapshot, sent.at(-1), sent.at(-1)]) {
        expect(mirror.apply(snapshot, form)).toBeUndefined()
        if (mirror.apply(mutate(bytes), form) instanceof BadData) {
          refused++
          expect(sorted(mirror.state)).toBe(expected)
        }
      }
    }
    expect(refused).toBeGreaterThan(100)
  })
})
