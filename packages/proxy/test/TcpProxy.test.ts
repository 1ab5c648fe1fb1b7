import { randomBytes } from "node:crypto"
import { once } from "node:events"
import * as Net from "node:net"
import * as Tls from "node:tls"
import { Worker } from "node:worker_threads"
import { expect, it } from "@effect/vitest"
import { Context, Effect, Exit, Fiber, Layer, Queue, Scope } from "effect"
import { TestClock } from "effect/testing"
import { Contract, Route, Server } from "fiberwire"
import { Client } from "fiberwire/client"
import { NodeTransport, TcpProxy } from "fiberwire/node"
import { captureLogs } from "../../project/support/harness.ts"
import { formatProxyHeader, parseProxyHeader } from "../../node/src/internal/proxyProtocol.ts"
import { tempFolder } from "../../project/support/folder.ts"
import { dialerOf, pems } from "../../project/support/tls.ts"

const place = (scheme) =>
  scheme === "unix"
    ? Effect.map(tempFolder, (folder) => `unix://${folder}/s`)
    : Effect.succeed(`${scheme}://127.0.0.1:0`)
const addressOf = (url) =>
  url.startsWith("unix") ? { path: url.slice(7) } : { host: "127.0.0.1", port: Number(new URL(url).port) }
const event = (emitter, name) => Effect.promise(() => once(emitter, name))

/** `ended` and `closed` yield all that was read, and how the socket closed. Neither reads until it is run. */
const endOf = (socket) => {
  let code = "orderly"
  socket.on("error", (error) => (code = error.code))
  const closed = new Promise((resolve) => socket.on("close", () => resolve(code)))
  const ended = Effect.promise(async () => {
    const chunks = []
    if (!socket.readableEnded)
      await once(
        socket.on("data", (chunk) => chunks.push(chunk)),
        "end"
      )
    return Buffer.concat(chunks)
  })
  return { socket, ended, closed: Effect.promise(() => (socket.resume(), closed)) }
}

/** A target that greets each connection with its name, if it has one. */
const target = Effect.fnUntraced(function* (name = "", at = "tcp://127.0.0.1:0") {
  const ends = yield* Queue.unbounded()
  const sockets = []
  const server = Net.createServer({ allowHalfOpen: true }, (socket) => {
    sockets.push(socket)
    Queue.offerUnsafe(ends, endOf(socket))
    if (name) socket.write(name)
  })
  yield* event(server.listen(addressOf(at)), "listening")
  const stop = Effect.sync(() => (server.close(), sockets.forEach((socket) => socket.destroy())))
  yield* Effect.addFinalizer(() => stop)
  const url = at.startsWith("unix") ? at : `tcp://127.0.0.1:${server.address().port}`
  return { url, stop, next: Queue.take(ends) }
})

const proxy = Effect.fnUntraced(function* (targets, options = {}, at = "tcp://:0") {
  const logs = captureLogs()
  const tls = at.startsWith("tls") ? pems.server : undefined
  const layer = TcpProxy.layer(at, { targets: targets.map(({ url }) => url), shutdownTimeout: 0, tls, ...options })
  const context = yield* Layer.build(Layer.provide(layer, logs.layer))
  return { url: Context.get(context, TcpProxy.TcpProxy).url, logs: () => logs.lines.map(({ text }) => text) }
})

const connect = ({ url }) =>
  Effect.acquireRelease(
    Effect.sync(() => {
      const at = { ...addressOf(url), allowHalfOpen: true }
      return endOf(
        url.startsWith("tls") ? Tls.connect({ ...at, ca: pems.server.cert, servername: "localhost" }) : Net.connect(at)
      )
    }),
    ({ socket }) => Effect.sync(() => socket.destroy())
  )
const read = ({ socket }) => Effect.map(event(socket, "data"), String)
const greeting = (front) => Effect.flatMap(connect(front), read)
const greetings = (front, count) => Effect.map(Effect.replicateEffect(greeting(front), count), (all) => all.join(""))
const turnedAway = (front) => Effect.flatMap(connect(front), ({ closed }) => closed)
const targets = (names) => Effect.forEach(names, (name) => Effect.flatMap(place("unix"), (at) => target(name, at)))

for (const [front, back] of [
  ["tcp", "tcp"],
  ["tcp", "unix"],
  ["unix", "tcp"],
  ["tls", "tcp"]
]) {
  for (const first of ["client", "target"]) {
    it.effect(`${front} to ${back}: bytes still flow after the ${first} half-closes`, () =>
      Effect.gen(function* () {
        const behind = yield* target("", yield* place(back))
        const ends = [yield* connect(yield* proxy([behind], {}, yield* place(front))), yield* behind.next]
        const [asker, answerer] = first === "client" ? ends : ends.toReversed()
        const [question, answer] = [randomBytes(1 << 20), randomBytes(1 << 22)]
        asker.socket.end(question)
        expect((yield* answerer.ended).equals(question)).toBe(true)
        answerer.socket.end(answer)
        expect((yield* asker.ended).equals(answer)).toBe(true)
        expect([yield* asker.closed, yield* answerer.closed]).toEqual(["orderly", "orderly"])
      })
    )
  }
}

for (const side of ["client", "target"]) {
  const pair = Effect.gen(function* () {
    const behind = yield* target("a")
    const client = yield* connect(yield* proxy([behind]))
    yield* read(client)
    client.socket.pause()
    return side === "client" ? [client, yield* behind.next] : [yield* behind.next, client]
  })

  it.effect(`a reset by the ${side} resets the other side`, () =>
    Effect.gen(function* () {
      const [one, other] = yield* pair
      one.socket.resetAndDestroy()
      expect(yield* other.closed).toBe("ECONNRESET")
    })
  )

  it.live(`a ${side} that does not read stalls the writer, and loses nothing`, () =>
    Effect.gen(function* () {
      const [reader, writer] = yield* pair
      const chunk = Buffer.alloc(1 << 20)
      const write = Effect.callback((resume) => void writer.socket.write(chunk, () => resume(Effect.succeed(true))))
      let sent = 1
      while (sent < 128 && (yield* Effect.timeoutOption(write, 200))._tag === "Some") sent++
      expect(sent).toBeLessThan(128)
      writer.socket.end()
      const reading = yield* Effect.forkChild(reader.ended, { startImmediately: true })
      reader.socket.resume()
      expect((yield* Fiber.join(reading)).length).toBe(sent * chunk.length)
    })
  )
}

it.effect("round-robin takes turns, skips a dead target, and comes back to it", () =>
  Effect.gen(function* () {
    const [a, b, c] = yield* targets(["a", "b", "c"])
    const front = yield* proxy([a, b, c])
    expect(yield* greetings(front, 6)).toBe("abcabc")
    yield* b.stop
    expect(yield* greetings(front, 4)).toBe("acac")
    yield* target("b", b.url)
    expect(yield* greetings(front, 2)).toBe("ac")
    yield* TestClock.adjust("2 seconds")
    expect(yield* greetings(front, 3)).toBe("bac")
    expect(front.logs().slice(1)).toEqual([
      `The proxy's target ${b.url} is down: ENOENT`,
      `The proxy's target ${b.url} is back`
    ])
  })
)

it.effect("least-connections fills the target that clients have left", () =>
  Effect.gen(function* () {
    const [a, b] = yield* targets(["a", "b"])
    const front = yield* proxy([a, b], { balance: "least-connections" })
    const clients = yield* Effect.replicateEffect(Effect.tap(connect(front), read), 6)
    for (const client of [clients[1], clients[3], clients[5]]) {
      const end = yield* b.next
      client.socket.resetAndDestroy()
      yield* end.ended
    }
    expect(yield* greetings(front, 3)).toBe("bbb")
  })
)

it.effect("source-hash moves only the clients of a target that dies", () =>
  Effect.gen(function* () {
    const all = yield* targets(["a", "b", "c"])
    const front = yield* proxy(all, { balance: "source-hash", proxyProtocol: true, trustedProxies: ["127.0.0.1"] })
    let port = 1
    const from = (index) =>
      Effect.flatMap(
        connect(front),
        (end) => (end.socket.write(`PROXY TCP4 192.0.2.${index} 192.0.2.200 ${port++} 1\r\n`), read(end))
      )
    const round = Effect.forEach([...Array(60).keys()], from)
    const before = yield* round
    expect(new Set(before).size).toBe(3)
    expect(yield* round).toEqual(before)
    yield* all[1].stop
    expect(yield* round).toEqual(before.map((name) => (name === "b" ? expect.stringMatching(/a|c/) : name)))
  })
)

// Linux leaves a connect unanswered once the backlog is full, and this listener's thread never accepts.
const silentTarget = Effect.gen(function* () {
  const source = `const server = require("node:net").createServer().listen({ host: "127.0.0.1", port: 0, backlog: 1 }, () => {
    require("node:worker_threads").parentPort.postMessage(server.address().port)
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)
  })`
  const worker = new Worker(source, { eval: true, execArgv: [] })
  yield* Effect.addFinalizer(() => Effect.promise(() => worker.terminate()))
  const silent = { url: `tcp://127.0.0.1:${yield* event(worker, "message")}` }
  yield* Effect.replicateEffect(
    Effect.flatMap(connect(silent), ({ socket }) => event(socket, "connect")),
    2
  )
  return silent
})

it.effect.runIf(process.platform === "linux")(
  "early bytes and the half-close outlast a silent and a missing target",
  () =>
    Effect.gen(function* () {
      const [silent, [live]] = [yield* silentTarget, yield* targets([""])]
      const front = yield* proxy([silent, { url: yield* place("unix") }, live])
      const sent = randomBytes(1 << 20)
      ;(yield* connect(front)).socket.end(sent)
      while (front.logs().length === 1)
        yield* Effect.andThen(
          Effect.promise(() => new Promise(setImmediate)),
          TestClock.adjust(100)
        )
      expect((yield* (yield* live.next).ended).equals(sent)).toBe(true)
      expect(front.logs()[1]).toContain("no answer within connectTimeout")
    })
)

it.effect("a client is closed at once when every target is dead", () =>
  Effect.gen(function* () {
    const front = yield* proxy([{ url: yield* place("unix") }, { url: yield* place("unix") }], { retryAfter: 0 })
    expect([yield* turnedAway(front), yield* turnedAway(front)]).toEqual(["ECONNRESET", "ECONNRESET"])
  })
)

for (const limit of ["maxConnections", "maxConnectionsPerAddress"]) {
  it.effect(`${limit} turns clients away until one leaves`, () =>
    Effect.gen(function* () {
      const behind = yield* target("a")
      const front = yield* proxy([behind], { [limit]: 1 })
      const first = yield* Effect.tap(connect(front), read)
      yield* Effect.replicateEffect(turnedAway(front), 2)
      expect(front.logs().slice(1)).toEqual([`The proxy closed a client because of ${limit}`])
      first.socket.resetAndDestroy()
      yield* (yield* behind.next).closed
      expect(yield* greeting(front)).toBe("a")
    })
  )
}

it.effect("a half-closed connection lives while bytes move, and no longer", () =>
  Effect.gen(function* () {
    const behind = yield* target()
    const client = yield* connect(yield* proxy([behind]))
    client.socket.end()
    const end = yield* behind.next
    yield* end.ended
    for (let round = 0; round < 3; round++) {
      end.socket.write("more")
      expect(yield* read(client)).toBe("more")
      yield* TestClock.adjust("1 minute")
    }
    yield* TestClock.adjust("1 minute")
    expect(yield* client.closed).toBe("ECONNRESET")
  })
)

for (const leaves of [true, false]) {
  it.effect(`a shutdown stops listening, and ends ${leaves ? "with the last client" : "at its deadline"}`, () =>
    Effect.gen(function* () {
      const [behind, scope] = [yield* target("a"), yield* Scope.make()]
      const front = yield* Scope.provide(proxy([behind], { shutdownTimeout: 5000 }, yield* place("unix")), scope)
      const [client, end] = [yield* Effect.tap(connect(front), read), yield* behind.next]
      const closing = yield* Effect.forkChild(Scope.close(scope, Exit.void), { startImmediately: true })
      expect(yield* turnedAway(front)).toBe("ENOENT")
      end.socket.write("still")
      expect(yield* read(client)).toBe("still")
      if (leaves) for (const { socket } of [client, end]) socket.end()
      else yield* TestClock.adjust(5000)
      yield* Fiber.join(closing)
      expect(yield* end.closed).toBe(leaves ? "orderly" : "ECONNRESET")
    })
  )
}

it.live("it ends TLS, and a server reads the client's address from the PROXY header", () =>
  Effect.gen(function* () {
    const Api = Contract.make("api", { server: { where: Route.request({ success: Route.Text }) } })
    const where = (_, { remoteAddress, localAddress }) => Effect.succeed(`${remoteAddress.host} ${localAddress.port}`)
    const listener = NodeTransport.layer(yield* place("unix"), { proxyProtocol: true, trustedProxies: ["unix"] })
    const server = yield* Layer.build(
      Layer.provide(Server.layer(Api), [Api.toLayer({ where }), listener]).pipe(Layer.provide(captureLogs().layer))
    )
    const { url } = yield* proxy(
      [{ url: Context.get(server, Server.Server).urls[0] }],
      { sendProxyHeader: true },
      "tls://:0"
    )
    const client = yield* Client.make(Api, { url, dialer: dialerOf({ tls: { servername: "localhost" } }) })
    expect(yield* client.where()).toBe(`127.0.0.1 ${new URL(url).port}`)
  })
)

it.each([
  ["192.0.2.1", "192.0.2.2", "TCP4 192.0.2.1 192.0.2.2 1000 443"],
  ["fe80::1%eth0", "192.0.2.2", "TCP6 fe80::1 ::ffff:192.0.2.2 1000 443"],
  ["/run/a.sock", "/run/a.sock", "UNKNOWN"]
])("the header for %s is one that the reader takes", (from, to, line) => {
  const header = formatProxyHeader({ remoteAddress: { host: from, port: 1000 }, localAddress: { host: to, port: 443 } })
  expect(header).toBe(`PROXY ${line}\r\n`)
  expect(parseProxyHeader(Buffer.from(header)).success.size).toBe(header.length)
})

it.effect("a bad address or option is one line", () =>
  Effect.gen(function* () {
    const [{ url }, own] = [yield* target(), yield* place("unix")]
    for (const [at, options, text] of [
      [url, {}, "the port is in use"],
      ["ws://:0", {}, "one of tcp://, tls://, unix://"],
      ["tls://:0", {}, "needs tls.key"],
      [own, { targets: [own] }, "its own targets"],
      [own, { targets: [] }, "targets is empty"],
      [own, { targets: [url, url] }, "twice"],
      [own, { targets: ["tcp://:0"] }, "port cannot be 0"],
      [own, { targets: [url.replace("tcp", "tls")] }, "one of tcp://, unix://"],
      [own, { targets: [`${url}?secret`] }, `the target "${url}" is bad`],
      [own, { balance: "random" }, "balance must be"],
      [own, { connectTimeout: "soon" }, "connectTimeout must be"],
      [own, { maxConnections: 0 }, "maxConnections must be"]
    ]) {
      const logs = captureLogs()
      const layer = Layer.provide(TcpProxy.layer(at, { targets: [url], ...options }), logs.layer)
      const error = yield* Effect.flip(Effect.scoped(Layer.build(layer)))
      expect(error).toMatchObject({ _tag: "TransportError", message: expect.stringContaining(text) })
      expect(logs.errors()).toEqual([error.message])
    }
  })
)
