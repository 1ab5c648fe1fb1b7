import { describe, expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Groups } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import * as Payload from "../../wire/src/Payload.ts"
import { hubState } from "../src/seams.ts"
import {
  captureDefects,
  Game,
  heartbeatOf,
  kick,
  kinds,
  mutator,
  offer,
  point,
  rounds,
  routes,
  writer
} from "./support/fuzz.ts"
import { withServer } from "../../project/support/harness.ts"
import * as Raw from "../../project/support/raw.ts"

const { Request, Command, Response, Subscribe, Credit, Cancel } = Payload.Type

const GameLive = Game.toLayer(
  Effect.map(Groups.make(Game, "all"), (all) => ({
    echo: Effect.succeed,
    join: (_, session) => all.join(session),
    quiz: (_, session) => Effect.asVoid(Effect.catchTag(session.ask.question(), "Nope", () => Effect.void)),
    count: () => Stream.range(1, 100)
  }))
)

describe.each(kinds)("a $kind conversation", ({ serializer }) => {
  it.effect("harms neither the server nor a bystander", () => {
    const logs = captureDefects()
    const random = mutator(2)
    const frame = writer(serializer, routes.server)
    const streaming = [frame(Subscribe, "count", 3), frame(Credit, "count", 3), frame(Cancel, "count", 3)]
    const turns = [
      [Raw.handshake(serializer && { fiberwire: offer(serializer) }), Raw.acknowledgement()],
      [frame(Command, "join", 0), frame(Request, "echo", 1, point), frame(Request, "quiz", 2), heartbeatOf(serializer)],
      [frame(Response, "question", 0, point), ...(serializer ? streaming : []), frame(Request, "echo", 4, point)]
    ]
    return withServer(Game, [GameLive, logs.layer], function* () {
      const { client } = yield* TestNetwork.connect(Game, { reconnect: false })
      yield* client.join()
      let closed = 0
      for (let round = 0; round < rounds; round++) {
        yield* Effect.scoped(
          Effect.gen(function* () {
            const peer = yield* TestNetwork.connectBytes({ kind: random.pick(["bytes", "messages"]) })
            for (const chunks of random.damage([...turns, random.pick([[], [], [], [kick]])])) {
              yield* Effect.andThen(Effect.forEach(chunks, peer.send), TestNetwork.settle)
            }
            if (yield* peer.isClosed) closed++
            if (random.int(2) === 0) yield* peer.link.cut
          })
        )
        expect(yield* client.echo({ x: round, tags: [] })).toEqual({ x: round, tags: [] })
        expect(logs.defects, `round ${round}`).toEqual([])
      }
      expect(Math.min(closed, rounds - closed)).toBeGreaterThan(rounds / 20)

      for (let second = 0; second < 40; second++) yield* Effect.andThen(TestNetwork.settle, TestClock.adjust(1000))
      const hub = yield* hubState
      expect([hub.sessions.size, [...hub.hosts][0].admission.count]).toEqual([1, 1])
      expect(yield* client.echo(point)).toEqual(point)
      expect(logs.defects).toEqual([])
    })
  })
})
