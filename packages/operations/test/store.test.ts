import { Clock, Effect, Layer, Metric } from "effect"
import { TestClock } from "effect/testing"
import { Operations } from "fiberwire/node"
import { TestRoomStore } from "fiberwire/testing"
import { expect, it } from "vitest"
import { http, startShop } from "../../project/support/console.ts"
import { startStoredShop } from "./support/storedShop.ts"

const until = (read) => expect.poll(read, { timeout: 10_000 })
const get = (shop, path) => http(new URL(path, shop.url))
const ready = async (shop) => (await get(shop, "/ready")).text
const metrics = async (shop) => {
  const lines = (await get(shop, "/metrics")).text.matchAll(/^fiberwire_store_(\S+) (\S+)$/gm)
  return Object.fromEntries(Array.from(lines, ([, name, value]) => [name, Number(value)]))
}
const ownRegistry = () => Layer.succeed(Metric.MetricRegistry, new Map())

const start = async () => {
  const clock = await Effect.runPromise(Effect.scoped(TestClock.make({ warningDelay: "1 hour" })))
  const shop = await startStoredShop(Layer.merge(Layer.succeed(Clock.Clock, clock), ownRegistry()))
  return { ...shop, pass: (millis) => Effect.runPromise(clock.adjust(millis)) }
}

it("shows nothing of a store when there is none", async () => {
  const shop = await startShop(undefined, ownRegistry())
  expect([await metrics(shop), await shop.api("stored", { after: "" })]).toEqual([{}, null])
})

it("is not ready while the store is slow, and times the commit", async () => {
  const shop = await start()
  expect(await metrics(shop)).toMatchObject({ commits_total: 0, commit_duration_seconds_count: 0, backlog_bytes: 0 })
  Effect.runSync(shop.store.pause)
  const written = Promise.all([shop.deposit("a"), shop.deposit("b")])
  shop.vault.backlog = 123
  expect(await ready(shop)).toBe("ready\n")
  await shop.pass(3000)
  expect(await get(shop, "/ready")).toMatchObject({ status: 503, text: "the room store is slow\n" })
  Effect.runSync(shop.store.unpause)
  await written
  expect(await ready(shop)).toBe("ready\n")
  expect(await metrics(shop)).toMatchObject({
    commits_total: 1,
    writes_total: 2,
    commit_duration_seconds_sum: 3,
    'commit_duration_seconds_bucket{le="1"}': 0,
    'commit_duration_seconds_bucket{le="10"}': 1,
    backlog_bytes: 123,
    rooms_owned: 2
  })
})

it("says that the store fails, until it is back", async () => {
  const shop = await start()
  Effect.runSync(shop.store.setOffline(true))
  await shop.pass(1000)
  await until(() => ready(shop)).toBe("the room store fails: it is offline\n")
  expect(await shop.api("stored", { after: "" })).toEqual({ problem: "The room store fails: it is offline" })
  Effect.runSync(shop.store.setOffline(false))
  await shop.pass(1000)
  await until(() => ready(shop)).toBe("ready\n")
})

it("lists stored rooms by the page, and none of their saves", async () => {
  const shop = await start()
  await shop.deposit("a", { create: { name: "key:<b>" }, text: "save" })
  await shop.deposit("b", { create: { name: "code:BCDFGH" }, end: { wakeAt: 5000, crashes: 2 } })
  await Promise.all(Array.from({ length: 50 }, (_, at) => shop.deposit(`r${at + 10}`)))
  const { node } = await shop.api("overview")
  const first = await shop.api("stored", { after: "" })
  expect([first.total, first.rows.length, first.next]).toEqual([52, 50, "r57"])
  expect(first.rows.slice(0, 2)).toEqual([
    { id: "a", type: "table", key: "<b>", version: 3, node, wakeAt: null, crashes: 0 },
    { id: "b", type: "table", code: "BCDFGH", version: 3, node: null, wakeAt: 5000, crashes: 2 }
  ])
  expect(await shop.api("stored", { after: first.next })).toMatchObject({
    rows: [{ id: "r58" }, { id: "r59" }],
    next: null
  })
})

it("shows stored rooms only to whoever has the console's token", async () => {
  const operations = Operations.layer({ port: 0, console: { token: "correct-horse-battery" } })
  const shop = await startShop(operations, TestRoomStore.layer)
  expect((await shop.post("stored", { after: "" })).status).toBe(401)
})
