import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Layer, References, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Pulse } from "fiberwire"
import { TestNetwork, TestRoomStore, TestServer } from "fiberwire/testing"
import { block, command, connect, join, listen, request, response, take } from "../../project/support/peer.ts"
import { Reference } from "../src/reference/contract.ts"
import { ReferenceLive } from "../src/reference/handlers.ts"
import { spawnExample } from "../../project/support/exampleProcess.ts"

const bytes = (value = "") => new TextEncoder().encode(value)
const text = (data) => new TextDecoder().decode(data)

const collect = Effect.fnUntraced(function* (pushes) {
  const seen = []
  yield* Effect.forkScoped(Stream.runForEach(pushes, (data) => Effect.sync(() => seen.push(text(data)))))
  return Effect.map(TestNetwork.settle, () => seen.splice(0))
})

const pass = (duration) => Effect.andThen(TestNetwork.settle, TestClock.adjust(duration))

describe.each([{ plain: true }, { plain: false }])("the routes, plain client: $plain", ({ plain }) => {
  const server = TestServer.layer(Reference).pipe(
    Layer.provide(ReferenceLive),
    Layer.provide(TestRoomStore.layer),
    Layer.provide([Pulse.layer({ limit: 100 }), Layer.succeed(References.MinimumLogLevel, "None")])
  )
  const test = (name, body) => it.effect(name, () => Effect.provide(Effect.gen(body), server))
  const open = (handlers = {}) =>
    Effect.map(TestNetwork.connect(Reference, { plain, handlers, pulse: { limit: 100 } }), ({ client }) => client)

  test("crash fails that call alone, and tells no details", function* () {
    const client = yield* open()
    expect(yield* Effect.flip(client.crash(bytes()))).toMatchObject({ reason: "internal", message: "internal" })
    expect(text(yield* client.echo(bytes("on")))).toBe("on")
  })

  test("sleep answers on time, and refuses what is no number", function* () {
    const client = yield* open()
    const call = yield* Effect.forkChild(client.sleep(bytes("250")))
    yield* Effect.andThen(pass(249), TestNetwork.settle)
    expect(call.pollUnsafe()).toBeUndefined()
    yield* pass(1)
    expect(text(yield* Fiber.join(call))).toBe("250")
    for (const bad of ["", "soon", "-1", "Infinity", "0x10", "1".repeat(20)]) {
      expect((yield* Effect.flip(client.sleep(bytes(bad)))).reason).toBe("bad_payload")
    }
  })

  test("shout reaches everyone, and status counts them", function* () {
    const clients = [yield* open(), yield* open()]
    const heard = yield* Effect.forEach(clients, (client) => collect(client.on.heard))
    yield* clients[0].shout(bytes("hey"))
    expect(yield* Effect.all(heard)).toEqual([["hey"], ["hey"]])
    const status = JSON.parse(text(yield* clients[1].status(bytes())))
    expect(status).toMatchObject({ pid: process.pid, connections: 2, rooms: 0, memory: { rss: expect.any(Number) } })
  })

  test("seat fills rooms of four, keeps one seat for a client, and frees it with the connection", function* () {
    const seat = (client) => Effect.map(client.seat(bytes()), (data) => JSON.parse(text(data)).room)
    const watcher = yield* open()
    const rooms = Effect.map(watcher.status(bytes()), (data) => JSON.parse(text(data)).rooms)
    yield* Effect.scoped(
      Effect.gen(function* () {
        const clients = yield* Effect.replicateEffect(open(), 5)
        const ids = yield* Effect.forEach([...clients, ...clients], seat, { concurrency: "unbounded" })
        expect(ids.slice(5)).toEqual(ids.slice(0, 5))
        expect(ids.filter((id) => id === ids[0])).toHaveLength(8)
        expect(yield* rooms).toBe(2)
      })
    )
    yield* TestNetwork.settle
    expect(yield* rooms).toBe(0)
  })

  test("timer ticks once a second however often it is started, stops, and starts again", function* () {
    const client = yield* open()
    const ticks = yield* collect(client.on.timer)
    for (const word of ["yes", "yes"]) yield* client.timer(bytes(word))
    yield* pass("2 seconds")
    expect(yield* ticks).toEqual(["1000", "2000"])
    yield* client.timer(bytes("no"))
    yield* pass("2 seconds")
    yield* client.timer(bytes("yes"))
    yield* pass("1 second")
    expect(yield* ticks).toEqual(["5000"])
  })

  test("request reports the client's error", function* () {
    const client = yield* open({ request: () => Effect.fail("no_thanks") })
    const answered = yield* collect(client.on.answered)
    yield* client.request(bytes())
    expect(yield* answered).toEqual(["no_thanks"])
  })

  test("an unanswered request holds up no later command, and is reported as a timeout", function* () {
    const client = yield* open({ request: () => Effect.never })
    const [answered, heard] = [yield* collect(client.on.answered), yield* collect(client.on.heard)]
    yield* client.request(bytes())
    yield* client.shout(bytes("next"))
    expect(yield* heard).toEqual(["next"])
    yield* pass("11 seconds")
    expect(yield* answered).toEqual(["timeout"])
  })
})

describe("the process", () => {
  const start = Effect.fnUntraced(function* (env) {
    const service = yield* spawnExample("reference/main.ts", { SERVICE_PORT: "0", ...env })
    return { ...service, url: (yield* service.printed(/Listening on (\S+)\s/))[1] }
  })

  it.live("serves WebSocket with no rate limit, logs notify, and kicks when it is stopped", () =>
    Effect.gen(function* () {
      const service = yield* start({ SERVICE_TRANSPORT: "websocket", PULSE_INTERVAL: "3600000", REQUEST_TIMEOUT: "20" })
      expect(service.url).toMatch(/^ws:/)
      const peer = yield* join(service.url)
      // Twice the burst that the default rate allows.
      const ids = Array.from({ length: 40_000 }, (_, id) => id)
      for (let at = 0; at < ids.length; at += 5000)
        yield* peer.send(...ids.slice(at, at + 5000).map((id) => request("echo", id)))
      yield* peer.send(command("notify", "two\nlines"), command("request"))
      const answers = Buffer.concat(yield* take(peer, ids.length))
      expect(answers.equals(Buffer.concat(ids.map((id) => response("echo", id))))).toBe(true)
      expect(yield* take(peer, 2)).toEqual([request("request", 0), command("answered", "timeout")])
      yield* service.printed(/notify "two\\nlines"/)
      service.child.kill("SIGTERM")
      expect(yield* take(peer, 2)).toEqual([block(4, "3"), "closed"])
    })
  )

  it.live("serves TCP by default, and reads HANDSHAKE_TIMEOUT", () =>
    Effect.gen(function* () {
      const { url } = yield* start({ HANDSHAKE_TIMEOUT: "20", PULSE_INTERVAL: "3600000" })
      expect(url).toMatch(/^tcp:/)
      const peer = yield* connect(url)
      expect(yield* Effect.timeout(take(peer, 2), "4 seconds")).toEqual([block(4, "2"), "closed"])
    })
  )

  it.live("serves the operations endpoints on OPS_PORT", () =>
    Effect.gen(function* () {
      const service = yield* start({ OPS_PORT: "0" })
      const [url] = yield* service.printed(/http:\/\/127\.0\.0\.1:\d+/)
      expect((yield* Effect.promise(() => fetch(`${url}/health`))).status).toBe(200)
    })
  )

  it.live.each([
    [{ SERVICE_PORT: "80a" }, 'The setting SERVICE_PORT is "80a". It must be a port from 0 to 65535'],
    [{ LOGS_DIR: `${import.meta.filename}/logs` }, "Cannot write logs in"]
  ])("gives one line and a non-zero exit for %o", ([env, message]) =>
    Effect.gen(function* () {
      const { code, output } = yield* (yield* spawnExample("reference/main.ts", env)).exit
      expect(code).toBe(1)
      expect(output.trim().split("\n")).toEqual([expect.stringContaining(message)])
    })
  )

  it.live.each(["tcp", "websocket"])("gives one line and a non-zero exit for a %s port in use", (transport) =>
    Effect.gen(function* () {
      const { port } = yield* listen("tcp")
      const service = yield* spawnExample("reference/main.ts", { SERVICE_PORT: port, SERVICE_TRANSPORT: transport })
      const { code, output } = yield* service.exit
      expect(code).toBe(1)
      expect(output.trim().split("\n")).toEqual([expect.stringContaining(`127.0.0.1:${port}: the port is in use`)])
    })
  )
})
