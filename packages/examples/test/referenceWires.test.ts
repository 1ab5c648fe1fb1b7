import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { wireOf } from "../../project/support/numeric.ts"
import { dial, greetPomelo, pomeloPacket } from "../../project/support/numericSocket.ts"
import { join, request, response } from "../../project/support/peer.ts"
import { spawnExample } from "../../project/support/exampleProcess.ts"

const start = Effect.fnUntraced(function* (SERVICE_PROTOCOL, SERVICE_TRANSPORT = "tcp") {
  const service = yield* spawnExample("reference/main.ts", { SERVICE_PORT: "0", SERVICE_PROTOCOL, SERVICE_TRANSPORT })
  return (yield* service.printed(/Listening on (\S+)\s/))[1]
})

it.live.each([
  ["zinx", "tcp"],
  ["zinx-le", "websocket"],
  ["znet", "tcp"],
  ["easy", "websocket"]
])("SERVICE_PROTOCOL=%s answers id 1 with id 1 on %s", ([name, transport]) =>
  Effect.gen(function* () {
    const ping = wireOf(name, transport === "tcp" ? "bytes" : "messages").pack(1, "ping", 2)
    const peer = yield* dial(yield* start(name, transport))
    yield* peer.send(ping)
    expect(yield* peer.receive(ping)).toEqual(ping)
  })
)

it.live("SERVICE_PROTOCOL=shardy echoes", () =>
  Effect.gen(function* () {
    const peer = yield* join(yield* start("shardy"))
    yield* peer.send(request("echo", 5, "ping"))
    expect(yield* peer.next).toEqual(response("echo", 5, "ping"))
  })
)

it.live("SERVICE_PROTOCOL=pomelo echoes", () =>
  Effect.gen(function* () {
    const peer = yield* dial(yield* start("pomelo"))
    yield* greetPomelo(peer)
    yield* peer.send(pomeloPacket(4, '\x00\x05\x04echo{"a":1}'))
    const answer = pomeloPacket(4, '\x04\x05{"a":1}')
    expect((yield* peer.receive(answer)).subarray(-answer.length)).toEqual(answer)
  })
)

it.live("names the wires when SERVICE_PROTOCOL is none of them", () =>
  Effect.gen(function* () {
    const { code, output } = yield* (yield* spawnExample("reference/main.ts", { SERVICE_PROTOCOL: "smoke" })).exit
    expect(code).toBe(1)
    expect(output).toContain("one of shardy, pomelo, nano, zinx, zinx-le, znet, easy")
  })
)
