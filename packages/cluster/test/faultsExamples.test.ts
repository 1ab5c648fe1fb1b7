import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Contract } from "fiberwire"
import { Client } from "fiberwire/client"
import { NodeTransport } from "fiberwire/node"
import { RoomClient } from "fiberwire/rooms"
import { Arena } from "../../examples/src/arena/contract.ts"
import { Chat } from "../../examples/src/chat/contract.ts"
import { startSource } from "../../project/support/programs.ts"
import { tempStore } from "../../project/support/roomStore.ts"
import { collect, lease, until, untilSeen } from "./faultsSupport.ts"
import { natsServer, startNats } from "../../project/support/natsServer.ts"

const Examples = Contract.merge("examples", Chat, Arena.contract)

const startWithClient = Effect.fnUntraced(function* (natsUrl, ROOM_STORE) {
  const env = { PORT: "0", TCP_PORT: "0", NATS_URL: natsUrl, NATS_LEASE: String(2 * lease), ROOM_STORE }
  const program = startSource("packages/examples/src/main.ts", [], env)
  const [url] = yield* Effect.promise(() => program.printed(/tcp:\/\/[\d.:]+/))
  const client = yield* Client.make(Examples, { url, dialer: NodeTransport.dialer(), reconnect: false })
  return { program, client }
})

describe.skipIf(natsServer === undefined)("npm start on NATS", { timeout: 90_000 }, () => {
  it.live("has one chat and one arena on two nodes, and shows in both that a killed node's people have gone", () =>
    Effect.gen(function* () {
      const { url } = yield* Effect.promise(() => startNats())
      const store = tempStore()
      const [a, b] = yield* Effect.all([startWithClient(url, store), startWithClient(url, store)], { concurrency: 2 })
      const lines = yield* collect(a.client.on.line)
      const members = yield* collect(a.client.on.members)
      const listed = (names) => until(Effect.sync(() => String(members.at(-1)?.toSorted()) === names))

      yield* a.client.join("ada")
      expect((yield* Effect.flip(b.client.join("ada")))._tag).toBe("NameTaken")
      yield* b.client.join("bob")
      yield* b.client.say("hello")
      yield* untilSeen(lines, ({ text }) => text === "hello")
      yield* listed("ada,bob")

      const near = yield* RoomClient.make(a.client, Arena).joinOrCreate({ join: { name: "ada" } })
      const far = yield* RoomClient.make(b.client, Arena).joinOrCreate({ join: { name: "bob" } })
      expect(far.id).toBe(near.id)
      yield* until(far.state, ({ players }) => near.memberId in players)
      yield* until(near.state, ({ players }) => far.memberId in players)

      yield* Effect.promise(() => b.program.stop("SIGKILL"))
      yield* listed("ada")
      yield* until(near.state, ({ players }) => players[far.memberId].away)
    })
  )
})
