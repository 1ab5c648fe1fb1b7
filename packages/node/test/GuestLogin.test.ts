import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Jwt } from "fiberwire"
import { GuestLogin as Guest, PromiseClient } from "fiberwire/client"
import { GuestLogin } from "fiberwire/node"
import { Game, secret, serve } from "./support/login.ts"

const start = (options = {}) =>
  serve(GuestLogin.layer(Game, { secret, principal: () => ({ name: "Ada" }), ...options }))

const post = ({ origin }, headers = {}, body?) =>
  Effect.promise(async () => {
    const response = await fetch(`${origin}/login`, { method: "POST", headers, body, duplex: "half" })
    const text = await response.text()
    const setCookie = response.headers.get("set-cookie")
    const { status } = response
    const answer = { status, headers: response.headers, setCookie, cookie: setCookie?.split(";")[0] }
    return { ...answer, ...(response.ok && JSON.parse(text)) }
  })

const connect = (url, options) =>
  Effect.acquireRelease(
    Effect.tryPromise({ try: () => PromiseClient.connect(Game, { url, ...options }), catch: (error) => error }),
    (client) => Effect.promise(() => client.connection.close())
  )
const me = (client) => Effect.promise(() => client.me())

it.live("knows a guest again by its cookie, also on a new server with a new secret", () =>
  Effect.gen(function* () {
    const first = yield* Effect.scoped(Effect.flatMap(start(), post))
    expect(first.setCookie).toMatch(/^fiberwire-guest=[^;]+; Max-Age=34560000; Path=\/; HttpOnly; SameSite=Strict$/)
    expect(first.headers.get("cache-control")).toBe("no-store")

    const server = yield* start({ secret: "x".repeat(32), principal: (id) => Effect.succeed({ name: id.slice(-4) }) })
    const { token, userId } = yield* post(server, { cookie: `other=1; ${first.cookie}` })
    expect(userId).toBe(first.userId)
    expect(yield* me(yield* connect(server.url, { token }))).toEqual({ userId, name: userId.slice(-4) })
    expect((yield* post(server)).userId).not.toBe(userId)
  })
)

it.live("keeps the id that a cookie stands for", () =>
  Effect.gen(function* () {
    const { userId } = yield* post(yield* start(), { cookie: `fiberwire-guest=1.${"A".repeat(43)}` })
    expect(userId).toBe("guest-387dc74de4220a729e640f775708261a")
  })
)

it.live("makes a new guest of a cookie that is an id, a token or nonsense", () =>
  Effect.gen(function* () {
    const server = yield* start()
    const { token, userId } = yield* post(server)
    for (const value of [userId, token, "%", ""]) {
      const answer = yield* post(server, { cookie: `fiberwire-guest=${value}` })
      expect(answer.cookie).toMatch(/=1\.[\w-]{43}$/)
      expect(answer.userId).not.toBe(userId)
    }
  })
)

it.live("sets a Secure cookie behind https, and ignores one that a subdomain could have set", () =>
  Effect.gen(function* () {
    const server = yield* start()
    for (const https of [
      { "x-forwarded-proto": "https" },
      { origin: "https://game.example", "sec-fetch-site": "same-origin" }
    ]) {
      const { setCookie, cookie, userId } = yield* post(server, https)
      expect(setCookie).toMatch(/^__Host-fiberwire-guest=.*; Secure/)
      expect((yield* post(server, { ...https, cookie })).userId).toBe(userId)
      expect((yield* post(server, { ...https, cookie: cookie.replace("__Host-", "") })).userId).not.toBe(userId)
    }
  })
)

it.live("gives a page of another origin neither a token nor a cookie, unless it is listed", () =>
  Effect.gen(function* () {
    const server = yield* start({ origins: ["https://play.game.example"] })
    for (const headers of [
      { origin: "https://other.example" },
      { origin: "null" },
      { origin: "https://blog.game.example", "sec-fetch-site": "same-site" },
      { "sec-fetch-site": "cross-site" }
    ]) {
      expect(yield* post(server, headers)).toMatchObject({ status: 403, setCookie: null })
    }
    const own = yield* post(server, { origin: server.origin })
    expect([own.status, own.headers.get("access-control-allow-origin")]).toEqual([200, null])
    const listed = yield* post(server, { origin: "https://play.game.example", "sec-fetch-site": "same-site" })
    expect(listed.headers.get("access-control-allow-origin")).toBe("https://play.game.example")
    expect((yield* Effect.promise(() => fetch(`${server.origin}/login`))).status).toBe(404)
  })
)

it.live("refuses a large body, and one of unknown size", () =>
  Effect.gen(function* () {
    const server = yield* start()
    expect((yield* post(server, {}, "{}")).status).toBe(200)
    expect((yield* post(server, {}, "x".repeat(2000))).status).toBe(413)
    expect((yield* post(server, {}, new Blob(["x"]).stream())).status).toBe(413)
  })
)

it.live("renews a client's token by itself, for the same guest", () =>
  Effect.gen(function* () {
    let issued = 0
    const { url, origin } = yield* start({ expiresIn: "2 seconds", principal: () => ({ name: `token ${++issued}` }) })
    const client = yield* connect(url, { token: Guest.token(`${origin}/login`) })
    const { userId } = yield* me(client)
    yield* Effect.promise(() =>
      expect.poll(async () => (await client.me()).name, { timeout: 9000 }).not.toBe("token 1")
    )
    expect((yield* me(client)).userId).toBe(userId)
    expect((yield* me(yield* connect(url, { token: Guest.token(`${origin}/login`) }))).userId).not.toBe(userId)
  })
)

it.live("says so when the login is at another path", () =>
  Effect.gen(function* () {
    const { url, origin } = yield* start({ path: "/guest" })
    const error = yield* Effect.flip(connect(url, { token: Guest.token(`${origin}/login`), reconnect: false }))
    expect(error.message).toMatch(/\/login answered 404/)
  })
)

it.live.each([
  [/32 bytes/, { secret: "short" }],
  [/principal/, { principal: undefined }],
  [/origins/, { origins: ["game.example"] }]
])("does not start with a bad option: %s", ([message, options]) =>
  Effect.gen(function* () {
    const error = yield* Effect.flip(start(options))
    expect(error).toBeInstanceOf(Jwt.JwtError)
    expect(error.message).toMatch(message)
  })
)
