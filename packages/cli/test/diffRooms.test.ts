import { Schema as S } from "effect"
import { Room, State } from "fiberwire/rooms"
import { expect, it } from "vitest"
import { asyncApiOf } from "../src/internal/asyncapi/document.ts"
import { changesBetween } from "../src/internal/diff/changes.ts"
import { releaseOf } from "../src/internal/diff/releaseOf.ts"
import { migrationsBetween } from "../src/internal/diff/rooms.ts"
import { cli } from "./support/cli.ts"
import { temporaryFile } from "./support/folder.ts"

const compare = (was, now) => {
  const [old, next] = [was, now].map((options) => releaseOf(Room.make("t", options).contract))
  const saved = JSON.parse(JSON.stringify(old))
  const changes = changesBetween(saved, next!)
  return {
    breaking: changes.filter((change) => change.breaking).map((change) => change.message),
    safe: changes.filter((change) => !change.breaking).map((change) => change.message),
    migrations: migrationsBetween(saved, next!).map((migration) => migration.message)
  }
}
const state = (fields) => ({ state: S.Struct(fields) })
const table = (key, value: S.Top = S.Int) => S.Record(key, value)
const Point = S.Struct({ x: S.Int })
const [A, B] = [S.TaggedStruct("A", {}), S.TaggedStruct("B", {})]

it.each<[string, object, object, clients: boolean, saves: boolean]>([
  ["a renamed field", { a: S.Int }, { b: S.Int }, true, true],
  ["a removed field", { a: S.Int }, {}, true, false],
  ["a removed optional field", { a: S.optional(Point) }, {}, false, false],
  ["a removed hidden field", { a: State.hidden(S.Int) }, {}, false, false],
  ["a new field", {}, { a: S.Int }, false, true],
  ["a new hidden field", {}, { a: State.hidden(S.Int) }, false, true],
  ["a new optional field", {}, { a: S.optional(table(S.String)) }, false, false],
  ["a field that becomes optional", { a: S.Int }, { a: S.optionalKey(S.Int) }, true, false],
  ["a field that becomes hidden", { a: S.Int }, { a: State.hidden(S.Int) }, true, false],
  ["a field that is no longer hidden", { a: State.hidden(Point) }, { a: Point }, false, false],
  ["an optional field that becomes hidden", { a: S.optionalKey(S.Int) }, { a: State.hidden(S.Int) }, false, true],
  ["entries that become hidden", { a: table(S.String) }, { a: State.hiddenEntries(table(S.String)) }, false, false],
  ["a Record that becomes an Array", { a: table(S.String) }, { a: S.Array(S.Int) }, true, true],
  ["a Struct that becomes a Record", { a: Point }, { a: table(S.String) }, true, false],
  ["a nullable Struct that becomes a Struct", { a: S.NullOr(Point) }, { a: Point }, true, true],
  ["a Struct that becomes nullable", { a: Point }, { a: S.NullOr(Point) }, true, false],
  ["a new literal", { a: S.Literals(["x"]) }, { a: S.Literals(["x", "y"]) }, true, false],
  ["a removed literal", { a: S.Literals(["x", "y"]) }, { a: S.Literals(["x"]) }, false, true],
  ["a new variant", { a: S.Array(S.Union([A])) }, { a: S.Array(S.Union([A, B])) }, true, false],
  [
    "fractions deep inside",
    { a: table(S.String, Point) },
    { a: table(S.String, S.Struct({ x: State.Float32 })) },
    true,
    false
  ],
  ["stricter keys", { a: table(S.String) }, { a: table(S.String.check(S.isMaxLength(3))) }, false, true],
  ["a container's check", { a: S.Array(S.Int) }, { a: S.Array(S.Int).check(S.isMaxLength(3)) }, false, false]
])("judges %s for clients and for saves", (_, was, now, clients, saves) => {
  const { breaking, migrations } = compare(state(was), state(now))
  expect([breaking.length > 0, migrations.length > 0]).toEqual([clients, saves])
  expect(compare(state(was), state(was))).toEqual({ breaking: [], safe: [], migrations: [] })
})

it("says what a field was and is, and what stored rooms need", () => {
  const was = state({ players: table(S.String, S.Struct({ hand: S.Int, at: Point })) })
  const now = state({
    players: table(S.String, S.Struct({ hand: State.hidden(S.Int), at: S.Array(S.Int), hp: S.Int }))
  })
  const need = "Stored rooms need a higher version and a migration from version 1"
  expect(compare(was, now)).toEqual({
    breaking: [
      'room "t": state.players[].hand was required, and is now hidden',
      'room "t": state.players[].at was Struct, and is now Array'
    ],
    safe: ['room "t": state.players[].hp was absent, and is now required'],
    migrations: [
      `room "t": state.players[].at was object, and is now array. ${need}`,
      `room "t": state.players[].hp was absent, and is now required. ${need}`
    ]
  })
  expect(compare(was, { ...now, version: 2 }).migrations[0]).toMatch(/need a migration from version 1$/)
  expect(compare({ ...was, version: 2 }, was).migrations).toEqual([expect.stringMatching(/version was 2/)])
})

it.each(["settings", "metadata", "join", "principal"])("says that no migration covers %s", (part) => {
  const { migrations } = compare({ [part]: Point }, { [part]: S.Struct({ y: S.Int }) })
  expect(migrations).toEqual([
    expect.stringContaining(`${part}.y was absent, and is now required. No migration covers`)
  ])
  expect(compare({}, { [part]: Point }).migrations).toHaveLength(1)
  expect(compare({ [part]: Point }, { [part]: S.Struct({ y: S.optionalKey(S.Int) }) }).migrations).toEqual([])
})

it("compares metadata where clients read it", () => {
  expect(compare({ metadata: Point }, { metadata: S.Struct({}) }).breaking).toContain(
    'server route "t.list": result[].metadata.x was required, and is now absent'
  )
})

const documentOf = (fields, change = (outline) => outline) => {
  const document = asyncApiOf(Room.make("t", state(fields)).contract)
  const outline = change(document["x-fiberwire-outline"])
  return temporaryFile("release.json", JSON.stringify({ ...document, "x-fiberwire-outline": outline }))
}

it("exits with 1 for clients, and not for saves", async () => {
  const old = documentOf({ a: S.Int })
  const renamed = await cli(["diff", old, documentOf({ b: S.Int })])
  expect(renamed).toMatchObject({ code: 1, stdout: expect.stringMatching(/^breaking  room "t": state.a was required/) })
  expect(renamed.stdout).toMatch(/^migrate   room "t": state.b was absent/m)
  const { code, stdout } = await cli(["diff", old, documentOf({ a: S.Int, b: S.Int }), "--json"])
  expect([code, JSON.parse(stdout)]).toMatchObject([
    0,
    { breaking: 0, changes: [{ room: "t" }], migrations: [{ room: "t" }] }
  ])
})

it("reads a document that has no rooms, and says that its state is unknown", async () => {
  const earlier = documentOf({ a: S.Int }, (outline) => ({ ...outline, rooms: undefined }))
  expect(await cli(["diff", earlier, documentOf({ b: S.Int })])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^No changes\nnote      room "t": its state is unknown in OLD/)
  })
})

it("does not blame a game for a reason that RoomError has gained", () => {
  const next = releaseOf(Room.make("t", {}).contract)
  const old = JSON.parse(JSON.stringify(next).replaceAll('"Unreadable"', '"Full"'))
  expect(old).not.toEqual(JSON.parse(JSON.stringify(next)))
  expect(changesBetween(old, next)).toEqual([])
})
