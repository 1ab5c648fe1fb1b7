import { expect, it } from "@effect/vitest"
import { Effect, Layer, Random } from "effect"
import { TestClock } from "effect/testing"
import { RoomClient } from "fiberwire/rooms"
import { TestNetwork, TestRoomStore, TestServer } from "fiberwire/testing"
import { Arena } from "../src/arena/contract.ts"
import * as Motion from "../src/arena/motion.ts"
import * as Rules from "../src/arena/rules.ts"
import { ArenaLive } from "../src/arena/server.ts"

const { distance, maxWaitingMoves, playerRadius, sight, stepMillis, stride, towards, walk, world } = Rules

const test = (name, body) =>
  it.effect(name, () =>
    Effect.gen(body).pipe(
      Effect.scoped,
      Effect.provide(
        TestServer.layer(Arena.contract).pipe(Layer.provide(ArenaLive), Layer.provide(TestRoomStore.layer))
      ),
      Random.withSeed("arena")
    )
  )

const steps = Effect.fnUntraced(function* (count) {
  for (let step = 0; step < count; step++) {
    yield* TestNetwork.settle
    yield* TestClock.adjust(stepMillis)
  }
  yield* TestNetwork.settle
})

const join = Effect.fnUntraced(function* (name) {
  const { client, link } = yield* TestNetwork.connect(Arena.contract)
  const room = yield* RoomClient.make(client, Arena).joinOrCreate({ join: { name } })
  const id = room.memberId
  let number = 0
  const send = (direction) => room.send.move({ number: ++number, ...direction })
  return {
    id,
    room,
    link,
    send,
    body: Effect.map(room.state, ({ bodies }) => bodies[id]),
    score: Effect.map(room.state, ({ players }) => players[id].score),
    go: Effect.fnUntraced(function* (direction, count) {
      for (let step = 0; step < count; step++) yield* Effect.andThen(send(direction), steps(1))
      yield* steps(1)
    })
  }
})

/** Chases the nearest gem until the player has scored, and gives the gems of the step before. */
const collect = Effect.fnUntraced(function* (player) {
  for (let step = 0; step < 200; step++) {
    const [body, { gems }] = [yield* player.body, yield* player.room.state]
    const [nearest] = Object.values(gems).toSorted((a, b) => distance(a, body) - distance(b, body))
    yield* player.go(towards(body, nearest, 1), 1)
    if ((yield* player.score) > 0) return gems
  }
  throw new Error("No gem was collected")
})

it("a step is at most a stride, and stays in the world", () => {
  const from = { x: 500, y: 500 }
  expect(walk(from, { x: 0.5, y: 0 })).toEqual({ x: 500 + stride / 2, y: 500 })
  for (const size of [1, 1000, 1e300]) expect(distance(from, walk(from, { x: size, y: -size }))).toBeCloseTo(stride)
  expect(distance(from, walk(from, { x: Number.MAX_VALUE, y: Number.MAX_VALUE }))).toBeLessThanOrEqual(stride)
  expect(walk({ x: 0, y: world.height }, { x: -1, y: 1 })).toEqual({ x: playerRadius, y: world.height - playerRadius })
})

test("more and bigger moves are no faster", function* () {
  const [fair, greedy] = [yield* join("fair"), yield* join("greedy")]
  const starts = [yield* fair.body, yield* greedy.body]
  for (let step = 0; step < 20; step++) {
    yield* fair.send({ x: 1, y: 0 })
    for (let extra = 0; extra < 30; extra++) yield* greedy.send({ x: 1e9, y: 0 })
    yield* steps(1)
  }
  const gone = [(yield* fair.body).x - starts[0].x, (yield* greedy.body).x - starts[1].x]
  expect(gone[0]).toBeGreaterThan(18 * stride)
  expect(gone[1]).toBeCloseTo(gone[0], 1)

  // Only a few of the rest were kept, and the last is confirmed.
  yield* steps(3 * maxWaitingMoves)
  expect((yield* greedy.body).x - starts[1].x).toBeCloseTo((19 + maxWaitingMoves) * stride, 1)
  expect((yield* greedy.body).lastMove).toBe(600)
})

test("a gem scores its worth, and turns up elsewhere", function* () {
  const ada = yield* join("ada")
  const before = yield* collect(ada)
  const [body, { gems }] = [yield* ada.body, yield* ada.room.state]
  const taken = Object.entries(before).filter(([, gem]) => distance(gem, body) <= Rules.reach)
  expect(yield* ada.score).toBe(taken.reduce((sum, [, gem]) => sum + gem.worth, 0))
  for (const [id, gem] of taken) expect(gems[id]).not.toEqual(gem)
})

test("a player is sent only what is near, and the whole scoreboard", function* () {
  const [ada, bob] = [yield* join("ada"), yield* join("bob")]
  yield* ada.go({ x: -1, y: 0 }, 1)
  expect((yield* bob.room.state).bodies[ada.id]).toEqual(yield* ada.body)

  yield* ada.go({ x: -1, y: 0 }, 85)
  for (const [player, other] of [
    [ada, bob],
    [bob, ada]
  ]) {
    const { bodies, gems, players } = yield* player.room.state
    expect(bodies).not.toHaveProperty([other.id])
    expect(players).toHaveProperty([other.id])
    const gaps = Object.values(gems).map(({ x }) => Math.abs(x - bodies[player.id].x))
    expect(Math.max(...gaps)).toBeGreaterThan(sight)
    expect(Math.max(...gaps)).toBeLessThan(2 * sight)
  }

  yield* ada.go({ x: 1, y: 0 }, 40)
  expect((yield* bob.room.state).bodies[ada.id]).toEqual(yield* ada.body)
  yield* ada.room.leave
  yield* steps(2)
  const { bodies, players } = yield* bob.room.state
  expect({ ...bodies, ...players }).not.toHaveProperty([ada.id])
})

test("every bot collects gems", function* () {
  const ada = yield* join("ada")
  yield* steps(200)
  const bots = Object.values((yield* ada.room.state).players).filter(({ bot }) => bot)
  expect(Math.min(...bots.map(({ score }) => score))).toBeGreaterThan(0)
  expect(bots).toHaveLength(12)
})

test("a cut keeps the player, its score and its moves", function* () {
  const ada = yield* join("ada")
  yield* collect(ada)
  const [body, score] = [yield* ada.body, yield* ada.score]
  yield* ada.link.setOffline(true)
  yield* ada.link.cut
  yield* ada.go({ x: 0, y: 1 }, 3)
  expect(yield* ada.body).toEqual(body)
  yield* ada.link.setOffline(false)
  yield* steps(40)
  expect((yield* ada.body).y).toBeCloseTo(body.y + 3 * stride, 1)
  expect(yield* ada.score).toBeGreaterThanOrEqual(score)
})

test("a player who does not come back is shown as away, and then goes", function* () {
  const [ada, bob] = [yield* join("ada"), yield* join("bob")]
  const seen = Effect.map(bob.room.state, ({ players }) => players[ada.id])
  yield* ada.link.setOffline(true)
  yield* ada.link.cut
  yield* steps(2)
  expect(yield* seen).toMatchObject({ away: true })
  for (let second = 0; second < 120 && (yield* seen); second++) {
    yield* Effect.andThen(TestClock.adjust("1 second"), TestNetwork.settle)
  }
  expect(yield* seen).toBeUndefined()
})

test("on a slow link the page moves at once, and is never corrected", function* () {
  const ada = yield* join("ada")
  yield* ada.link.delay("100 millis")
  const start = yield* ada.body
  const motion = Motion.make(ada.id, yield* ada.room.state)
  for (let step = 1; step <= 30; step++) {
    const move = motion.step(step * stepMillis, step <= 20 ? { x: 1, y: 0 } : undefined)
    if (move !== undefined) yield* ada.room.send.move(move)
    expect(motion.scene((step + 1) * stepMillis, 0).self.x).toBeCloseTo(start.x + Math.min(step, 20) * stride, 1)
    yield* steps(1)
    motion.update(yield* ada.room.state)
  }
  expect((yield* ada.body).x).toBeCloseTo(start.x + 20 * stride, 1)
})

it.effect("a restored arena has the same players and gems, its bots go on, and its grid still drives the views", () =>
  Effect.gen(function* () {
    const server = yield* TestServer.restartable(Layer.provide(TestServer.layer(Arena.contract), ArenaLive))
    const { client } = yield* server.connect(Arena.contract)
    const room = yield* RoomClient.make(client, Arena).joinOrCreate({ join: { name: "ada" } })
    const step = Effect.andThen(TestClock.adjust(stepMillis), server.settle)
    const botsScore = ({ players }) => Object.values(players).reduce((sum, { bot, score }) => sum + bot * score, 0)
    yield* Effect.replicateEffect(step, 40)
    const before = yield* room.state
    yield* Effect.andThen(server.stop, server.start)
    yield* Effect.replicateEffect(step, 30)
    const after = yield* room.state
    expect(Object.keys(after.players)).toEqual(Object.keys(before.players))
    expect(after.bodies[room.memberId]).toEqual(before.bodies[room.memberId])
    expect(Object.values(after.gems)).toContainEqual(expect.toBeOneOf(Object.values(before.gems)))
    expect(botsScore(after)).toBeGreaterThan(botsScore(before))

    for (let number = 1; number <= 85; number++) {
      yield* Effect.all([room.send.move({ number, x: -1, y: 0 }), server.settle, step])
    }
    const { bodies, gems } = yield* room.state
    const { x } = bodies[room.memberId]
    expect(x).toBeLessThan(after.bodies[room.memberId].x - 1000)
    expect(Math.max(...Object.values(gems).map((gem) => Math.abs(gem.x - x)))).toBeLessThan(2 * sight)
  }).pipe(Effect.scoped, Random.withSeed("arena"))
)
