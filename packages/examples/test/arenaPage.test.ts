import { once } from "node:events"
import * as Net from "node:net"
import { DatabaseSync } from "node:sqlite"
import { describe, expect, it, onTestFinished } from "vitest"
import { world } from "../src/arena/rules.ts"
import { launchBrowser, noBrowser } from "./support/browser.ts"
import { startSource } from "../../project/support/programs.ts"
import { tempStore } from "../../project/support/roomStore.ts"

const startSite = async (PORT = "0", env = {}) => {
  const server = startSource("packages/examples/src/main.ts", [], {
    PORT,
    TCP_PORT: "0",
    ROOM_STORE: tempStore(),
    ...env
  })
  const [, url, port] = await server.printed(/The chat +(http:\S+:(\d+)\/)/)
  return { ...server, url, port }
}

/** A TCP proxy on loopback. `cut` drops its connections, and refuses new ones until `mend`. */
const startProxy = async (port) => {
  const sockets = new Set<Net.Socket>()
  let broken = false
  const server = Net.createServer((near) => {
    if (broken) return void near.destroy()
    const far = Net.connect(Number(port), "127.0.0.1")
    for (const [from, to] of [
      [near, far],
      [far, near]
    ]) {
      sockets.add(from)
      from.on("error", () => to.destroy()).on("close", () => sockets.delete(from))
      from.pipe(to)
    }
  })
  const cut = () => {
    broken = true
    for (const socket of sockets) socket.destroy()
  }
  onTestFinished(() => (cut(), void server.close()))
  await once(server.listen(0, "127.0.0.1"), "listening")
  return { url: `http://127.0.0.1:${server.address().port}/`, cut, mend: () => (broken = false) }
}

const eventually = (read) => expect.poll(read, { timeout: 20_000 })
const text = (page, selector) => page.locator(selector).textContent()
const position = async (page) => (await text(page, "#position")).split(", ").map(Number)
const people = async (page) => (await page.locator("#scores li:not(.bot) .name").allTextContents()).toSorted()
const away = (page) => page.locator("#scores .away .name").allTextContents()
const playerOf = (page) => page.locator("#scores .own").getAttribute("data-id")

const play = async (browser, url, name) => {
  const page = await browser.context.newPage()
  // Small, because it is drawn without a GPU. The canvas notes where each name was last drawn.
  await page.setViewportSize({ width: 640, height: 480 })
  await page.addInitScript(() => {
    const { fillText } = CanvasRenderingContext2D.prototype
    window.drawnAt = {}
    CanvasRenderingContext2D.prototype.fillText = function (label, x, y) {
      window.drawnAt[label] = Math.round(x)
      fillText.call(this, label, x, y)
    }
  })
  await page.goto(`${url}arena/`)
  await page.getByLabel("Your name").fill(name)
  await page.keyboard.press("Enter")
  await eventually(() => text(page, "#position")).toMatch(/^\d+, \d+$/)
  return page
}

const drawnX = (page, name) => page.evaluate((label) => window.drawnAt[label], name)

/** Goes 100 units right or left, and waits until the watcher draws the player where its own page does. */
const seenToMove = async (page, name, watcher, sign, press, release) => {
  const [start] = await position(page)
  await press()
  await expect.poll(async () => sign * ((await position(page))[0] - start), { timeout: 20_000 }).toBeGreaterThan(100)
  await release()
  await eventually(async () => Math.abs((await drawnX(watcher, name)) - (await drawnX(page, name)))).toBeLessThan(2)
  expect(sign * ((await drawnX(watcher, name)) - start)).toBeGreaterThan(90)
}

const byKey = (page, key) => [() => page.keyboard.down(key), () => page.keyboard.up(key)]

/** Walks in a wide loop, where it comes across gems. */
const wanderUntil = async (page, isDone) => {
  for (let leg = 0; !(await isDone()); leg++) {
    const [key, axis, sign] = [
      ["ArrowRight", 0, 1],
      ["ArrowDown", 1, 1],
      ["ArrowLeft", 0, -1],
      ["ArrowUp", 1, -1]
    ][leg % 4]
    const goal = [world.width, world.height][axis] / 2 + sign * (300 + 70 * (leg % 9))
    await page.keyboard.down(key)
    await eventually(async () => (await isDone()) || sign * ((await position(page))[axis] - goal) > 0).toBe(true)
    await page.keyboard.up(key)
  }
}

/** Waits for two more writes. The first may have been under way, and the second has all that happened until now. */
const checkpointed = async (store) => {
  using database = new DatabaseSync(store.replace("sqlite:", ""), { readOnly: true, timeout: 5000 })
  const writes = () => database.prepare("SELECT seq FROM fiberwire_rooms").get().seq
  const before = writes()
  await eventually(writes).toBeGreaterThan(before + 1)
}

it("the chat and the arena link to each other", async () => {
  const { url } = await startSite()
  expect(await (await fetch(url)).text()).toContain(`href="/arena/"`)
  const arena = await fetch(`${url}arena`)
  expect(arena.url).toBe(`${url}arena/`)
  expect(await arena.text()).toContain(`href="/"`)
})

describe.skipIf(noBrowser)("in Chromium", { timeout: 90_000 }, () => {
  it("two pages see each other move, and a cut keeps the player", async () => {
    const [site, browser] = await Promise.all([startSite(), launchBrowser()])
    const proxy = await startProxy(site.port)
    const ada = await play(browser, proxy.url, "ada")
    const bob = await play(browser, site.url, "<i>bob</i>")
    for (const page of [ada, bob]) {
      await eventually(() => people(page)).toEqual(["<i>bob</i>", "ada"])
      expect(await page.locator("i").count()).toBe(0)
      await eventually(() => text(page, "#rtt")).toMatch(/^\d+$/)
      await eventually(() => text(page, "#down")).toMatch(/^[1-9]/)
    }

    await seenToMove(ada, "ada", bob, 1, ...byKey(ada, "ArrowRight"))
    await bob.mouse.move(600, 240)
    const byPointer = [() => bob.mouse.down(), () => bob.mouse.up()]
    await seenToMove(bob, "<i>bob</i>", ada, 1, ...byPointer)

    const player = () => playerOf(ada)
    const score = async () => Number(await text(ada, "#scores .own .score"))
    const before = { player: await player(), score: await score(), x: await drawnX(ada, "ada") }
    proxy.cut()
    await eventually(() => text(ada, "#status")).toBe("Reconnecting")
    proxy.mend()
    await eventually(() => text(ada, "#status")).toBe("Connected")
    expect(Math.abs((await drawnX(ada, "ada")) - before.x)).toBeLessThan(30)
    await seenToMove(ada, "ada", bob, -1, ...byKey(ada, "KeyA"))
    expect(await player()).toBe(before.player)
    expect(await score()).toBeGreaterThanOrEqual(before.score)
    expect(await people(bob)).toEqual(["<i>bob</i>", "ada"])

    await ada.close()
    await eventually(() => away(bob)).toEqual(["ada"])
  })

  it("a reload keeps the player and its place, and a copy of the tab leaves them alone", async () => {
    const [site, browser] = await Promise.all([startSite(), launchBrowser()])
    const ada = await play(browser, site.url, "ada")
    const bob = await play(browser, site.url, "bob")
    await seenToMove(ada, "ada", bob, 1, ...byKey(ada, "ArrowRight"))
    const before = { player: await playerOf(ada), position: await position(ada) }

    await ada.reload()
    await eventually(() => playerOf(ada)).toBe(before.player)
    await eventually(() => position(ada)).toEqual(before.position)
    expect(await ada.locator("#join").isHidden()).toBe(true)
    await eventually(() => away(bob)).toEqual([])
    expect(await people(bob)).toEqual(["ada", "bob"])

    // A window that a page opens starts with a copy of its sessionStorage, as a duplicated tab does.
    const [copy] = await Promise.all([ada.waitForEvent("popup"), ada.evaluate(() => void window.open(location.href))])
    await copy.getByLabel("Your name").waitFor()
    const stored = (page) => page.evaluate(() => Object.values(sessionStorage))
    expect(await stored(ada)).toHaveLength(1)
    expect(await stored(copy)).toEqual(await stored(ada))
    await seenToMove(ada, "ada", bob, -1, ...byKey(ada, "ArrowLeft"))
    expect([await playerOf(ada), await text(ada, "#problem")]).toEqual([before.player, ""])

    await copy.getByLabel("Your name").fill("eve")
    await copy.keyboard.press("Enter")
    await eventually(() => people(bob)).toEqual(["ada", "bob", "eve"])
    expect(await away(bob)).toEqual([])
  })

  it("a lost session keeps the player, who moves on although its last moves never arrived", async () => {
    const [site, browser] = await Promise.all([startSite("0", { RESUME_GRACE: "1" }), launchBrowser()])
    const proxy = await startProxy(site.port)
    const ada = await play(browser, proxy.url, "ada")
    const bob = await play(browser, site.url, "bob")
    const [player, [start]] = [await playerOf(ada), await position(ada)]
    await eventually(() => text(ada, "#down")).toMatch(/^[1-9]/)
    proxy.cut()
    await ada.keyboard.down("ArrowRight")
    await eventually(() => away(bob)).toEqual(["ada"])
    // A whole second with no traffic is more steps than the prediction has room for.
    await eventually(() => text(ada, "#down")).toBe("0")
    await ada.keyboard.up("ArrowRight")
    proxy.mend()
    await eventually(() => away(bob)).toEqual([])
    await eventually(async () => (await position(ada))[0]).toBe(start)
    await seenToMove(ada, "ada", bob, -1, ...byKey(ada, "ArrowLeft"))
    expect(await playerOf(ada)).toBe(player)
  })

  it("an open tab plays on with its score after a restart, and after kill -9", async () => {
    const env = { ROOM_STORE: tempStore() }
    const [first, browser] = await Promise.all([startSite("0", env), launchBrowser()])
    const page = await play(browser, first.url, "ada")
    const player = await playerOf(page)
    const score = async () => Number(await text(page, "#scores .own .score"))
    await wanderUntil(page, async () => (await score()) > 0)

    let site = first
    for (const signal of ["SIGTERM", "SIGKILL"]) {
      const before = await score()
      if (signal === "SIGKILL") await checkpointed(env.ROOM_STORE)
      await site.stop(signal)
      await eventually(() => text(page, "#status")).toBe("Reconnecting")
      site = await startSite(site.port, env)
      await eventually(() => text(page, "#status")).toBe("Connected")
      // A new page has only the server's word for it.
      const watcher = await play(browser, site.url, signal)
      await eventually(() => away(watcher)).not.toContain("ada")
      expect(Number(await text(watcher, `#scores [data-id="${player}"] .score`))).toBeGreaterThanOrEqual(before)
      await watcher.close()
      await wanderUntil(page, async () => (await score()) > before)
      expect([await playerOf(page), await text(page, "#problem")]).toEqual([player, ""])
    }
  }, 180_000)

  it("a page joins as a new player once a server with another store is back", async () => {
    const [site, browser] = await Promise.all([startSite(), launchBrowser()])
    const page = await play(browser, site.url, "ada")
    const player = () => playerOf(page)
    const before = await player()
    await site.stop()
    await eventually(() => text(page, "#status")).toBe("Reconnecting")
    await startSite(site.port)
    await eventually(player).not.toBe(before)
    const watcher = await play(browser, site.url, "bob")
    await seenToMove(page, "ada", watcher, 1, ...byKey(page, "ArrowRight"))
  })
})
