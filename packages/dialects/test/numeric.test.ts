import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { TestClock } from "effect/testing"
import { Contract, Route } from "fiberwire"
import { Zinx } from "fiberwire/dialects"
import { TestNetwork, TestServer } from "fiberwire/testing"
import { captureLogs, withServer } from "../../project/support/harness.ts"
import { seeded } from "../../project/support/random.ts"
import { Api, hex, service, wireOf, wires } from "../../project/support/numeric.ts"

const open = Effect.fnUntraced(function* (kind = "bytes", address = undefined) {
  const raw = yield* TestNetwork.connectBytes({ kind, address })
  return {
    ...raw,
    send: (...chunks) => Effect.forEach(chunks, raw.send),
    take: Effect.map(raw.take, (chunks) => Buffer.concat(chunks)),
    messages: Effect.map(raw.take, (chunks) => chunks.map((chunk) => Buffer.from(chunk)))
  }
})

const pass = (duration) => Effect.andThen(TestNetwork.settle, TestClock.adjust(duration))

it.effect.each([
  ["zinx", "bytes", "00000001 00000004 70696e67", "00000001 00000004 70696e67"],
  ["zinx-le", "bytes", "02000000 01000000 0801", "02000000 01000000 0801"],
  ["znet", "bytes", "0000000a 0001 0002 7b7d", "0000000a 0001 0002 7b7d"],
  ["znet", "messages", "0001 0002 7b7d", "0001 0002 7b7d"],
  ["znet", "messages", "0001 fffe", "0001 fffe"],
  ["easy", "bytes", "00000004 03e9 0801", "00000004 03e9 0802"],
  ["easy-le", "bytes", "00000015 e803 7b22554944223a312c224e616d65223a22227d", "00000004 ea03 7b7d"],
  ["easy-le", "messages", "e803 7b22554944223a312c224e616d65223a22227d", "ea03 7b7d"]
])("%s on %s answers %s", ([name, kind, sent, answer]) =>
  withServer(Api, [service(), wireOf(name).layer], function* () {
    const peer = yield* open(kind)
    yield* peer.send(hex(sent))
    expect(yield* peer.take).toEqual(hex(answer))
  })
)

describe.each(wires)("$name, $kind", ({ name, kind, layer, pack, header, isFramed }) => {
  const test = (title, body, limits = {}) =>
    it.effect(title, () => {
      const seen = []
      const logs = captureLogs()
      const run = withServer(Api, [service(seen), layer, logs.layer], () => body(seen), { limits })
      return Effect.map(run, () => expect(logs.errors()).toEqual([]))
    })

  test("says nothing to an unknown id, a bad body, an error or a stream, and goes on", function* (seen) {
    const peer = yield* open(kind)
    yield* peer.send(pack(77, "?"), pack(2, "{"), pack(3), pack(6), pack(1, "on"))
    expect(yield* peer.take).toEqual(pack(1, "on"))
    expect(seen).toEqual(["fiberwire.id.77"])
  })

  test("skips a push with no id, and fails a request to the client at once", function* () {
    const peer = yield* open(kind)
    yield* peer.send(pack(5))
    expect(yield* peer.take).toEqual(pack(5, "unavailable"))
  })

  test("lets the client match replies to requests that take different times", function* () {
    const peer = yield* open(kind)
    const [slow, quick, instant] = [pack(2, "300", 7), pack(2, "100", 8), pack(1, "now", 9)]
    yield* peer.send(slow, quick, instant)
    yield* pass(400)
    const order = name === "znet" ? [instant, quick, slow] : [slow, quick, instant]
    if (kind === "messages") expect(yield* peer.messages).toEqual(order)
    else expect(yield* peer.take).toEqual(Buffer.concat(order))
  })

  test(
    "takes a message at the size limit, and refuses one more byte, from the header if there is one",
    function* (seen) {
      const most = 100 - (name === "znet" ? 4 : name.startsWith("easy") ? 2 : 0)
      const peer = yield* open(kind)
      yield* peer.send(pack(1, "x".repeat(most)))
      expect(yield* peer.take).toEqual(pack(1, "x".repeat(most)))
      yield* peer.send(isFramed ? header(1, most + 1) : pack(1, "x".repeat(most + 1)))
      expect(yield* peer.isClosed).toBe(true)
      expect(seen).toEqual(["TooLarge"])
    },
    { maxMessageSize: 100 }
  )

  test("keeps a silent client", function* () {
    const peer = yield* open(kind)
    yield* pass("1 minute")
    expect([yield* peer.messages, yield* peer.isClosed]).toEqual([[], false])
  })

  if (isFramed) {
    test("reads the same however the bytes are split", function* () {
      const random = seeded(7)
      const peer = yield* open(kind)
      const packets = Array.from({ length: 5 }, (_, n) => pack(1, random.bytes(n * n), random.int(65_536)))
      const whole = Buffer.concat(packets)
      const halves = Array.from(whole, (_, at) => [whole.subarray(0, at), whole.subarray(at)])
      for (const chunks of [...halves, ...[1, 3, 9, 30].map((size) => random.split(whole, size))]) {
        for (const chunk of chunks) yield* Effect.andThen(peer.send(chunk), TestNetwork.settle)
        expect(yield* peer.take).toEqual(whole)
      }
    })
  }

  test("closes only the connection that sends bad bytes", function* (seen) {
    const random = seeded(11)
    const bystander = yield* open(kind)
    const valid = [pack(1, "ping"), pack(1001, hex("0801")), pack(1000, '{"UID":1,"Name":"a"}')]
    for (let round = 0; round < 150; round++) {
      const peer = yield* open(kind)
      const noise = () => (random.int(3) === 0 ? random.bytes(random.int(12)) : random.mutate(random.pick(valid)))
      yield* peer.send(noise(), noise(), noise())
      yield* Effect.andThen(TestNetwork.settle, peer.close)
    }
    yield* bystander.take
    yield* bystander.send(pack(1, "still here"))
    expect(yield* bystander.take).toEqual(pack(1, "still here"))
    const reasons = new Set(seen.filter((entry) => !entry.startsWith("fiberwire.id.")))
    expect(reasons.delete("Closed")).toBe(true)
    expect(reasons.size).toBeGreaterThan(0)
    for (const reason of reasons) expect(["Malformed", "TooLarge"]).toContain(reason)
  })
})

it.effect.each([
  ["znet", "bytes", "00000007", "Malformed"],
  ["znet", "bytes", "ffffffff", "Malformed"],
  ["znet", "messages", "000100", "Malformed"],
  ["easy", "bytes", "00000001", "Malformed"],
  ["easy", "messages", "00", "Malformed"],
  ["easy", "bytes", Buffer.from("TCP CLOSE").toString("hex"), "Closed"],
  ["easy", "bytes", Buffer.from("TCP OTHER").toString("hex"), "Malformed"],
  ["zinx", "bytes", "00000001 ffffffff", "TooLarge"]
])("%s on %s ends at %s as %s, after what came before", ([name, kind, bytes, reason]) => {
  const seen = []
  const { layer, pack } = wireOf(name, kind)
  return withServer(Api, [service(seen), layer], function* () {
    const [peer, other] = [yield* open(kind), yield* open(kind)]
    yield* TestNetwork.settle
    yield* peer.send(
      pack(4, '"bye"'),
      ...(kind === "bytes" ? Array.from(hex(bytes), (b) => Buffer.of(b)) : [hex(bytes)])
    )
    expect([yield* peer.isClosed, yield* other.isClosed]).toEqual([true, false])
    expect(yield* other.take).toEqual(pack(300, '"bye"'))
    expect(seen).toEqual([reason])
  })
})

describe("ids", () => {
  it.effect.each([
    ["zinx", "client", 2 ** 32, "is outside Zinx's 0 to 4294967295"],
    ["zinx-le", "client", 99_999, "is Zinx's heartbeat"],
    ["znet", "server", 32_768, "is outside znet's -32768 to 32767"],
    ["easy", "server", -1, "is outside easy's 0 to 65535"],
    ["easy", "client", 65_536, "is outside easy's 0 to 65535"]
  ])("%s does not start with the %s id %d", ([name, side, id, problem]) =>
    Effect.gen(function* () {
      const Odd = Contract.make("odd", { [side]: { odd: Route.command({ id }) } })
      const server = Layer.provide(TestServer.layer(Odd), [Odd.toLayer({ odd: () => Effect.void }), wireOf(name).layer])
      expect(yield* Effect.flip(Layer.build(server))).toMatchObject({
        _tag: "ContractError",
        message: `The ${side} route "odd" has the id ${id}, which ${problem}`
      })
    })
  )

  it.effect.each([
    ["zinx", 2 ** 32 - 1],
    ["zinx-le", 0],
    ["znet", -32_768],
    ["znet", 32_767],
    ["easy-le", 65_535]
  ])("%s carries %d", ([name, id]) => {
    const Edge = Contract.make("edge", { server: { edge: Route.request({ id }) } })
    const { layer, pack } = wireOf(name)
    return withServer(Edge, [Edge.toLayer({ edge: () => Effect.void }), layer], function* () {
      const peer = yield* open()
      yield* peer.send(pack(id))
      expect(yield* peer.take).toEqual(pack(id))
    })
  })
})

it.effect.each([
  ["zinx", "big"],
  ["zinx-le", "little"]
])("%s sends heartbeats on a timer, answers none, and closes after 10 s of silence", ([name, byteOrder]) => {
  const seen = []
  const wire = wireOf(name)
  return withServer(
    Api,
    [service(seen), Zinx.layer({ byteOrder, heartbeat: { interval: "3 seconds" } })],
    function* () {
      const peer = yield* open("messages", "2001:db8::1")
      yield* pass("3 seconds")
      const beats = yield* peer.messages
      const text = beats[0].toString("utf8", 8)
      expect(text).toMatch(/^heartbeat \[\S+:\d+->\[2001:db8::1\]:\d+\]$/)
      expect(beats).toEqual([wire.pack(99_999, text)])
      yield* peer.send(wire.pack(99_999, "heartbeat [a:1->b:2]"))
      expect(yield* peer.messages).toEqual([])
      yield* pass("10 seconds")
      expect([(yield* peer.messages).length, yield* peer.isClosed]).toEqual([3, false])
      yield* pass("1 second")
      expect([yield* peer.isClosed, seen]).toEqual([true, ["Timeout"]])
    }
  )
})

it.effect.each(["zinx", "zinx-le"])("%s by default answers a client's heartbeats, and sends none unasked", (name) => {
  const wire = wireOf(name)
  return withServer(Api, [service([]), wire.layer], function* () {
    const peer = yield* open("messages")
    for (let round = 0; round < 2; round++) {
      yield* pass("20 seconds")
      expect(yield* peer.messages).toEqual([])
      yield* peer.send(wire.pack(99_999, "heartbeat [a:1->b:2]"))
      const beats = yield* peer.messages
      expect(beats).toEqual([wire.pack(99_999, beats[0].toString("utf8", 8))])
    }
    expect(yield* peer.isClosed).toBe(false)
  })
})
