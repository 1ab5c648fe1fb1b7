import { expect, it } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import { Contract, Groups, Sessions } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { hubState } from "../src/seams.ts"
import { gather, withServer } from "../../project/support/harness.ts"

const Api = Contract.make("api", {})
const brief = ({ _tag, member }) => `${_tag} ${member.info}`

const test = (name, body) =>
  it.effect(name, () =>
    withServer(Api, Api.toLayer({}), function* () {
      yield* Effect.replicateEffect(TestNetwork.connect(Api), 3)
      yield* TestNetwork.settle
      yield* body(yield* Groups.make(Api, "all", { info: Schema.Int }), yield* (yield* Sessions.make(Api)).list)
    })
  )

test("starts with the present members, then tells of each change", function* (group, [a, b]) {
  yield* group.join(a, 1)
  const events = yield* gather(Stream.map(group.presence, brief))
  expect(yield* events).toEqual(["Join 1"])
  yield* Effect.all([group.leave(a), group.leave(a), group.join(b, 2), group.join(b, 3), b.kick()])
  expect(yield* events).toEqual(["Leave 1", "Join 2", "Join 3", "Leave 3"])
})

test("keeps only net changes for a reader that is far behind", function* (group, [a, b, c]) {
  yield* group.join(a, -1)
  const pull = yield* Stream.toPull(Stream.map(group.presence, brief))
  expect(yield* pull).toEqual(["Join -1"])
  for (let i = 0; i < 3000; i++) yield* Effect.andThen(group.join(b, i), group.leave(b))
  yield* Effect.all([group.leave(a), group.join(c, 1), group.join(c, 2)])
  expect((yield* pull).slice(1023)).toEqual(["Leave 511", "Leave -1", "Join 2"])
})

test("forgets a reader that has stopped", function* (group, [a]) {
  yield* group.join(a, 1)
  expect(yield* Stream.runCollect(Stream.take(group.presence, 1))).toHaveLength(1)
  expect((yield* hubState).groups.watchers.size).toBe(0)
})

test("refuses info that does not fit, and keeps what the member had", function* (group, [a]) {
  yield* group.join(a, 1)
  expect((yield* Effect.flip(group.join(a, 1.5))).reason).toBe("bad_payload")
  expect(yield* group.members).toMatchObject([{ info: 1 }])
})
