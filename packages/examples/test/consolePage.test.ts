import { Redacted } from "effect"
import { Operations } from "fiberwire/node"
import { describe, expect, it } from "vitest"
import { startShop, token } from "../../project/support/console.ts"
import { launchBrowser, noBrowser } from "./support/browser.ts"
import { startSource } from "../../project/support/programs.ts"
import { tempStore } from "../../project/support/roomStore.ts"

const shown = (page, selector) => expect.poll(() => page.locator(selector).textContent(), { timeout: 15_000 })
const press = (page, name) => page.getByRole("button", { name }).click()
const visit = (page, name) => page.getByRole("link", { name }).click()

describe.skipIf(noBrowser)("the console's page", { timeout: 60_000 }, () => {
  it("asks for the token, shows a peer's markup as text, and kicks", async () => {
    const { url } = await startShop(Operations.layer({ port: 0, console: { token: Redacted.make(token) } }))
    const page = await (await launchBrowser()).open(url)
    page.on("dialog", (dialog) => dialog.accept())
    await page.getByLabel("Console token").fill("wrong")
    await press(page, "Open")
    await shown(page, "#problem").toContain("wrong")
    await page.getByLabel("Console token").fill(token)
    await press(page, "Open")
    await page.getByRole("img", { name: "Latency" }).waitFor()

    const markup = "<img src=x onerror=alert(1)>"
    await visit(page, "Playground")
    await shown(page, "#play-route").toBe("say")
    await page.getByLabel("Session token").fill("<u>ada</u>")
    await page.getByLabel("Payload").fill(JSON.stringify(markup))
    await press(page, "Send")
    await shown(page, "#play-feed").toContain(`<u>ada</u>: ${markup}`)
    await visit(page, "Groups")
    await press(page, "Inspect")
    await shown(page, "#groups-title").toBe(markup)
    await visit(page, "Log")
    await shown(page, "#log-lines").toContain("Listening on")
    await page.getByLabel("Contains").fill("onerror")
    await shown(page, "#log-lines").not.toContain("Listening on")
    await shown(page, "#log-lines").toContain(markup)
    await visit(page, "Sessions")
    await shown(page, "#sessions-table").toContain("<u>ada</u>")
    expect(await page.locator("main img, main u").count()).toBe(0)
    await press(page, "Kick")
    await shown(page, "#play-feed").toContain("Kicked by an operator")
  })

  it("is printed by npm start, joins the arena with the prefilled payload, and shows its state", async () => {
    const server = startSource("packages/examples/src/main.ts", [], {
      PORT: "0",
      TCP_PORT: "0",
      ROOM_STORE: tempStore()
    })
    const [, url] = await server.printed(/The console +(\S+)\n/)
    const page = await (await launchBrowser()).open(`${url}#/playground`)
    await press(page, "arena.joinOrCreate")
    await press(page, "Send")
    await shown(page, "#play-feed").toContain("roomId")
    await visit(page, "Rooms")
    await press(page, "Inspect")
    await shown(page, "#rooms-detail").toMatch(/"players"[^]*"name": "name"[^]*"gems"/)
    expect(await (await fetch(new URL("/metrics", url))).text()).toContain("fiberwire_rooms 1")
    await server.stop()
    await shown(page, "#status").toBe("offline")
  })
})
