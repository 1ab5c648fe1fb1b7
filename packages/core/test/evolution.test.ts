import { expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Contract, Groups, Route } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { gather, withServer } from "../../project/support/harness.ts"

const { Array: List, Int, Literals, Number: Num, optional, optionalKey, String: Text, Struct } = Schema

const Point = Struct({ x: Num, tags: List(Text), kind: Literals(["a", "b"]) })
const point = { x: 1.5, tags: ["t"], kind: "a" }
const versionWith = ({ payload = Point, success = Point, push = Point, server = {}, version = 1 } = {}) =>
  Contract.make("api", {
    version,
    server: { ...server, move: server.move ?? Route.request({ payload, success }) },
    client: { moved: Route.command({ payload: push }) }
  })
const extended = (fields) => Struct({ ...Point.fields, ...fields })

const serve = (contract, body) =>
  withServer(contract, contract.toLayer({ move: (value) => Effect.succeed(value), added: () => Effect.void }), body)

const newer = extended({ z: optional(Num), note: optionalKey(Text), kind: Literals(["a", "b", "c"]) })
const Newer = versionWith({ payload: newer, success: newer, push: newer, server: { added: Route.request() } })

it.effect("serves an older client", () =>
  serve(Newer, function* () {
    const { client } = yield* TestNetwork.connect(versionWith())
    expect(yield* client.move(point)).toEqual(point)
  })
)

it.effect("serves a newer client, and fails only what it lacks", () =>
  serve(versionWith(), function* () {
    const { client } = yield* TestNetwork.connect(Newer)
    expect(yield* client.move({ ...point, z: 2 })).toEqual(point)
    expect(yield* Effect.flip(client.added())).toMatchObject({ reason: "unknown_route" })
    expect(yield* Effect.flip(client.move({ ...point, kind: "c" }))).toMatchObject({ reason: "bad_payload" })
  })
)

it.effect.each([
  [{ payload: extended({ x: Text }) }, 'Route "move": payload.x is sent as'],
  [{ payload: Struct({ x: Num }) }, "payload.tags is required"],
  [{ success: extended({ z: Int }) }, "result.z is required"],
  [{ push: extended({ tags: List(Int) }) }, 'Route "moved": payload.tags.* is sent as string, but read as number'],
  [{ push: extended({ kind: Literals(["y", "z"]) }) }, "payload.kind is sent as"],
  [{ payload: Route.Text }, "payload is sent as text, but read as object"],
  [{ server: { move: Route.stream({ item: Point }) } }, "called as a stream, but served as a request"],
  [{ version: 2 }, 'version 1 of the contract "api", and the client 2']
])("refuses a client that cannot work (%#)", ([changes, message]) =>
  serve(versionWith(), function* () {
    const error = yield* Effect.flip(TestNetwork.connect(versionWith(changes)))
    expect(error).toMatchObject({ reason: "Incompatible", message: expect.stringContaining(message) })
  })
)

it.effect("tells an optional field's change of type from an added one", () =>
  serve(versionWith({ payload: extended({ z: optional(Num) }) }), function* () {
    const error = yield* Effect.flip(TestNetwork.connect(versionWith({ payload: extended({ z: optional(Text) }) })))
    expect(error.message).toContain("payload.z is sent as string")
  })
)

it.effect("compares recursive Schemas", () => {
  const tree = (fields) => {
    const Tree = Struct({ children: List(Schema.suspend(() => Tree)), ...fields })
    return versionWith({ payload: Tree, success: Tree })
  }
  return serve(tree({}), function* () {
    const { client } = yield* TestNetwork.connect(tree({ label: optionalKey(Text) }))
    expect(yield* client.move({ children: [{ children: [] }] })).toEqual({ children: [{ children: [] }] })
  })
})

it.effect("gives plain and native members of one group the same values", () => {
  const Rich = Struct({ at: Schema.Date, big: Schema.BigInt, bytes: Schema.Uint8Array, odd: Num })
  const value = { at: new Date(5), big: 2n ** 70n, bytes: Uint8Array.of(1, 2), odd: Infinity }
  const Api = Contract.make("rich", {
    server: { join: Route.request() },
    client: { got: Route.command({ payload: Rich }) }
  })
  const all = Groups.make(Api, "all")
  return withServer(
    Api,
    Api.toLayer({ join: (_, session) => Effect.flatMap(all, (group) => group.join(session)) }),
    function* () {
      const inboxes = []
      for (const plain of [true, false]) {
        const { client } = yield* TestNetwork.connect(Api, { plain })
        yield* client.join()
        inboxes.push(yield* gather(client.on.got))
      }
      yield* (yield* all).broadcast.got(value)
      expect(yield* Effect.all(inboxes)).toEqual([[value], [value]])
    }
  )
})
