// Real sockets under TestClock, so that no pulse adds a heartbeat or a kick.
import { once } from "node:events"
import * as Net from "node:net"
import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { WebSocket } from "ws"
import { processMemory } from "../../base/src/memory.ts"
import { range } from "../../project/support/bounded.ts"
import { onBothPaths } from "../../project/support/paths.ts"
import { isBun } from "../../project/support/platform.ts"
import { eventually, listeners, serveBounded } from "./support/bounded.ts"
import {
  acknowledgement,
  block,
  command,
  handshake,
  join,
  makePeer,
  request,
  response,
  take
} from "../../project/support/peer.ts"

const mebibyte = 1024 * 1024

/** A ready peer, and the stream under it, to pause or to write to. */
const joinWithStream = Effect.fnUntraced(function* (url) {
  const { protocol, hostname, port } = new URL(url)
  const stream = Net.connect(Number(port), hostname).on("error", () => {})
  yield* Effect.addFinalizer(() => Effect.sync(() => stream.destroy()))
  const ws = protocol === "ws:" ? new WebSocket(url, { createConnection: () => stream }) : undefined
  const peer = makePeer({ send: (bytes) => (ws ? ws.send(bytes) : stream.write(bytes)), close: () => stream.end() })
  const source = (ws ?? stream).on(ws ? "message" : "data", peer.onChunk).on("close", peer.onClose)
  yield* Effect.promise(() => once(source, ws ? "open" : "connect"))
  yield* peer.send(handshake, acknowledgement, block(2))
  yield* take(peer, 2)
  return { peer, stream, source }
})

describe.each(listeners)("on %s", (scheme, listener) => {
  // `Bun.serve` shows nothing of a message until it is whole.
  const seesParts = !(isBun && scheme === "ws")
  const test = (name, body) =>
    onBothPaths(it.effect)(
      name,
      () => Effect.flatMap(serveBounded(listener()), (server) => Effect.gen(() => body(server))),
      30_000
    )

  test("a message of 2 MiB is taken, and a larger one is refused from its header", function* ({
    url,
    ends,
    hits,
    logs
  }) {
    const { peer, stream, source } = yield* joinWithStream(url)
    const closed = once(source, "close")
    yield* peer.send(
      block(
        3,
        request("echo", 1, "fits")
          .subarray(4)
          .toString()
          .padEnd(2 * mebibyte)
      )
    )
    expect(yield* peer.next).toEqual(response("echo", 1, "fits"))
    // A block's header, or a masked WebSocket frame's, that announces 3 MiB.
    stream.write(Buffer.from(scheme === "tcp" ? "03300000" : "82ff000000000030000000000000", "hex"))
    // Bun closes a WebSocket before it says why, which leaves no time for the kick.
    if (!isBun || scheme === "tcp") expect(yield* peer.next).toEqual(block(4, "4"))
    expect(yield* peer.next).toBe("closed")
    if (scheme !== "tcp") expect((yield* Effect.promise(() => closed))[0]).toBe(1009)
    yield* eventually(() => expect([ends, hits()]).toEqual([["TooLarge"], { maxMessageSize: 1 }]))
    expect(logs.lines.at(-1)).toEqual({ level: "Warn", text: expect.stringContaining("Closed with TooLarge") })
  })

  test("1,000,000 bytes are echoed, as Shardy echoes them", function* ({ url }) {
    const peer = yield* join(url)
    const text = "x".repeat(1_000_000)
    yield* peer.send(request("echo", 1, text))
    expect((yield* peer.next).equals(response("echo", 1, text))).toBe(true)
  })

  if (seesParts)
    test("a message that never ends is counted while it is held", function* ({ url }) {
      const { stream } = yield* joinWithStream(url)
      const before = processMemory.used
      stream.write(Buffer.from(scheme === "tcp" ? "03200000" : "82ff000000000020000000000000", "hex"))
      stream.write(Buffer.alloc(mebibyte))
      yield* eventually(() => expect(processMemory.used - before).toBeGreaterThan(mebibyte))
      stream.destroy()
      yield* eventually(() => expect(processMemory.used).toBeLessThanOrEqual(before))
    })

  test("big broadcasts to members that stop reading are held once, and arrive", function* ({ url, all, hits }) {
    const members = yield* Effect.replicateEffect(joinWithStream(url), 8)
    for (const { source } of members) source.pause()
    const texts = range(5).map((n) => String(n).padEnd(600_000))
    for (const text of texts) yield* all.broadcast.down(text)
    expect(processMemory.used).toBeLessThan(5 * mebibyte)
    for (const { source } of members) source.resume()
    const expected = Buffer.concat(texts.map((text) => command("down", text)))
    for (const { peer } of members) expect(Buffer.concat(yield* take(peer, 5)).equals(expected)).toBe(true)
    expect(hits()).toEqual({})
  })

  test("a burst just under the cap arrives whole at a peer that was not reading", function* ({ url, all, hits }) {
    const { peer, source } = yield* joinWithStream(url)
    source.pause()
    const texts = range(2800).map((n) => String(n).padEnd(1024))
    for (const text of texts) yield* all.broadcast.down(text)
    source.resume()
    const expected = Buffer.concat(texts.map((text) => command("down", text)))
    expect(expected.length / mebibyte).toBeGreaterThan(3.8)
    expect(Buffer.concat(yield* take(peer, texts.length)).equals(expected)).toBe(true)
    expect(hits()).toEqual({})
  })

  test("a peer that stops reading gets a prefix and a close, and another loses nothing", function* (server) {
    const slow = yield* joinWithStream(server.url)
    const quick = yield* join(server.url)
    slow.source.pause()
    const textOf = (n) => String(n).padEnd(48 * 1024)
    let sent = 0
    for (let after = 0; after < 5 && sent < 1000; sent++, after += server.ends.length) {
      yield* server.all.broadcast.down(textOf(sent))
      expect(command("down", textOf(sent)).equals(yield* quick.next)).toBe(true)
    }
    expect([server.ends, server.hits()]).toEqual([["SlowConsumer"], { maxUnsent: 1 }])
    slow.source.resume()
    let received = 0
    let next
    while ((next = yield* slow.peer.next)[0] === 3) expect(command("down", textOf(received++)).equals(next)).toBe(true)
    expect([next, yield* slow.peer.next]).toEqual([block(4, "4"), "closed"])
    expect(received).toBeGreaterThan(0)
    expect(received).toBeLessThan(sent)
  })
})
