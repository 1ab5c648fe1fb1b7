// Logins as Chromium does them: its cookies, its tabs, and the headers that it adds.
import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { Cookies, HttpRouter, HttpServerResponse } from "effect/http"
import { build } from "esbuild"
import { Authenticator, Refused } from "fiberwire"
import { GuestLogin } from "fiberwire/node"
import { launchBrowser, noBrowser } from "../../examples/test/support/browser.ts"
import { root } from "../../project/support/programs.ts"
import { Game, secret, serve } from "./support/login.ts"

const bundle = async (contents) => {
  const options = { bundle: true, write: false, format: "esm", conditions: ["fiberwire-source"] }
  return (await build({ ...options, stdin: { contents, resolveDir: root } })).outputFiles[0].text
}

const script = await bundle(`
  import { Schema } from "effect"
  import { Contract, Route } from "fiberwire"
  import { GuestLogin, PromiseClient } from "fiberwire/client"
  const Game = Contract.make("game", { server: { me: Route.request({ success: Schema.Json }) } })
  globalThis.whoAmI = (url, login) =>
    PromiseClient.connect(Game, { url, reconnect: false, token: login && GuestLogin.token(login) })
      .then(async (client) => (await client.me()).userId, (error) => error.reason)
`)
const Page = Layer.merge(
  HttpRouter.add("GET", "/", HttpServerResponse.html(`<script type="module" src="/page.js"></script>`)),
  HttpRouter.add("GET", "/page.js", HttpServerResponse.text(script, { contentType: "text/javascript" }))
)

const guests = (options = {}) =>
  serve(Layer.merge(Page, GuestLogin.layer(Game, { secret, principal: () => ({ name: "Ada" }), ...options })))
const whoAmI = (page, url, login?) => page.evaluate((given) => globalThis.whoAmI(...given), [url, login])

it("leaves the guest login out of a page that does not use it", async () => {
  expect(script).toContain("fiberwire-guest")
  expect(await bundle(`export { PromiseClient } from "fiberwire/client"`)).not.toContain("fiberwire-guest")
})

describe.skipIf(noBrowser)("in a browser", () => {
  it.live.each([true, false])("first logins at once, and a reload, are one guest (locks: %s)", (hasLocks) =>
    Effect.flatMap(guests(), ({ url, origin }) =>
      Effect.promise(async () => {
        const { open, context } = await launchBrowser()
        if (!hasLocks) await context.addInitScript("delete Navigator.prototype.locks")
        const first = await open(origin)
        const pages = [first, hasLocks ? await open(origin) : first]
        const logInThrice = (page) =>
          page.evaluate((at) => Promise.all([1, 2, 3].map(() => globalThis.whoAmI(at, "/login"))), url)
        const ids = (await Promise.all(pages.map(logInThrice))).flat()
        await first.reload()
        expect([...new Set([...ids, await whoAmI(first, url, "/login")])]).toEqual([expect.stringMatching(/^guest-/)])
        expect(await first.evaluate("document.cookie")).toBe("")
      })
    )
  )

  it.live("a page of another origin gets no token and changes no guest, unless it is listed", () =>
    Effect.gen(function* () {
      const [listed, other] = [yield* guests(), yield* guests()]
      const { url, origin } = yield* guests({ origins: [listed.origin] })
      yield* Effect.promise(async () => {
        const { open } = await launchBrowser()
        const logInFrom = async (site) => whoAmI(await open(site), url, `${origin}/login`)
        const userId = await logInFrom(origin)
        expect(userId).toMatch(/^guest-/)
        expect(await logInFrom(other.origin)).toBe("Unreachable")
        expect([await logInFrom(listed.origin), await logInFrom(origin)]).toEqual([userId, userId])
      })
    })
  )

  it.live("a site's own cookie logs in through peer.headers, from the listed origins only", () =>
    Effect.gen(function* () {
      const ByCookie = Authenticator.layer(Game, (_, peer) =>
        Cookies.parseHeader(String(peer.headers?.cookie ?? "")).session === "s3cret"
          ? Effect.succeed({ userId: "ada", principal: { name: "Ada" } })
          : Effect.fail(new Refused({ message: "Log in first" }))
      )
      const [site, other] = [yield* guests(), yield* guests()]
      const { url } = yield* serve(ByCookie, { origins: [site.origin] })
      yield* Effect.promise(async () => {
        const { open, context } = await launchBrowser()
        const page = await open(site.origin)
        expect(await whoAmI(page, url)).toBe("Handshake")
        await context.addCookies([{ name: "session", value: "s3cret", url: site.origin, httpOnly: true }])
        expect(await whoAmI(page, url)).toBe("ada")
        expect(await whoAmI(await open(other.origin), url)).toBe("Unreachable")
      })
    })
  )
})
