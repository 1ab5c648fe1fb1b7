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
import { game, visible, World } from "./support/stateGame.ts"
import { follow, forms, sorted, textOf } from "./stateSupport.ts"

const text = JSON.stringify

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
