import { createHash } from "node:crypto"
import * as Net from "node:net"
import { describe, expect, it } from "vitest"
import { lacksMono } from "./support/mono.ts"
import { digest, listen, serve, socketProbe, webSockets } from "./support/sockets.ts"

const upgrade = (request: string) => {
  const key = /Sec-WebSocket-Key: (\S+)/.exec(request)![1]
  const accept = createHash("sha1").update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`).digest("base64")
  return `HTTP/1.1 101 OK\r\nupgrade: WebSocket\r\nConnection: keep-alive, Upgrade\r\nSec-WebSocket-Accept: ${accept}\r\n\r\n`
}

/** Answers the upgrade request with these bytes, in Latin-1, and hangs up. */
const scripted = (answer: (request: string) => string) =>
  listen(
    "ws",
    Net.createServer((socket) => socket.once("data", (request) => socket.end(answer(String(request)), "latin1")))
  )

describe.skipIf(lacksMono)("WebSocket in C#", () => {
  const { read } = socketProbe()

  it("joins fragments, answers a ping between them, and answers a close", async () => {
    let code: number | undefined
    const url = await webSockets("ws", (socket, request) => {
      socket.send(Buffer.from(request.url!), { fin: false })
      socket.ping("ping")
      socket.on("close", (given) => (code = given))
      socket.on("pong", (data) => {
        socket.send(Buffer.alloc(0), { fin: false })
        socket.send(data)
        socket.close(1013)
      })
    })
    expect(await read(`${url}?a=b c`)).toEqual([digest("/live?a=b%20cping"), expect.stringContaining("code 1013")])
    await expect.poll(() => code).toBe(1000)
  })

  it("masks each frame with a new key", async () => {
    const keys: Array<string> = []
    const url = await webSockets("ws", (socket, request) => {
      request.socket.prependListener("data", (frame: Buffer) => keys.push(frame.toString("hex", 2, 6)))
      socket.on("pong", () => (keys.length < 600 ? socket.ping() : socket.close())).ping()
    })
    await read(url)
    expect(new Set(keys).size).toBeGreaterThan(595)
  })

  it("tells the status for a wrong path", async () => {
    expect((await read(`${await serve("ws", () => {})}/wrong`))[1]).toMatch(/^IOException.*status 400$/)
  })

  it.each<[string, (good: string) => string]>([
    ["Accept is wrong", (good) => good.replace("Accept: ", "Accept: x")],
    ["did not upgrade", (good) => good.replace("upgrade: WebSocket", "upgrade: h2c")],
    ["not offered", (good) => good.replace("\r\n", "\r\nSec-WebSocket-Extensions: permessage-deflate\r\n")],
    ["headers are over", (good) => good.replace("\r\n", "\r\nA: b".repeat(3000) + "\r\n")],
    ["not answer in HTTP", () => "hello\r\n\r\n"]
  ])("refuses an upgrade: %s", async (message, spoil) => {
    expect((await read(await scripted((request) => spoil(upgrade(request)))))[1]).toContain(message)
  })

  it.each([
    ["a reserved bit", "\xc2\x00"],
    ["a mask", "\x82\x80abcd"],
    ["text", "\x81\x01a"],
    ["an unknown opcode", "\x83\x00"],
    ["a fragment out of order", "\x80\x00"],
    ["a fragment out of order", "\x02\x00\x82\x00"],
    ["control message", "\x09\x00"],
    ["control message", "\x89\x7e\x01\x00"],
    ["half a close code", "\x88\x01\x03"],
    ["a negative length", `\x82\x7f${"\xff".repeat(8)}`],
    ["without a WebSocket close", `\x82\x7f\x7f${"\xff".repeat(7)}`]
  ])("fails after the good bytes: %s", async (message, frame) => {
    const url = await scripted((request) => `${upgrade(request)}\x82\x02hi${frame}`)
    expect(await read(url)).toEqual([digest("hi"), expect.stringContaining(message)])
  })
})
