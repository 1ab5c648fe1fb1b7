// What an earlier release stored must still be read. A change that fails here needs a new format.
import { readFileSync } from "node:fs"
import { DatabaseSync } from "node:sqlite"
import { expect, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { TestClock } from "effect/testing"
import { Authenticator, Pulse } from "fiberwire"
import { RoomClient, RoomServer } from "fiberwire/rooms"
import { RoomStore } from "fiberwire/store"
import { TestNetwork, TestServer } from "fiberwire/testing"
import { tempStore } from "../../project/support/roomStore.ts"
import { Cards, CardsLive } from "./support/sample.ts"

const id = "7c7d29f1c49d934eb7771c8fe21f691c"
const [adaId, bobId] = ["3213ca59d5-1", "3213ca59d5-2"]
const adasTicket = `${id}.4959a983508cfc9912b036c6758ebab5`
const bonusAt = 1_797_829_969_888

const serveSample = () => {
  const url = tempStore()
  using database = new DatabaseSync(url.replace("sqlite:", ""))
  database.exec(readFileSync(new URL("fixtures/format-1.sql", import.meta.url), "utf8"))
  const login = Authenticator.layer(Cards.contract, (userId) => Effect.succeed({ principal: undefined, userId }))
  return TestServer.layer(Cards.contract).pipe(
    Layer.provideMerge([CardsLive, login, Pulse.layer({ limit: 1e9 })]),
    Layer.provide(RoomStore.layer({ url, lease: 500 }))
  )
}

const roomsOf = (token = undefined, tickets = undefined) =>
  Effect.map(TestNetwork.connect(Cards.contract, { token, pulse: { limit: 1e9 } }), ({ client }) =>
    RoomClient.make(client, Cards, { tickets })
  )

/** Moves the clock, and gives the file its turns in real time. */
const until = Effect.fnUntraced(function* (condition) {
  while (!(yield* condition)) yield* Effect.andThen(TestClock.adjust(50), TestClock.withLive(Effect.sleep(1)))
})

const outcome = Effect.fnUntraced(function* (effect) {
  const fiber = yield* Effect.forkScoped(effect)
  yield* until(Effect.sync(() => fiber.pollUnsafe()))
  return yield* fiber.pollUnsafe()
})

const playOn = Effect.gen(function* () {
  // The owner in the sample is of another machine, so its lease has to run out.
  const { count } = yield* RoomServer.matchmaker(Cards)
  yield* until(count)

  const tickets = { getItem: () => adasTicket, setItem: () => {}, removeItem: () => {} }
  const ada = yield* outcome((yield* roomsOf(undefined, tickets)).rejoin())
  const bob = yield* outcome((yield* roomsOf("bob")).rejoin())
  expect(ada).toMatchObject({ id, memberId: adaId, key: "friday", settings: { stake: 5 } })
  expect(bob).toMatchObject({ id, memberId: bobId })
  const shared = { pot: 10, played: [11, 21], notes: { $ada: adaId, $bob: bobId }, last: 21n }
  expect(yield* ada.state).toEqual({ ...shared, hands: { ada: [12, 13] } })
  expect(yield* bob.state).toEqual({ ...shared, hands: { ada: [12, 13], bob: [22, 23] } })

  expect(yield* outcome(ada.send.play())).toBe(15)
  const eve = yield* outcome(
    (yield* roomsOf()).joinByKey({ key: "friday", settings: { stake: 1 }, join: { name: "eve" } })
  )
  expect(eve.id).toBe(id)
  expect(yield* eve.state).toMatchObject({ pot: 15, played: [11, 21, 12] })
  expect((yield* eve.state).hands).toEqual({ eve: [31, 32, 33] })

  yield* until(Effect.map(bob.state, ({ pot }) => pot === 115))
  expect(yield* outcome(bob.send.play())).toBe(120)
})

it.effect("plays on from a sample of format 1, with its seats, views, key and alarm", () =>
  Effect.andThen(TestClock.setTime(bonusAt - 15_000), Effect.provide(Effect.scoped(playOn), serveSample()))
)
