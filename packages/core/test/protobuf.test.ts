import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Contract, Route } from "fiberwire"
import { TestNetwork } from "fiberwire/testing"
import { Protobuf } from "fiberwire/wire"
import { peers, withServer } from "../../project/support/harness.ts"
import * as Raw from "../../project/support/raw.ts"

const fields = { id: Protobuf.field(1, "uint64"), name: Protobuf.field(2, "string") }
const Player = Protobuf.message(fields)
const gameOf = (data) => Contract.make("game", { server: { next: Route.request({ payload: data, success: data }) } })
const Game = gameOf(Player)
const GameLive = Game.toLayer({ next: (player) => Effect.succeed({ ...player, id: player.id + 1n }) })

describe.each(peers)("a $kind client", ({ plain }) => {
  it.effect("calls a Protobuf route, also with a message of no bytes", () =>
    withServer(Game, GameLive, function* () {
      const { client } = yield* TestNetwork.connect(Game, { plain })
      expect(yield* client.next({ id: 2n ** 63n, name: "é" })).toEqual({ id: 2n ** 63n + 1n, name: "é" })
      expect(yield* client.next({ id: 0n, name: "" })).toEqual({ id: 1n, name: "" })
    })
  )

  it.effect("works with a field that the server lacks", () =>
    withServer(Game, GameLive, function* () {
      const Newer = gameOf(Protobuf.message({ ...fields, level: Protobuf.field(3, "int32") }))
      const { client } = yield* TestNetwork.connect(Newer, { plain })
      expect(yield* client.next({ id: 1n, name: "a", level: 9 })).toEqual({ id: 2n, name: "a", level: 0 })
    })
  )

  it.effect("gets bad_payload for bad bytes, and carries on", () =>
    withServer(Game, GameLive, function* () {
      const Unchecked = gameOf(Route.withFormat(Route.Bytes, { name: "protobuf", encode: (b) => b, decode: (b) => b }))
      const { client } = yield* TestNetwork.connect(Unchecked, { plain })
      for (const bad of ["08", "120561", "1201ff", "00"]) {
        expect(yield* Effect.flip(client.next(Buffer.from(bad, "hex")))).toMatchObject({ reason: "bad_payload" })
      }
      expect([...(yield* client.next(Uint8Array.of(8, 1)))]).toEqual([8, 2])
    })
  )
})

it.effect("puts bare proto3 in a Shardy payload's data", () =>
  withServer(Game, GameLive, function* () {
    const peer = yield* Raw.ready()
    yield* peer.send(Raw.request("next", 1, "\x08\x01\x12\x01a"))
    expect(yield* peer.payloads).toMatchObject([{ id: 1, error: "", data: "\x08\x02\x12\x01a" }])
  })
)
