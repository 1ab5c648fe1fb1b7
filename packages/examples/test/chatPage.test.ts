import { describe, expect, it } from "vitest"
import { launchBrowser, noBrowser } from "./support/browser.ts"
import { startSource } from "../../project/support/programs.ts"
import { tempStore } from "../../project/support/roomStore.ts"

const main = "packages/examples/src/main.ts"

const startChat = async (PORT = "0") => {
  const server = startSource(main, [], { PORT, TCP_PORT: "0", ROOM_STORE: tempStore() })
  const [, url, port, tcpPort] = await server.printed(/The chat +(http:\S+:(\d+)\/)[^]*\(tcp:\S+:(\d+)\)/)
  return { ...server, url, port, tcpPort }
}

const startTerminal = (name, TCP_PORT) => startSource("packages/examples/src/chat/terminal.ts", [name], { TCP_PORT })

const submit = async (page, label, text) => {
  await page.getByLabel(label, { exact: true }).fill(text)
  await page.keyboard.press("Enter")
}

// Well under the 30 seconds for which a session that was merely cut would stay in the room.
const shown = (page, selector) => expect.poll(() => page.locator(selector).allTextContents(), { timeout: 15_000 })

it("a port in use gives one line, and a failing exit", async () => {
  const { port } = await startChat()
  const second = startSource(main, [], { PORT: port, TCP_PORT: "0", ROOM_STORE: tempStore() })
  expect(await second.exited).toBe(1)
  expect(second.output()).toMatch(new RegExp(`^.*Cannot listen on 127.0.0.1:${port}: the port is in use\n$`))
})

it("the terminal client says why it stops when the server does", async () => {
  const server = await startChat()
  const terminal = startTerminal("tty", server.tcpPort)
  await terminal.printed(/\* tty joined\n$/)
  await server.stop()
  expect(await terminal.exited).toBe(1)
  expect(terminal.output()).toMatch(/joined\n.+\n$/)
})

describe.skipIf(noBrowser)("in Chromium", { timeout: 90_000 }, () => {
  it("two tabs and a TCP client share the chat", async () => {
    const [{ url, tcpPort }, browser] = await Promise.all([startChat(), launchBrowser()])
    const ada = await browser.open(url)
    await submit(ada, "Your name", "ada")
    await submit(ada, "Message", "first")
    await shown(ada, ".said .text").toEqual(["first"])

    const bob = await browser.open(url)
    await submit(bob, "Your name", "ada")
    await shown(bob, "#problem").toEqual(["That name is taken"])
    await submit(bob, "Your name", "<i>bob</i>")
    await shown(ada, "#members li").toHaveLength(2)
    const terminal = startTerminal("tty", tcpPort)
    await terminal.printed(/<ada> first\n[^]*\* tty joined/)

    const markup = `<img src=x onerror="document.title='run'">`
    await submit(bob, "Message", markup)
    await terminal.printed(/<<i>bob<\/i>> <img/)
    terminal.stdin.write("over TCP\n")
    for (const page of [ada, bob]) {
      await shown(page, ".said .text").toEqual(["first", markup, "over TCP"])
      await shown(page, "#members li").toEqual(["ada", "<i>bob</i>", "tty"])
      expect(await page.locator("img, i").count()).toBe(0)
    }

    await bob.close()
    await shown(ada, ".left .name").toEqual(["<i>bob</i>"])
    terminal.stdin.end()
    expect(await terminal.exited).toBe(0)
    await shown(ada, "#members li").toEqual(["ada"])
  })

  it("a tab joins again once a restarted server is back", async () => {
    const [server, browser] = await Promise.all([startChat(), launchBrowser()])
    const page = await browser.open(server.url)
    await submit(page, "Your name", "ada")
    await submit(page, "Message", "before")
    await shown(page, ".said .text").toEqual(["before"])
    await server.stop()
    await shown(page, "#status").toEqual(["Reconnecting"])
    await startChat(server.port)
    await shown(page, "#lines .text").toEqual(["joined"])
    await shown(page, "#status").toEqual(["Connected"])
    await submit(page, "Message", "after")
    await shown(page, ".said .text").toEqual(["after"])
  })
})
