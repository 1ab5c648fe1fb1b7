import { execFileSync } from "node:child_process"
import { Duplex } from "node:stream"
import * as Tls from "node:tls"
import { expect, it } from "@effect/vitest"
import { Effect, Result, Stream } from "effect"
import { WebSocket } from "ws"
import { seeded } from "../../project/support/random.ts"
import { maxHeaderSize, parseProxyHeader } from "../src/internal/proxyProtocol.ts"
import { pems } from "../../project/support/tls.ts"
import { listener, rawTo } from "./support/listeners.ts"

const v1 = (line) => Buffer.from(`PROXY ${line}\r\n`)
const v2 = (hex) => Buffer.from(`0d0a0d0a000d0a515549540a${hex.replaceAll(" ", "")}`, "hex")
const v6 = (last) => `20010db8${"0".repeat(22)}${last}`
const ends = (from, to) => ({ remoteAddress: { host: from, port: 1000 }, localAddress: { host: to, port: 443 } })

const headers = [
  [v1("TCP4 192.0.2.1 192.0.2.2 1000 443"), ends("192.0.2.1", "192.0.2.2")],
  [v2("21 11 0010 c0000201 c0000202 03e8 01bb 04000100"), ends("192.0.2.1", "192.0.2.2")],
  [v1("TCP6 2001:DB8:0::1 ::ffff:192.0.2.2 1000 443"), ends("2001:db8::1", "192.0.2.2")],
  [v2(`21 21 0024 ${v6("01")} ${v6("02")} 03e8 01bb`), ends("2001:db8::1", "2001:db8::2")],
  [v1("UNKNOWN anything"), undefined],
  [v2("20 00 0000"), undefined]
]
const behindProxy = { proxyProtocol: true, trustedProxies: ["127.0.0.0/8"] }
const firstText = (socket) =>
  Effect.map(Stream.runCollect(Stream.take(socket.incoming, 1)), (chunks) => String(Buffer.concat(chunks)))

it("a header is incomplete up to its last byte, and takes no more", () => {
  for (const [bytes, peer] of headers) {
    for (let size = 0; size < bytes.length; size++) {
      expect(Result.getOrThrow(parseProxyHeader(bytes.subarray(0, size)))).toBeUndefined()
    }
    expect(Result.getOrThrow(parseProxyHeader(Buffer.concat([bytes, bytes])))).toEqual({ size: bytes.length, peer })
  }
})

it.each([
  Buffer.from("GET"),
  v1(`UNKNOWN ${"x".repeat(100)}`),
  v1("TCP4 ::1 ::1 1 1"),
  v1("TCP4 192.0.2.1 192.0.2.2 65536 1"),
  v1("TCP4 192.0.2.1 192.0.2.2 1 1 1"),
  v2("11 11 0000"),
  v2("21 11 ffff"),
  v2("21 41 0000"),
  v2("21 11 0004 c0000201")
])("a bad header is a typed error (%#)", (bytes) => {
  expect(parseProxyHeader(bytes).failure).toMatchObject({ _tag: "Disconnected", reason: "Malformed" })
})

it("a mutated header gives a typed error or a verdict within the bound", () => {
  const random = seeded(1)
  const outcomes = new Set()
  for (let round = 0; round < 4000; round++) {
    const mutated = random.mutate(random.mutate(random.pick(headers)[0]))
    const parsed = parseProxyHeader(Buffer.concat([mutated], maxHeaderSize))
    outcomes.add(Result.isFailure(parsed) ? parsed.failure.reason : typeof parsed.success?.size)
  }
  expect(outcomes).toEqual(new Set(["Malformed", "number"]))
})

it.effect("a header split anywhere names the client, and the bytes behind it arrive", () =>
  Effect.gen(function* () {
    const { url, next } = yield* listener("tcp://:0", behindProxy)
    const random = seeded(2)
    for (const [bytes, peer] of headers) {
      const { socket } = yield* rawTo(url)
      for (const chunk of random.split(Uint8Array.from([...bytes, 33]), 9)) {
        yield* Effect.promise(() => new Promise((resolve) => socket.write(chunk, () => setImmediate(resolve))))
      }
      const accepted = yield* next
      expect(accepted.peer).toMatchObject(peer ?? { remoteAddress: { host: "127.0.0.1" } })
      expect(yield* firstText(accepted)).toBe("!")
    }
  })
)

it.effect.each(["tls", "ws", "wss"])("a header comes before %s, even in the same packet", (scheme) =>
  Effect.gen(function* () {
    const { url, next } = yield* listener(`${scheme}://:0`, behindProxy)
    const { socket } = yield* rawTo(url)
    const ahead = [headers[1][0]]
    const write = (chunk, _, done) => void socket.write(Buffer.concat([...ahead.splice(0), chunk]), done)
    const link = new Duplex({ write, read() {} })
    socket.on("data", (chunk) => link.push(chunk))
    const stream = scheme === "ws" ? link : Tls.connect({ socket: link, ca: pems.server.cert })
    if (scheme === "tls") stream.write("hi")
    else {
      const ws = new WebSocket(url, { createConnection: () => stream })
      ws.on("open", () => ws.send("hi"))
    }
    const accepted = yield* next
    expect(accepted.peer).toMatchObject(headers[1][1])
    expect(yield* firstText(accepted)).toBe("hi")
  })
)

it.effect("a proxy must send a header, and nobody else's is read", () =>
  Effect.gen(function* () {
    const proxy = yield* rawTo((yield* listener("tcp://:0", behindProxy)).url)
    proxy.socket.write("hello")
    yield* proxy.closed
    const { url, next } = yield* listener("tcp://:0", { ...behindProxy, trustedProxies: ["10.0.0.0/8"] })
    ;(yield* rawTo(url)).socket.write(headers[0][0])
    const accepted = yield* next
    expect(accepted.peer.remoteAddress.host).toBe("127.0.0.1")
    expect(yield* firstText(accepted)).toBe(String(headers[0][0]))
  })
)

// What haproxy 2.6 sends for `check` with `send-proxy` and with `send-proxy-v2`. It then resets at once.
it.effect.each([v1("TCP4 127.0.0.1 127.0.0.1 47524 47103"), v2("20 00 0000")])(
  "haproxy's health check never reaches the server (%#)",
  (bytes) =>
    Effect.gen(function* () {
      const { url, next, refused } = yield* listener("tcp://:0", behindProxy)
      // This process is blocked meanwhile, so the reset is there before the accept.
      const check = `const socket = net.connect(${new URL(url).port}, "127.0.0.1")
        socket.write("${bytes.toString("hex")}", "hex", () => socket.resetAndDestroy())`
      execFileSync(process.execPath, ["-e", check])
      ;(yield* rawTo(url)).socket.write(headers[0][0])
      expect((yield* next).peer).toMatchObject(headers[0][1])
      expect(refused).toEqual([])
    })
)

it.effect("behind a proxy, the limit for an address holds for each client", () =>
  Effect.gen(function* () {
    const { url } = yield* listener("ws://:0", behindProxy, { maxConnectionsPerAddress: () => 1 })
    const links = []
    for (const index of [2, 0, 1]) {
      links.push(yield* rawTo(url))
      links.at(-1).socket.write(headers[index][0])
    }
    yield* Effect.raceAll(links.map(({ closed }) => closed))
    expect(links[0].socket.destroyed).toBe(false)
    expect(links.filter(({ socket }) => socket.destroyed)).toHaveLength(1)
  })
)

it.effect.each([
  [undefined, "192.0.2.1", "127.0.0.1"],
  [["10.0.0.0/8"], "192.0.2.1", "127.0.0.1"],
  [["127.0.0.1"], "192.0.2.9, 192.0.2.1", "192.0.2.1"],
  [["127.0.0.1"], ["192.0.2.9", "192.0.2.1:5000"], "192.0.2.1"],
  [["127.0.0.1", "10.0.0.0/8", "fd00::/8"], "192.0.2.9, [2001:DB8::1]:80, fd00::1, 10.1.2.3", "2001:db8::1"],
  [["127.0.0.1", "10.0.0.0/8"], "10.0.0.1, 10.0.0.2", "10.0.0.1"],
  [["127.0.0.1"], "192.0.2.9, unknown", "127.0.0.1"]
])("trusted proxies, X-Forwarded-For and the client: %j", ([trustedProxies, header, host]) =>
  Effect.gen(function* () {
    const { url, next } = yield* listener("ws://:0", { trustedProxies })
    new WebSocket(url, { headers: { "x-forwarded-for": header } }).on("error", () => {})
    expect((yield* next).peer.remoteAddress.host).toBe(host)
  })
)

it.effect.each([200, 1500])("%d headers cannot push a proxy's X-Forwarded-For out of sight", (count) =>
  Effect.gen(function* () {
    const { socket } = yield* rawTo((yield* listener("ws://:0", { trustedProxies: ["127.0.0.1"] })).url)
    const upgrade = "connection:upgrade\nupgrade:websocket\nsec-websocket-version:13\nsec-websocket-key:"
    const forged = `x-forwarded-for:192.0.2.9\n${"a:1\n".repeat(count)}x-forwarded-for:192.0.2.1`
    socket.write(`GET / HTTP/1.1\nhost:a\n${upgrade}${btoa("k".repeat(16))}\n${forged}\n\n`.replaceAll("\n", "\r\n"))
    expect(String(yield* Effect.promise(() => socket.toArray()))).toMatch(/^HTTP\/1.1 431/)
  })
)
