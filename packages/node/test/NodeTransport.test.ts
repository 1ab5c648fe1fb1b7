import Fs from "node:fs"
import { syncBuiltinESMExports } from "node:module"
// Real sockets under TestClock, so that no pulse adds a heartbeat or a kick.
import * as Net from "node:net"
import { describe, expect, it, vi } from "@effect/vitest"
import { Effect, Queue, Stream } from "effect"
import { Client } from "fiberwire/client"
import { NodeTransport } from "fiberwire/node"
import { isBun, OwnTransport } from "../../project/support/platform.ts"
import { seeded } from "../../project/support/random.ts"
import { block, command, join, listen, request, response, take } from "../../project/support/peer.ts"
import { burst, Echo, serve } from "./support/service.ts"

const tcp = () => OwnTransport.layerTcp({ port: 0 })
const ws = () => OwnTransport.layerWebSocket({ port: 0 })
const dialer = NodeTransport.dialer()
const ids = Array.from({ length: 32 }, (_, id) => id)
const requests = ids.map((id) => request("echo", id, `text ${id}`))
const responses = ids.map((id) => response("echo", id, `text ${id}`))

/** Counts the times that sockets accepted at `url` hand bytes to the system. */
const watchWrites = Effect.fnUntraced(function* (url) {
  const spies = ["_write", "_writev"].map((method) => vi.spyOn(Net.Socket.prototype, method))
  const direct = vi.spyOn(Fs, "writeSync")
  syncBuiltinESMExports()
  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      for (const spy of [...spies, direct]) spy.mockRestore()
      syncBuiltinESMExports()
    })
  )
  const port = Number(new URL(url).port)
  return () =>
    spies.flatMap((spy) => spy.mock.contexts).filter((socket) => socket.localPort === port).length +
    direct.mock.calls.filter(([descriptor]) => Fs.fstatSync(descriptor).isSocket() && descriptor > 2).length
})

it.effect("several listeners of both kinds share handlers and a group", () =>
  Effect.gen(function* () {
    const { urls } = yield* serve(tcp(), ws(), tcp(), ws())
    expect(urls.map((url) => new URL(url).protocol)).toEqual(["tcp:", "ws:", "tcp:", "ws:"])
    const natives = yield* Effect.forEach(urls, (url) => Client.make(Echo, { url, dialer }))
    const plains = yield* Effect.forEach(urls, (url) => join(url))
    for (const client of natives) yield* client.join()
    for (const peer of plains) yield* Effect.andThen(peer.send(request("join", 0)), peer.next)
    yield* natives[0].say("hello")
    for (const client of natives) expect(yield* Stream.runCollect(Stream.take(client.on.said, 1))).toEqual(["hello"])
    for (const peer of plains) expect(yield* peer.next).toEqual(command("said", "hello"))
  })
)

describe.each([
  ["tcp", tcp],
  ["ws", ws]
])("on %s", (scheme, listener) => {
  const test = (name, body) =>
    it.effect(name, () =>
      Effect.flatMap(serve(listener()), ({ urls, notes }) => Effect.gen(() => body(urls[0], notes)))
    )

  test("32 pipelined requests are answered in one write, and a burst of pushes leaves in one", function* (url) {
    const peer = yield* join(url)
    const writes = yield* watchWrites(url)
    yield* peer.send(...requests)
    expect(yield* take(peer, 32)).toEqual(responses)
    // Bun writes where no spy can see.
    if (!isBun) expect(writes()).toBe(1)
    yield* peer.send(command("burst"))
    expect(yield* take(peer, burst.length)).toEqual(burst.map((line) => command("said", line)))
    if (!isBun) expect(writes()).toBe(2)
  })

  test("blocks that are split anywhere are joined", function* (url) {
    const peer = yield* join(url)
    for (const chunk of seeded(1).split(Uint8Array.from(Buffer.concat(requests)), 9)) yield* peer.send(chunk)
    expect(yield* take(peer, 32)).toEqual(responses)
  })

  test("commands sent just before a close still run", function* (url, notes) {
    const peer = yield* join(url)
    yield* Effect.andThen(peer.send(command("note", "a"), command("note", "b")), peer.close)
    expect(yield* Effect.replicateEffect(Queue.take(notes), 2)).toEqual(["a", "b"])
    yield* Effect.scoped(Effect.flatMap(Client.make(Echo, { url, dialer }), (client) => client.note("c")))
    expect(yield* Queue.take(notes)).toBe("c")
  })

  test("malformed bytes close that connection alone, and nothing behind them runs", function* (url, notes) {
    const bystander = yield* join(url)
    for (const bad of [block(9), block(3, "{"), block(3), Buffer.from([3, 255, 255, 255])]) {
      const peer = yield* join(url)
      yield* peer.send(bad, command("note", "behind"))
      const [kick, end] = yield* take(peer, 2)
      expect([kick[0], end]).toEqual([4, "closed"])
    }
    yield* bystander.send(command("note", "bystander"))
    expect(yield* Queue.take(notes)).toBe("bystander")
  })

  test("a push larger than maxUnsent, and the next, reach a peer that reads", function* (url) {
    const client = yield* Client.make(Echo, { url, dialer })
    yield* client.join()
    yield* client.shout(12_000_000)
    const heard = yield* Stream.runCollect(Stream.take(client.on.said, 2))
    expect(heard.map((text) => text.length)).toEqual([12_000_000, 3])
  })

  test("a native client's large message comes back whole", function* (url) {
    const text = "0123456789".repeat(50_000)
    const client = yield* Client.make(Echo, { url, dialer })
    expect((yield* client.echo(text)) === text).toBe(true)
  })

  it.effect("a port in use is a typed error", () =>
    Effect.gen(function* () {
      const { port } = yield* listen("tcp")
      const taken = scheme === "tcp" ? OwnTransport.layerTcp({ port }) : OwnTransport.layerWebSocket({ port })
      expect(yield* Effect.flip(serve(taken))).toMatchObject({ _tag: "TransportError", reason: "AddressInUse" })
    })
  )
})

it.effect("a plain client gets exactly one block in each WebSocket message", () =>
  Effect.gen(function* () {
    const peer = yield* join((yield* serve(ws())).urls[0])
    const large = "x".repeat(70_000)
    yield* peer.send(...requests, request("echo", 32, large))
    yield* take(peer, 33)
    expect(peer.chunks.map(String)).toEqual([...responses, response("echo", 32, large)].map(String))
  })
)

describe("dialing", () => {
  it.effect("uses the platform's WebSocket when no Dialer is given, and says that TCP needs one", () =>
    Effect.gen(function* () {
      const { urls, notes } = yield* serve(ws(), tcp())
      yield* Effect.scoped(
        Effect.gen(function* () {
          const client = yield* Client.make(Echo, { url: urls[0] })
          for (const text of ["", "hi", "x".repeat(400_000)]) expect((yield* client.echo(text)) === text).toBe(true)
          yield* client.note("last")
        })
      )
      expect(yield* Queue.take(notes)).toBe("last")
      expect((yield* Effect.flip(Client.make(Echo, { url: urls[1] }))).message).toContain("needs a Dialer")
    })
  )

  it.effect("fails with a typed error on a URL that it cannot use", () =>
    Effect.gen(function* () {
      const [url] = (yield* serve(ws())).urls
      for (const bad of ["", "tcp://127.0.0.1", url.replace("ws", "ftp"), `${url}/#fragment`]) {
        expect(yield* Effect.flip(dialer(bad))).toMatchObject({ _tag: "Disconnected", reason: "Unreachable" })
      }
    })
  )
})
