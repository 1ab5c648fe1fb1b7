import { Clock, ConfigProvider, Effect, Layer, Redacted, Schema } from "effect"
import { TestClock } from "effect/testing"
import { Route } from "fiberwire"
import { Operations, Settings } from "fiberwire/node"
import { describe, expect, it } from "vitest"
import { exampleOf } from "../src/internal/console/example.ts"
import { whyUnsafe } from "../src/internal/console/guard.ts"
import { quantile } from "../src/internal/console/history.ts"
import { preview } from "../src/internal/console/preview.ts"
import { PageFeed } from "../src/internal/console/feed.ts"
import { http, startShop, token } from "../../project/support/console.ts"

const until = (read) => expect.poll(read, { timeout: 10_000 })
const withSettings = (env) => startShop(Settings.layerOperations, ConfigProvider.layer(ConfigProvider.fromUnknown(env)))

describe("the guards", () => {
  it("is off unless enabled", async () => {
    const { url, lines } = await withSettings({ OPS_PORT: 0, CONSOLE_TOKEN: token })
    expect(url).toBeUndefined()
    const port = /Operations on (\S+)/.exec(lines.join("\n"))[1]
    for (const path of ["/", "/console/", "/console/api/overview"]) expect((await http(port + path)).status).toBe(404)
  })

  it("does not start off loopback without a token, with a weak one, or with no port", async () => {
    await expect(withSettings({ OPS_PORT: 0, OPS_HOST: "0.0.0.0", CONSOLE: "on" })).rejects.toThrow("needs a token")
    await expect(withSettings({ OPS_PORT: 0, CONSOLE_TOKEN: "short" })).rejects.toThrow("CONSOLE_TOKEN is not valid")
    await expect(withSettings({ CONSOLE: true })).rejects.toThrow("needs OPS_PORT")
    await expect(startShop(Operations.layer({ port: 0, console: { token: "" } }))).rejects.toThrow("must be 16")
    const isSafe = (host) => whyUnsafe({ port: 0, host, console: true }) === undefined
    const loopback = ["", "localhost", "127.0.0.2", "::1"]
    expect([...loopback, "::", "127.0.0.1.example", "localhost.example"].filter(isSafe)).toEqual(loopback)
  })

  it("wants its token for every action, and never logs it", async () => {
    const { post, lines } = await withSettings({ OPS_PORT: 0, CONSOLE: true, CONSOLE_TOKEN: token })
    for (const action of ["overview", "kick", "connect", "log"]) expect((await post(action)).status).toBe(401)
    for (const wrong of ["", token.slice(0, -1), `${token}x`]) {
      expect((await post("overview", {}, { authorization: `Bearer ${wrong}` })).status).toBe(401)
    }
    const named = { authorization: `Bearer ${token}`, host: "ops.example", origin: "https://ops.example" }
    expect((await post("overview", {}, named)).status).toBe(200)
    expect((await post("overview", {}, { ...named, origin: "https://other.example" })).status).toBe(403)
    expect(lines.join()).not.toContain(token)
  })

  it("turns away other sites, rebound names, proxies and forms", async () => {
    const { url, post } = await startShop()
    expect((await post("overview", {}, { origin: new URL(url).origin })).status).toBe(200)
    for (const headers of [
      { origin: "http://other.example" },
      { origin: "http://127.0.0.1:1" },
      { origin: "null" },
      { host: "other.example", origin: "http://other.example" },
      { host: "127.0.0.1.example" },
      { "x-forwarded-for": "192.0.2.1" },
      { "x-forwarded-for": "" },
      { "x-forwarded-proto": "https" },
      { "X-Forwarded-Host": "game.example" },
      { forwarded: "for=192.0.2.1" },
      { "x-real-ip": "192.0.2.1" },
      { "cf-connecting-ip": "192.0.2.1" },
      { "true-client-ip": "192.0.2.1" },
      { via: "1.1 edge" }
    ]) {
      expect((await post("overview", {}, headers)).status, JSON.stringify(headers)).toBe(403)
      expect((await http(url, { headers })).status).toBe(403)
    }
    for (const method of ["GET", "POST", "OPTIONS"]) expect((await http(`${url}api/kick`, { method })).status).toBe(403)
    const { headers } = await http(url)
    expect(headers["content-security-policy"]).toMatch(/default-src 'none'.*frame-ancestors 'none'/)
    expect(headers).not.toHaveProperty("access-control-allow-origin")
  })

  it("refuses bad requests, and serves only the page's files", async () => {
    const { url, post } = await startShop()
    expect((await post("kick", { id: 1 })).status).toBe(400)
    expect((await post("kick", { id: "x".repeat(270_000) }, { connection: "keep-alive" })).status).toBe(413)
    expect((await post("constructor")).status).toBe(404)
    for (const name of ["../guard.ts", "..%2Fguard.ts", "guard.ts"]) {
      expect((await http(url, { path: `/console/${name}` })).status).toBe(404)
    }
    expect((await http(`${url}main.ts`)).headers["content-type"]).toContain("text/javascript")
  })
})

describe("the playground", () => {
  const play = async (shop) => {
    const { id, sessionId } = await shop.api("connect", { server: 0, token: "ada" })
    const send = (route, payload = "") => shop.post("send", { id, route, payload })
    const seen = async () => (await shop.api("events", { id, cursor: 0 })).items.map((e) => `${e.kind} ${e.text}`)
    return { id, sessionId, send, seen }
  }

  it("is a real session, with replies, errors, items, pushes and a kick", async () => {
    const shop = await startShop()
    expect((await shop.post("connect", { server: 0, token: "banned" })).text).toContain("Not you")
    const { send, seen, sessionId } = await play(shop)
    const [{ routes }] = await shop.api("contracts")
    await send("buy", routes.find(({ name }) => name === "buy").example)
    await send("say", '"hi"')
    await send("count", "2")
    await send("ask")
    const error = 'error {"_tag":"SoldOut","left":0}'
    const expected = [error, 'push "hi"', 'reply "ada: hi"', "item 1", "item 2", "end ", "asked ", "reply 1"]
    await until(seen).toEqual(expect.arrayContaining(expected))
    expect(await send("buy", '{"item":"a"}')).toMatchObject({ status: 400, text: expect.stringContaining("count") })
    await shop.api("kick", { id: sessionId })
    await until(seen).toContain("closed Normal: Kicked by an operator")
  })

  it("carries messages larger than a socket's inbox", async () => {
    const { send, seen } = await play(await startShop())
    for (let i = 0; i < 3; i++) await send("say", JSON.stringify("x".repeat(100_000)))
    await until(async () => (await seen()).filter((line) => line.startsWith("reply")).length).toBe(3)
  })

  it("bounds sessions and calls, and holds up no shutdown", async () => {
    const shop = await startShop()
    const { id, send } = await play(shop)
    const opened = await Promise.all(Array.from({ length: 9 }, () => shop.post("connect", { server: 0, token: "" })))
    expect(opened.filter(({ status }) => status === 200)).toHaveLength(7)
    for (let i = 0; i < 16; i++) await send("hang")
    expect((await send("hang")).status).toBe(429)
    await shop.api("stop", { id })
    expect((await send("hang")).status).toBe(200)
    await send("count", "1000000000")
    await shop.runtime.dispose()
    await expect(http(shop.url)).rejects.toThrow("ECONNREFUSED")
  })

  it("ends a session that no page reads, and samples each second", async () => {
    const clock = await Effect.runPromise(Effect.scoped(TestClock.make({ warningDelay: "1 hour" })))
    const shop = await startShop(undefined, Layer.succeed(Clock.Clock, clock))
    const { send, seen } = await play(shop)
    await send("say", '"hi"')
    await until(seen).toContain('reply "ada: hi"')
    await Effect.runPromise(clock.adjust(1000))
    expect((await shop.api("overview")).samples).toMatchObject([{ connections: 1, sessions: 1, calls: 1, errors: 0 }])
    await Effect.runPromise(clock.adjust(88_000))
    expect((await shop.api("sessions", { search: "ada" })).total).toBe(1)
    await Effect.runPromise(clock.adjust(2000))
    await until(async () => (await shop.api("sessions", { search: "" })).total).toBe(0)
    expect((await send("hang")).status).toBe(404)
  })

  const Tree = Schema.Struct({ kids: Schema.Array(Schema.suspend(() => Tree)) })
  it.each([
    ["text", Route.Text.check(Schema.isBetweenLength(6, 8))],
    ["bytes", Route.Bytes],
    ["a pattern", Schema.String.check(Schema.isUUID())],
    ["a range", Schema.Int.check(Schema.isGreaterThan(500))],
    ["rich values", Schema.Struct({ at: Schema.Date, big: Schema.BigInt, pair: Schema.Tuple([Schema.Boolean]) })],
    ["a tree", Tree]
  ])("prefills %s", async (_, schema) => {
    const { text } = await Effect.runPromise(exampleOf(schema))
    expect(Schema.is(schema)(Schema.decodeUnknownSync(Schema.toCodecJson(schema))(JSON.parse(text)))).toBe(true)
  })

  it("prefills nothing if nothing fits", async () => {
    expect(await Effect.runPromise(exampleOf(Schema.String.check(Schema.makeFilter(() => false))))).toBeUndefined()
  })

  it("narrows the log, and sets the node's filter", async () => {
    const shop = await startShop()
    const { send, seen } = await play(shop)
    const say = async (text) => {
      await send("say", `"${text}"`)
      await until(seen).toContain(`reply "ada: ${text}"`)
    }
    await say("one")
    await shop.api("filter", { contains: "three" })
    await say("two")
    await say("three")
    const log = await shop.api("log", { cursor: 0, view: { level: "Warn" } })
    expect(log).toMatchObject({ items: [{ message: "one" }, { message: "three" }], filter: { contains: "three" } })
  })
})

it("keeps the latest of a ring, and counts what a reader missed", () => {
  const ring = new PageFeed(3)
  for (let i = 0; i < 5; i++) ring.push(i)
  expect(ring.since(1)).toEqual({ items: [2, 3, 4], next: 5, missed: 1 })
  expect(ring.since(5).items).toEqual([])
})

it("previews large, cyclic and secret values within a budget", () => {
  const value = { secret: Redacted.make("hidden"), self: {}, many: Array(100_000).fill("x".repeat(100)) }
  value.self = value
  const text = JSON.stringify(preview(value, 2000))
  expect(text.length).toBeLessThan(2500)
  expect(text).toContain("redacted")
})

it("estimates quantiles from buckets", () => {
  expect([quantile([0, 0, 10], 0.5), quantile([0, 0], 0.5)]).toEqual([0.75, null])
})
