import { Effect } from "effect"
import { expect, it } from "vitest"
import { launchBrowser, noBrowser } from "../../examples/test/support/browser.ts"
import { startStoredShop } from "./support/storedShop.ts"

it.skipIf(noBrowser)(
  "the console pages through stored rooms, shows a key as text, and says when the store fails",
  async () => {
    const shop = await startStoredShop()
    await shop.deposit("a", { create: { name: "key:<img src=x onerror=alert(1)>" } })
    await shop.deposit("b", { create: { name: "code:BCDFGH" }, end: { wakeAt: Date.now() + 1e6, crashes: 2 } })
    await shop.deposit("c", { end: { wakeAt: undefined, crashes: 0 } })
    await Promise.all(Array.from({ length: 50 }, (_, at) => shop.deposit(`r${at + 10}`)))
    const page = await (await launchBrowser()).open(`${shop.url}#/rooms`)
    await page.getByText("key <img src=x").waitFor()
    await page.click("#stored-next")
    await page.getByText("r59").waitFor()
    expect(await page.isDisabled("#stored-next")).toBe(true)
    await page.click("#stored-previous")
    await page.getByText("code BCDFGH").waitFor()
    Effect.runSync(shop.store.setOffline(true))
    await page.getByText("The room store fails: it is offline").waitFor()
    Effect.runSync(shop.store.setOffline(false))
    await page.getByText("53 in the store").waitFor()
  },
  60_000
)
