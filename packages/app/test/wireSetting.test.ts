import { expect, it } from "@effect/vitest"
import { withServer } from "../../project/support/harness.ts"
import { client, Game, GameLive, hex, open, unhex } from "../../dialects/test/support/pomelo.ts"
import { wires } from "../src/internal/settings/wires.ts"

it.effect("SERVICE_PROTOCOL=nano names the route of each push, and leaves an empty result empty", () =>
  withServer(Game, [GameLive, wires.nano()], function* () {
    const peer = yield* open
    // As nano's Go client does, it sends an empty handshake and does not read the reply.
    yield* peer.exchange(unhex("01000000"), client.ack)
    expect((yield* peer.exchange(client.request(1, "join", unhex("")))).map(hex)).toEqual(["040000020401"])
    expect(yield* peer.call(client.notify("say", { text: "hi" }))).toEqual([{ route: "said", body: { text: "hi" } }])
  })
)
