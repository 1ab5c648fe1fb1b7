import { once } from "node:events"
import { createServer } from "node:http"
import { connect } from "node:net"
import { join } from "node:path"
import { pipeline } from "node:stream"
import { Schema } from "effect"
import { buildSync } from "esbuild"
import { renderToString } from "react-dom/server"
import { beforeAll, describe, expect, it, onTestFinished } from "vitest"
import { launchBrowser, noBrowser } from "../../examples/test/support/browser.ts"
import { app } from "./support/app.ts"
import { define } from "./support/game.ts"
import { startServer } from "./support/server.ts"

let script

const eventually = (read) => expect.poll(read, { timeout: 15_000 })

/** Serves the page, and passes WebSockets on to the game's port, so that the page outlasts the game's server. */
const serveSite = async (port, html) => {
  const site = createServer(({ url }, response) => {
    response.setHeader("content-type", url === "/page.js" ? "text/javascript" : "text/html")
    response.end(
      url === "/page.js" ? script : `<div id="root">${html}</div><script type="module" src="/page.js"></script>`
    )
  })
  site.on("upgrade", ({ url, headers }, socket) => {
    const game = connect(port, "127.0.0.1")
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`)
    game.write(`GET ${url} HTTP/1.1\r\n${lines.join("")}\r\n`)
    pipeline(socket, game, socket, () => {})
  })
  onTestFinished(() => void site.close())
  await once(site.listen(0, "127.0.0.1"), "listening")
  return `http://127.0.0.1:${site.address().port}`
}

/** Opens the page. A warning from React fails the test. */
const open = async (port, props = {}, html = "") => {
  const page = await (await launchBrowser()).context.newPage()
  const warnings = []
  page.on("console", (line) => {
    if (["error", "warning"].includes(line.type()) && !line.text().includes("WebSocket")) warnings.push(line.text())
  })
  onTestFinished(() => expect(warnings).toEqual([]))
  await page.goto(`${await serveSite(port, html)}/play/?props=${encodeURIComponent(JSON.stringify(props))}`)
  const shown = (id) => eventually(() => page.locator(`#${id}`).textContent())
  return { page, shown, run: (code) => page.evaluate(code) }
}

it("a server renders the waiting state, and does not connect", async () => {
  const { port, logins } = await startServer()
  const html = renderToString(app({ ...define(), url: `ws://127.0.0.1:${port}/ws` }))
  expect(html).toMatch(/Connecting.*pending.*Connecting undefined/)
  expect(logins).toEqual([])
})

describe.skipIf(noBrowser)("in Chromium, under StrictMode", { timeout: 60_000 }, () => {
  beforeAll(() => {
    script = buildSync({
      entryPoints: [join(import.meta.dirname, "support/page.ts")],
      conditions: ["fiberwire-source"],
      define: { "process.env.NODE_ENV": '"development"' },
      bundle: true,
      format: "esm",
      write: false
    }).outputFiles[0].text
  })

  it("a page hydrates, connects and joins once, and renders only the part that changed", async () => {
    const { port, events, logins } = await startServer()
    const { run, shown } = await open(port, {}, renderToString(app(define())))
    await shown("a").toBe("0")
    await shown("list").toBe("Connected 1")
    const before = await run("seen.renders")
    await run("seen.seat.room.send.bump('a')")
    await shown("a").toBe("1")
    // StrictMode renders twice.
    expect(await run("seen.renders")).toEqual({ a: before.a + 2, b: before.b })

    await run("render({ label: 'second', onlooker: true })")
    await shown("shared").toBe(await run("seen.seat.room.memberId"))
    await run("seen.seat.room.send.bump('b')")
    await eventually(() => run("seen.pushes")).toEqual(["first ace", "first a", "second b"])
    expect([events, logins, await run("seen.tokens")]).toEqual([["join"], ["ada"], 1])
  })

  it("the room's last user leaves it, but a reload or a closed client keeps the seat", async () => {
    const { port, events, sessions } = await startServer()
    const { page, run, shown } = await open(port, { onlooker: true })
    await shown("seat").toBe("seated")
    const member = await run("seen.seat.room.memberId")
    await page.reload()
    await shown("shared").toBe(member)
    await run("root.unmount()")
    await eventually(sessions).toEqual([])
    await page.reload()
    await shown("shared").toBe(member)
    await run("render({ seat: false })")
    await page.locator("#seat").waitFor({ state: "detached" })
    await run("seen.seat.room.send.bump('a')")
    expect(events).toEqual(["join"])
    await run("render({ onlooker: false })")
    await eventually(() => events).toEqual(["join", "leave Left"])
    await run("render({ seat: true })")
    await eventually(() => events).toEqual(["join", "leave Left", "join"])
  })

  it("a reload waits for a seat that is out of reach, until the page gives up", async () => {
    const { port, events, outage } = await startServer()
    const { page, run, shown } = await open(port)
    await shown("seat").toBe("seated")
    const member = await run("seen.seat.room.memberId")
    const reloadInOutage = async () => {
      Object.assign(outage, { isOn: true, refused: 0 })
      await page.reload()
      // More than one `rejoin()` asks by itself.
      await eventually(() => outage.refused).toBeGreaterThan(3)
      await shown("seat").toBe("pending")
    }
    await reloadInOutage()
    outage.isOn = false
    await eventually(() => run("seen.seat.room?.memberId")).toBe(member)
    expect(events).toEqual(["join"])

    await reloadInOutage()
    await run("seen.seat.join((rooms) => rooms.create())")
    await shown("seat").toBe("seated")
    expect(await run("seen.seat.room.memberId")).not.toBe(member)
  })

  it("join and leave return errors, change rooms, and end a wait", async () => {
    const { port, events } = await startServer()
    const { run, shown } = await open(port, { joins: false })
    await shown("seat").toBe("none")
    await run("seen.seat.join((rooms) => rooms.joinById({ id: 'missing' }))")
    await shown("seat").toBe("NotFound")
    await run("seen.seat.join(() => { throw { reason: 'Thrown' } })")
    await shown("seat").toBe("Thrown")
    await run("seen.seat.join((rooms) => rooms.queue())")
    await shown("seat").toBe("pending")
    await run("seen.seat.leave()")
    await shown("seat").toBe("none")
    await run("for (const _ of [1, 2]) seen.seat.join((rooms) => rooms.create())")
    await shown("seat").toBe("seated")
    await run("seen.seat.leave(), seen.seat.join((rooms) => rooms.create())")
    await eventually(() => events).toEqual(["join", "leave Left", "join"])
    await shown("seat").toBe("seated")
    await run("seen.seat.leave()")
    await shown("seat").toBe("Left")
  })

  it("new contract objects keep the connection and the seat, and a new field of state arrives", async () => {
    const { port, events, logins } = await startServer({ fields: { c: Schema.Int }, holds: false })
    const { run, shown } = await open(port, { seat: false })
    await run("render({ ...define({ c: Schema.Int }), seat: true })")
    await shown("seat").toBe("seated")
    await run("window.first = seen.seat.room, render({ ...define({ c: Schema.Int }), label: 'again' })")
    await eventually(() => run("first.send.bump('a').then(() => seen.pushes.at(-1))")).toBe("again a")
    expect(await run("seen.seat.room === first")).toBe(true)
    await run("render(define({ c: Schema.Literal(0) }))")
    await shown("seat").toBe("bad_payload")
    await run("render(define({ c: Schema.Int }))")
    await eventually(() => run("seen.seat.room?.state.c")).toBe(7)
    expect([events, logins]).toEqual([["join"], ["ada"]])
  })

  it("a page waits for a server that is not up, and its list carries on after a restart", async () => {
    const { port, stop } = await startServer()
    await stop()
    const { run, shown } = await open(port, { url: "/ws?secret=1" })
    await shown("error").toMatch(/ws:\/\/127.0.0.1:\d+\/ws\. Check/)
    await shown("state").toBe("Connecting")
    const first = await startServer({ port })
    await shown("list").toBe("Connected 1")
    await shown("error").toBe("")
    await first.stop()
    await shown("state").toBe("Reconnecting")
    await shown("seat").toBe("seated")
    await run("seen.seat.leave(), seen.seat.join((rooms) => rooms.create())")
    await shown("seat").toBe("pending")
    await startServer({ port })
    await shown("seat").toBe("seated")
    await run("seen.seat.leave()")
    await shown("list").toBe("Connected 0")
    expect(await run("seen.listErrors")).toEqual([])
  })

  it("a refused login is not tried again, another token is, and a bad query is reported", async () => {
    const { port, logins } = await startServer()
    const { run, shown } = await open(port, { user: "nobody", limit: "many" })
    await shown("state").toBe("Closed")
    await shown("error").not.toBe("")
    await run("render({ user: 'bob' })")
    await shown("seat").toBe("seated")
    await eventually(() => run("seen.listErrors")).toEqual(["bad_payload"])
    await run("render({ limit: 5 })")
    await shown("list").toBe("Connected 1")
    expect(logins).toEqual(["nobody", "bob"])
  })
})
