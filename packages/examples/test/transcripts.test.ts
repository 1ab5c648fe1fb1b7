// Conversations recorded between Shardy's own server and Bot, with each end replaced by ours in turn.
import { describe, expect, it } from "@effect/vitest"
import { Clock, Effect, Exit, Fiber, Layer, Queue, References, Schedule, Scope, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Protocol, Server, Validator } from "fiberwire"
import { Client, PromiseClient } from "fiberwire/client"
import { NodeTransport } from "fiberwire/node"
import { TestNetwork, TestRoomStore, TestServer } from "fiberwire/testing"
import { block, connect, listen, makePeer } from "../../project/support/peer.ts"
import { Reference } from "../src/reference/contract.ts"
import { ReferenceLive } from "../src/reference/handlers.ts"
import recording from "./fixtures/shardy-transcripts.json" with { type: "json" }

const [requests, push, asks, idle, silent, refused, stops] = recording.transcripts
const bytes = (text) => new TextEncoder().encode(text)
const recorded = (step) => Buffer.from(step.hex, "hex")
const shown = (received) => (received === "closed" ? received : Buffer.from(received).toString("latin1"))
const Handlers = Layer.provide(ReferenceLive, TestRoomStore.layer)
const quiet = Layer.succeed(References.MinimumLogLevel, "None")

describe("our server", () => {
  const listeners = { tcp: NodeTransport.layerTcp({ port: 0 }), ws: NodeTransport.layerWebSocket({ port: 0 }) }

  for (const [scheme, listener] of Object.entries(listeners)) {
    for (const transcript of [requests, push, asks, idle, refused, stops]) {
      it.effect(`${scheme}: ${transcript.name}`, () =>
        Effect.gen(function* () {
          const scope = yield* Scope.fork(yield* Effect.scope)
          const server = Layer.provide(Server.layer(Reference), [Handlers, listener])
          const { urls } = yield* Effect.provide(Server.Server, yield* Layer.buildWithScope(server, scope))
          const peer = yield* connect(urls[0])
          for (const step of transcript.steps) {
            if (transcript === stops && step.block === "kick") {
              // Not in the recording: the answer to a heartbeat shows that the handshake is over.
              yield* Effect.andThen(peer.send(block(2)), peer.next)
              yield* Effect.forkChild(Scope.close(scope, Exit.void))
            }
            if (step.from === "client") yield* step.closes ? peer.close : peer.send(recorded(step))
            else if (!step.closes) expect(shown(yield* peer.next)).toBe(shown(recorded(step)))
          }
          expect(shown(yield* peer.next)).toBe("closed")
        }).pipe(Effect.provide(quiet))
      )
    }
  }

  const inMemory = TestServer.layer(Reference).pipe(Layer.provide(Handlers), Layer.provide(quiet))
  const replay = Effect.fnUntraced(function* (peer, steps) {
    for (const step of steps) {
      if (step.from === "client") yield* peer.send(recorded(step))
      else expect((yield* peer.take).map(shown)).toEqual([shown(recorded(step))])
    }
    yield* TestNetwork.settle
  })

  it.effect(`in time: ${idle.name}`, () =>
    Effect.gen(function* () {
      const peer = yield* TestNetwork.connectBytes()
      yield* replay(peer, idle.steps.slice(0, 3))
      for (const at of [3, 5]) {
        yield* TestClock.adjust("3 seconds")
        yield* replay(peer, idle.steps.slice(at, at + 2))
      }
      expect(yield* peer.isClosed).toBe(false)
    }).pipe(Effect.provide(inMemory))
  )

  it.effect(`in time: ${silent.name}`, () =>
    Effect.gen(function* () {
      const peer = yield* TestNetwork.connectBytes()
      yield* replay(peer, silent.steps.slice(0, 3))
      yield* TestClock.adjust(3999)
      expect(yield* peer.take).toEqual([])
      yield* TestClock.adjust(1)
      yield* replay(peer, [silent.steps[3]])
      expect(yield* peer.isClosed).toBe(true)
    }).pipe(Effect.provide(inMemory))
  )
})

/** Plays the recorded server, with the nonce and timestamp that the client chose. */
const playServer = Effect.fnUntraced(function* (server, { steps }, native) {
  const peer = yield* server.accept
  const theirs = JSON.parse(steps[0].body)
  const first = yield* peer.next
  const ours = JSON.parse(first.subarray(4).toString())
  if (theirs.version === 1) expect(ours.nonce).toMatch(/^[0-9a-f]{32}$/)
  expect(ours.timestamp).toBeTypeOf("number")
  const bodyOf = (step) =>
    step.body.replace(`"${theirs.nonce}"`, `"${ours.nonce}"`).replace(String(theirs.timestamp), ours.timestamp)
  const blockOf = (step) => block(recorded(step)[0], bodyOf(step))
  const offer = native ? `,"fiberwire":${JSON.stringify(ours.fiberwire)}` : ""
  expect(shown(first)).toBe(shown(block(0, `${bodyOf(steps[0]).slice(0, -1)}${offer}}`)))
  for (const step of steps.slice(1)) {
    if (step.from === "server") yield* step.closes ? peer.close : peer.send(blockOf(step))
    else if (!step.closes) expect(shown(yield* peer.next)).toBe(shown(blockOf(step)))
  }
  expect(shown(yield* peer.next)).toBe("closed")
})

const none = new Uint8Array()
const echoes = [bytes("hello"), none, new Uint8Array([0, 255, 128, 10]), bytes("привет 😀")]

describe.each([
  { scheme: "tcp", native: false },
  { scheme: "ws", native: false },
  { scheme: "tcp", native: true },
  { scheme: "ws", native: true }
])("our client on $scheme, offering to go native: $native", ({ scheme, native }) => {
  const layer = Layer.merge(Protocol.layerShardy({ native }), quiet)
  const replay = (kind, transcript, run) =>
    it.effect(`${kind}: ${transcript.name}`, () =>
      Effect.gen(function* () {
        const server = yield* listen(scheme)
        const options = { url: server.url, dialer: NodeTransport.dialer() }
        const script = playServer(server, transcript, native)
        yield* Effect.all([script, Effect.scoped(run(options))], { concurrency: 2 })
      }).pipe(Effect.provide(layer))
    )
  const effect = (transcript, run) => replay("Effect", transcript, Effect.fnUntraced(run))

  effect(requests, function* (options) {
    const client = yield* Client.make(Reference, options)
    for (const data of echoes) expect(yield* client.echo(data)).toEqual(data)
    expect(yield* client.db(none)).toEqual(bytes("db_data"))
    expect(yield* Effect.flip(client.fail(none))).toBe("fail_error_code")
    yield* client.notify(bytes("hi"))
  })

  effect(push, function* (options) {
    const client = yield* Client.make(Reference, { ...options, token: "token-123" })
    yield* client.shout(bytes("all"))
    expect(yield* Stream.runCollect(Stream.take(client.on.heard, 1))).toEqual([bytes("all")])
  })

  effect(asks, function* (options) {
    const handlers = { request: () => Effect.succeed(bytes("mine")) }
    const client = yield* Client.make(Reference, { ...options, handlers })
    yield* client.request(none)
    expect(yield* Stream.runCollect(Stream.take(client.on.answered, 1))).toEqual([bytes("mine")])
  })

  for (const [transcript, reason] of [
    [silent, "Timeout"],
    [stops, "ServerDown"]
  ]) {
    effect(transcript, function* (options) {
      const client = yield* Client.make(Reference, { ...options, reconnect: false })
      expect((yield* client.connection.closed).reason).toBe(reason)
    })
  }

  effect(refused, function* (options) {
    const makeHandshake = () => Effect.succeed(bytes(refused.steps[0].body))
    const validator = Validator.layer({ ...Validator.shardy, makeHandshake })
    const error = yield* Effect.flip(Effect.provide(Client.make(Reference, options), validator))
    expect(error).toMatchObject({ _tag: "Disconnected", reason: "Handshake" })
  })

  // This client runs on the real clock, so its pulse is slowed until it cannot add a heartbeat.
  const promise = (transcript, extra, run) =>
    replay("Promise", transcript, (options) =>
      Effect.promise(async () => {
        const pulse = { schedule: Schedule.spaced("1 hour") }
        const client = await PromiseClient.connect(Reference, { ...options, ...extra, layer, pulse })
        await run(client).finally(client.connection.close)
      })
    )

  promise(requests, {}, async (client) => {
    for (const data of echoes) expect(await client.echo(data)).toEqual(data)
    expect(await client.db(none)).toEqual(bytes("db_data"))
    await expect(client.fail(none)).rejects.toBe("fail_error_code")
    await client.notify(bytes("hi"))
  })

  promise(push, { token: "token-123" }, async (client) => {
    await client.shout(bytes("all"))
    expect(await new Promise((resolve) => client.on.heard(resolve))).toEqual(bytes("all"))
  })

  promise(asks, { handlers: { request: () => bytes("mine") } }, async (client) => {
    await client.request(none)
    expect(await new Promise((resolve) => client.on.answered(resolve))).toEqual(bytes("mine"))
  })
})

it.effect(`our client in time: ${idle.name}`, () =>
  Effect.gen(function* () {
    const network = yield* TestNetwork.TestNetwork
    const sockets = yield* Queue.unbounded()
    yield* network.listen({ accept: (socket) => Queue.offerUnsafe(sockets, socket) })
    const arrivals = []
    const accept = Effect.gen(function* () {
      const socket = yield* Queue.take(sockets)
      const peer = makePeer({ send: (frame) => socket.write([frame], false), close: () => socket.end() })
      yield* Stream.runForEach(socket.incoming, (chunk) =>
        Effect.map(Clock.currentTimeMillis, (now) => (arrivals.push(now), peer.onChunk(chunk)))
      ).pipe(Effect.ensuring(Effect.sync(peer.onClose)), Effect.forkScoped)
      return peer
    })
    const script = yield* Effect.forkChild(playServer({ accept }, idle, true))
    yield* Effect.scoped(
      Effect.gen(function* () {
        yield* Client.make(Reference, { url: network.url })
        for (let tick = 0; tick < 4; tick++) yield* Effect.andThen(TestNetwork.settle, TestClock.adjust("1 second"))
        yield* TestNetwork.settle
      })
    )
    yield* Fiber.join(script)
    expect(arrivals).toEqual([0, 0, 2000, 4000])
  }).pipe(Effect.provide(TestNetwork.layer))
)
