import { once } from "node:events"
import { existsSync } from "node:fs"
import * as Http from "node:http"
import * as Net from "node:net"
import { networkInterfaces } from "node:os"
import type * as Tls from "node:tls"
import { describe, expect, it } from "vitest"
import { WebSocketServer } from "ws"
import { lacksMono } from "./support/mono.ts"
import { digest, listen, pattern, pin, serve, socketProbe } from "./support/sockets.ts"

const hasIpv6 = Object.values(networkInterfaces()).some((all) => all?.some(({ address }) => address === "::1"))

describe.skipIf(lacksMono)("sockets in C#", () => {
  const { probe, outcome, read } = socketProbe()

  describe.each(["tcp", "tls", "ws", "wss"])("on %s", (scheme) => {
    it("carries 6 MB each way, queued while it connects", async () => {
      const url = await serve(scheme, (stream) => stream.pipe(stream))
      expect(await probe.run("echo", url, pin)).toBe(`${digest(pattern(6_000_000))}\nok\n`)
    })

    it("gives all that arrived just before a close", async () => {
      const url = await serve(scheme, (stream) => stream.resume().end(pattern(100_000)))
      expect(await read(url, pin)).toEqual([digest(pattern(100_000)), "ok"])
    })

    it("sends what is queued when disposed, while the server talks on, and then closes", async () => {
      const chunks: Array<Buffer> = []
      let hasEnded = false
      const url = await serve(scheme, (stream) => {
        stream.on("data", (chunk) => chunks.push(chunk)).on("end", () => (hasEnded = true))
        stream.write(pattern(1_000_000))
      })
      await (await probe.start("farewell", url, pin)).printed(/^Closed\n/)
      await expect.poll(() => hasEnded, { timeout: 10_000 }).toBe(true)
      expect(digest(Buffer.concat(chunks))).toBe(digest(pattern(1_000_000)))
    })
  })

  it.each(["tcp", "ws"])("stops reading on %s while the game does, and loses nothing", async (scheme) => {
    const bytes = pattern(24_000_000)
    let hasSent = false
    const url = await serve(scheme, (stream) => ((hasSent = true), stream.resume().end(bytes)))
    const child = await probe.start("stall", url, pin)
    await expect.poll(() => hasSent, { timeout: 10_000 }).toBe(true)
    // A socket with no bound would read it all while another client does.
    expect(await read(url, pin)).toEqual([digest(bytes), "ok"])
    child.stdin.write("\n")
    const [, heap, ...rest] = await child.printed(/heap (\d+)\n(.+)\n(.+)\n/)
    expect(Number(heap)).toBeLessThan(10_000_000)
    expect(rest).toEqual([digest(bytes), "ok"])
  })

  it.each(["tcp", "ws"])("allocates nothing on %s for 2,000 round trips", async (scheme) => {
    const url = await serve(scheme, (stream) => stream.pipe(stream))
    expect(Number(await probe.run("steady", url))).toBeLessThan(2000 * 8)
  })

  it("fails when too much is unsent", async () => {
    const url = await serve("tcp", (stream) => stream.pause())
    expect((await outcome("flood", url))[1]).toMatch(/^IOException: Over \d+ bytes are unsent/)
  })

  it("does not keep a process alive", async () => {
    expect(await probe.run("forget", await serve("ws", () => {}))).toBe("")
  })

  describe("connecting", () => {
    it("resolves a name, and tries the next address after one that fails", async () => {
      const url = await serve("tcp", (stream) => stream.end("hi"))
      expect(await read(url.replace("127.0.0.1", "localhost"))).toEqual([digest("hi"), "ok"])
      expect(await probe.run("addresses", url)).toBe("127.0.0.1 True\n")
    })

    it.skipIf(!hasIpv6)("reaches an IPv6 address", async () => {
      const server = Http.createServer()
      new WebSocketServer({ server }).on("connection", (socket, { headers }) => {
        socket.send(Buffer.from(headers.host!))
        socket.close()
      })
      const url = await listen("ws", server, "::1")
      expect(await read(url)).toEqual([digest(new URL(url).host), "ok"])
    })

    it("tells of a port that is closed", async () => {
      const server = Net.createServer()
      const url = await listen("tcp", server)
      await once(server.close(), "close")
      expect((await read(url))[1]).toMatch(/^SocketException/)
    })

    it("gives up on a server that never answers", async () => {
      expect((await outcome("impatient", await listen("ws", Net.createServer())))[1]).toMatch(/^TimeoutException/)
    })

    it.skipIf(!existsSync("/proc/self/task")).each(["ws", "tls"])(
      "leaves no thread or socket when disposed during the handshake of %s",
      async (scheme) => {
        const server = Net.createServer()
        const child = await probe.start("abandon", await listen(scheme, server))
        const [socket] = await once(server, "connection")
        await once(socket, "data")
        child.stdin.write("\n")
        await child.exited
        expect(child.output()).toBe("released\n")
      }
    )

    it.each(["http://127.0.0.1:0", "tcp://127.0.0.1"])("refuses the URL %s", async (url) => {
      await expect(probe.run("forget", url)).rejects.toThrow("ArgumentException")
    })
  })

  describe("TLS", () => {
    it.each(["tls", "wss"])("refuses on %s an unknown certificate, and one that Validate refuses", async (scheme) => {
      const url = await serve(scheme, (stream) => stream.end("secret"))
      const refused = [digest(""), expect.stringMatching(/^AuthenticationException/)]
      expect(await read(url)).toEqual(refused)
      expect(await read(url, "another hash")).toEqual(refused)
    })

    it("asks for the URL's host, or for ServerName", async () => {
      const url = await serve("tls", (stream) => stream.end(String((stream as Tls.TLSSocket).servername)))
      expect(await read(url.replace("127.0.0.1", "localhost"), pin)).toEqual([digest("localhost"), "ok"])
      expect(await read(url, pin, "game.example")).toEqual([digest("game.example"), "ok"])
    })
  })
})
