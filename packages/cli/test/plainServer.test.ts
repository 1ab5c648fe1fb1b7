import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { block, command, listen } from "../../project/support/peer.ts"
import { cli } from "./support/cli.ts"

it.live("shakes hands with a plain Shardy server, and fails when it is lost", () =>
  Effect.gen(function* () {
    const server = yield* listen("tcp")
    const result = cli(["listen", server.url])
    const peer = yield* server.accept
    const handshake = JSON.parse((yield* peer.next).subarray(4).toString())
    expect(Object.keys(handshake).toSorted()).toEqual(["nonce", "timestamp", "version"])
    yield* peer.send(block(1, JSON.stringify({ received: true, nonce: handshake.nonce, timestamp: 1 })))
    yield* peer.next
    yield* peer.send(command("title\x1b]0;", "x\x07"))
    yield* peer.next
    yield* peer.close
    expect(yield* Effect.promise(() => result)).toMatchObject({ code: 1, stdout: "title\\u001b]0; x\\u0007\n" })
  })
)
