import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { join, request } from "../../project/support/peer.ts"
import { spawnExample } from "../../project/support/exampleProcess.ts"
import { tempStore } from "../../project/support/roomStore.ts"

const start = Effect.fnUntraced(function* (SERVICE_TRANSPORT = "tcp", more = {}) {
  const env = { SERVICE_PORT: "0", SERVICE_TRANSPORT, PULSE_INTERVAL: "3600000", LOG_LEVEL: "debug", ...more }
  const service = yield* spawnExample("reference/main.ts", env)
  return { ...service, url: (yield* service.printed(/Listening on (\S+)\s/))[1] }
})

/** A client that knows only Shardy's wire and JSON. `call` gives the answer, and the pushes that came before it. */
const plainClient = Effect.fnUntraced(function* (url) {
  const peer = yield* join(url)
  let calls = 0
  const next = Effect.map(peer.next, (block) => {
    const { type, name, data, error } = JSON.parse(block.subarray(4))
    return { isAnswer: type === 2, name, error, value: data ? JSON.parse(Buffer.from(data, "base64")) : undefined }
  })
  const call = Effect.fnUntraced(function* (route, payload) {
    yield* peer.send(request(route, calls++, JSON.stringify(payload)))
    const pushes = []
    for (;;) {
      const { isAnswer, name, value, error } = yield* next
      if (isAnswer) return { value, error, pushes }
      pushes.push([name, value])
    }
  })
  return { call, next, drop: Effect.andThen(peer.close, peer.next) }
})

it.live.each(["tcp", "websocket"])("a plain client gets its seat back by ticket, on %s", (transport) =>
  Effect.gen(function* () {
    const service = yield* start(transport)
    const first = yield* plainClient(service.url)
    const { value: seat, pushes } = yield* first.call("tally.joinOrCreate", {})
    expect(pushes).toEqual([["tally", { seq: 0, snapshot: { total: 0 } }]])
    expect(seat).toMatchObject({ roomId: expect.any(String), memberId: expect.any(String), ticket: expect.any(String) })
    expect((yield* first.call("tally.add", 5)).value).toBe(5)
    yield* first.drop

    const second = yield* plainClient(service.url)
    const back = yield* second.call("tally.rejoin", { ticket: seat.ticket })
    const [[, { seq }]] = back.pushes
    expect(back).toEqual({ value: seat, error: "", pushes: [["tally", { seq, snapshot: { total: 5 } }]] })
    expect(yield* second.call("tally.add", -2)).toMatchObject({
      value: 3,
      pushes: [["tally", { seq: seq + 1, patch: [{ op: "replace", path: "/total", value: 3 }] }]]
    })

    const third = yield* plainClient(service.url)
    expect((yield* third.call("tally.rejoin", { ticket: seat.ticket })).value).toEqual(seat)
    expect(yield* second.next).toMatchObject({ name: "tally.left", value: { reason: "Kicked", cause: "Displaced" } })

    service.child.kill("SIGTERM")
    expect((yield* service.exit).output).not.toContain(seat.ticket.split(".")[1])
  })
)

it.live("a plain client gets its seat and its total back after kill -9 and a restart", () =>
  Effect.gen(function* () {
    // The lease outlasts the test, so the new process must see that the old one is gone.
    const env = { ROOM_STORE: tempStore(), ROOM_STORE_LEASE: "600000" }
    const service = yield* start("tcp", env)
    const first = yield* plainClient(service.url)
    const { value: seat } = yield* first.call("tally.joinOrCreate", {})
    expect(seat.durable).toBe(true)
    expect((yield* first.call("tally.add", 5)).value).toBe(5)
    service.child.kill("SIGKILL")
    yield* service.exit

    const { url } = yield* start("tcp", env)
    const listening = performance.now()
    const second = yield* plainClient(url)
    expect(yield* second.call("tally.rejoin", { ticket: seat.ticket })).toEqual({
      value: seat,
      error: "",
      pushes: [["tally", { seq: expect.any(Number), snapshot: { total: 5 } }]]
    })
    console.log(`From listening to the rejoin's answer: ${Math.round(performance.now() - listening)} ms`)
    expect((yield* second.call("tally.add", 2)).value).toBe(7)
  })
)

it.live("a wrong or spent ticket gets a RoomError, and a bad amount leaves the room whole", () =>
  Effect.gen(function* () {
    const { url } = yield* start()
    const [ada, bob] = [yield* plainClient(url), yield* plainClient(url)]
    const { roomId, ticket } = (yield* ada.call("tally.joinOrCreate", {})).value
    const refuses = Effect.fnUntraced(function* (payload) {
      expect(yield* bob.call("tally.rejoin", payload)).toMatchObject({
        error: "RoomError",
        value: { reason: "NotFound" }
      })
    })
    for (const wrong of ["", "nonsense", `${roomId}.0`, undefined]) yield* refuses({ ticket: wrong })

    const most = Number.MAX_SAFE_INTEGER
    yield* ada.call("tally.add", most)
    for (const bad of [1, 0.5, "1"]) expect((yield* ada.call("tally.add", bad)).error).toBe("bad_payload")
    expect((yield* ada.call("tally.add", 0)).value).toBe(most)

    yield* ada.call("tally.leave", undefined)
    yield* refuses({ ticket })
  })
)
