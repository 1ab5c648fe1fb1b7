import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { TestNetwork } from "fiberwire/testing"
import protobuf from "protobufjs"
import { withServer } from "../../project/support/harness.ts"
import { hex, wireOf } from "../../project/support/numeric.ts"
import { dial } from "../../project/support/numericSocket.ts"
import { Mmo } from "../src/mmo/contract.ts"
import { MmoLive } from "../src/mmo/handlers.ts"
import { spawnExample } from "../../project/support/exampleProcess.ts"

const { layer, pack } = wireOf("zinx-le")
const { root } = protobuf.parse(`syntax = "proto3";
  message SyncPID { int32 PID = 1; }
  message Talk { string Content = 1; }
  message Position { float X = 1; float Y = 2; float Z = 3; float V = 4; }
  message BroadCast { int32 PID = 1; int32 Tp = 2; oneof Data { string Content = 3; Position P = 4; } }
  message Player { int32 PID = 1; Position P = 2; }
  message SyncPlayers { repeated Player ps = 1; }`)
const types = { 1: "SyncPID", 2: "Talk", 3: "Position", 200: "BroadCast", 201: "SyncPID", 202: "SyncPlayers" }
const typeOf = (id) => root.lookupType(types[id])

const unpack = (bytes: Buffer) => {
  const messages = []
  for (let at = 0, end = 0; at < bytes.length; at = end) {
    end = at + 8 + bytes.readUInt32LE(at)
    const id = bytes.readUInt32LE(at + 4)
    messages.push([id, typeOf(id).toObject(typeOf(id).decode(bytes.subarray(at + 8, end)))])
  }
  return messages
}

const connect = Effect.map(TestNetwork.connectBytes(), (raw) => {
  const send = (id, message) =>
    Effect.andThen(raw.send(pack(id, typeOf(id).encode(message).finish())), TestNetwork.settle)
  return { raw, send, take: Effect.map(raw.take, (chunks) => unpack(Buffer.concat(chunks))) }
})

const appeared = (PID, P) => [200, { PID, Tp: 2, P }]
const moved = (PID, P) => [200, { PID, Tp: 4, P }]
const gone = (PID) => [201, { PID }]

// Every spawn point is in columns 2 and 3, and rows 3 to 6.
const [here, near, far] = [160, 190, 300].map((X) => ({ X, Z: 134 }))

/** Ada and Bob are in sight of each other, and Cy is not. */
const test = (name, body) =>
  it.effect(name, () =>
    withServer(Mmo, [MmoLive, layer], function* () {
      const players = []
      for (const position of [here, near, far]) {
        players.push(yield* connect)
        yield* players.at(-1).send(3, position)
      }
      const heard = Effect.forEach(players, ({ take }) => take)
      yield* heard
      yield* body(players, heard)
    })
  )

test("login tells the newcomer its id, itself twice, and who is in sight", function* ([ada, bob], heard) {
  // Between them these two see every spawn point, and each spawn point is seen by just one.
  const posts = [
    { X: 160, Z: 130 },
    { X: 160, Z: 175 }
  ]
  yield* Effect.andThen(ada.send(3, posts[0]), bob.send(3, posts[1]))
  yield* heard
  const messages = yield* (yield* connect).take
  const { P } = messages[1][1]
  expect(P).toEqual({
    X: expect.toSatisfy((x) => Number.isInteger(x) && x >= 160 && x <= 209),
    Z: expect.toSatisfy((z) => Number.isInteger(z) && z >= 134 && z <= 183)
  })
  const watcher = P.Z < 155 ? 1 : 2
  expect(messages.slice(0, 3)).toEqual([[1, { PID: 4 }], appeared(4, P), appeared(4, P)])
  expect(messages.slice(3).map(([id, { ps }]) => [id, ps.toSorted((a, b) => a.PID - b.PID)])).toEqual([
    [
      202,
      [
        { PID: watcher, P: posts[watcher - 1] },
        { PID: 4, P }
      ]
    ]
  ])
  expect(yield* heard).toEqual([1, 2, 3].map((pid) => (pid === watcher ? [appeared(4, P)] : [])))
})

test("chat reaches the whole world", function* ([, bob], heard) {
  yield* bob.send(2, { Content: "你好" })
  const line = [200, { PID: 2, Tp: 1, Content: "你好" }]
  expect(yield* heard).toEqual([[line], [line], [line]])
})

test("a move within a cell reaches the neighbours", function* ([ada], heard) {
  const turned = { X: 161.5, Y: 2, Z: 135, V: 90 }
  yield* ada.send(3, turned)
  yield* ada.raw.send(hex("0a000000 03000000 0d00002043 1d00000643"))
  const moves = [moved(1, turned), moved(1, here)]
  expect(yield* heard).toEqual([moves, moves, []])
})

test("a move across cells tells of who is lost, then who is met, then the move", function* ([, bob], heard) {
  const to = { X: 270, Z: 140 }
  yield* bob.send(3, to)
  expect(yield* heard).toEqual([[gone(2)], [gone(1), appeared(3, far), moved(2, to)], [appeared(2, to), moved(2, to)]])
})

test("logout reaches the neighbours", function* ([ada], heard) {
  yield* ada.raw.close
  expect(yield* heard).toEqual([[], [gone(1)], []])
})

test("a position that is not finite is dropped, and one off the map counts as at its edge", function* ([ada], heard) {
  for (const axis of "XYZV") {
    for (const value of [NaN, Infinity, -Infinity]) yield* ada.send(3, { ...here, [axis]: value })
  }
  expect(yield* heard).toEqual([[], [], []])
  const beyond = { X: 2 ** 100, Z: -(2 ** 100) }
  yield* ada.send(3, beyond)
  expect(yield* heard).toEqual([[gone(2), moved(1, beyond)], [gone(1)], []])
})

it.live("the program speaks the demo's pack", () =>
  Effect.gen(function* () {
    const program = yield* spawnExample("mmo/main.ts", { SERVICE_PORT: "0" })
    const peer = yield* dial((yield* program.printed(/Listening on (\S+)\s/))[1])
    const welcome = hex("02000000 01000000 0801")
    expect((yield* peer.receive(welcome)).subarray(0, welcome.length)).toEqual(welcome)
  })
)
