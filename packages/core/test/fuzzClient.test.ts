import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Exit, Fiber, Stream } from "effect"
import { Transport } from "fiberwire"
import { Client } from "fiberwire/client"
import * as Payload from "../../wire/src/Payload.ts"
import {
  answer,
  captureDefects,
  Game,
  heartbeatOf,
  kick,
  kinds,
  mutator,
  point,
  rounds,
  routes,
  writer
} from "./support/fuzz.ts"
import * as Raw from "../../project/support/raw.ts"

const { Request, Command, Response, Item } = Payload.Type

class ScriptedSocket extends Transport.Socket {
  readonly kind = "bytes"
  written = ""

  constructor() {
    super({ remoteAddress: { host: "test", port: 0 }, localAddress: { host: "test", port: 0 } })
  }

  get unsent() {
    return 0
  }

  feed(chunks) {
    for (const chunk of chunks) this.received(chunk)
    this.deliver()
  }

  write(frames) {
    this.written += Buffer.concat(frames).toString()
    return true
  }

  end() {
    this.closed()
  }

  destroy() {
    this.closed()
  }

  pause() {}
  resume() {}
}

describe.each(kinds)("a $kind conversation", ({ serializer }) => {
  it.effect("gives a client only typed errors, and leaves no call waiting", () => {
    const logs = captureDefects()
    const random = mutator(3)
    const frame = writer(serializer, routes.client)
    const turns = (nonce) => [
      [
        Raw.block(1, JSON.stringify({ received: true, nonce, fiberwire: serializer && answer(serializer) })),
        heartbeatOf(serializer)
      ],
      [frame(Command, "moved", 0, point), frame(Request, "question", 0), frame(Response, "echo", 0, point)],
      [frame(Response, "echo", 1, { code: 1 }, "Nope"), frame(Item, "count", 2, 1), frame(Response, "count", 2), kick]
    ]
    const outcomes = new Set()
    const record = (exit) => {
      if (Exit.isSuccess(exit)) return outcomes.add("Success")
      for (const reason of exit.cause.reasons) outcomes.add(reason.error?._tag ?? Cause.pretty(exit.cause))
    }
    const observe = (call) => Effect.map(Effect.exit(call), record)
    const runOthers = Effect.repeat(Effect.yieldNow, { times: 20 })

    return Effect.gen(function* () {
      for (let round = 0; round < rounds; round++) {
        const socket = new ScriptedSocket()
        const options = { url: "test://server", dialer: () => Effect.succeed(socket), reconnect: false }
        const session = Effect.flatMap(
          Client.make(Game, { ...options, handlers: { question: () => Effect.succeed(point) } }),
          ({ echo, count, on }) =>
            Effect.forEach([echo(point), echo(point), Stream.runDrain(count()), Stream.runDrain(on.moved)], observe, {
              concurrency: "unbounded"
            })
        )
        const fiber = yield* Effect.forkChild(observe(Effect.scoped(session)))
        yield* runOthers
        for (const chunks of random.damage(turns(/"nonce":"(\w+)"/.exec(socket.written)[1]))) {
          socket.feed(chunks)
          yield* runOthers
        }
        socket.destroy()
        yield* Fiber.join(fiber)
        expect(logs.defects, `round ${round}`).toEqual([])
      }
      expect([...outcomes].toSorted()).toEqual(["CallError", "Disconnected", "Nope", "Success"])
    }).pipe(Effect.provide(logs.layer))
  })
})
