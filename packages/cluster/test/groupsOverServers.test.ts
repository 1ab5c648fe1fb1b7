import { expect, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { Groups, Sessions } from "fiberwire"
import { Cluster } from "fiberwire/cluster"
import { TestNetwork, TestServer } from "fiberwire/testing"
import { Chat, collect } from "./support/groups.ts"
import { natsServer, startNatsCluster } from "../../project/support/natsServer.ts"

const startNode = ({ url }) =>
  TestServer.layer(Chat).pipe(
    Layer.provide(Chat.toLayer({ id: (_, session) => Effect.succeed(session.id) })),
    Layer.provideMerge(Cluster.layerNats({ url })),
    Layer.fresh,
    Layer.build
  )

const eventually = (read) => expect.poll(read, { timeout: 10_000 })

it.live.skipIf(natsServer === undefined)(
  "a join that has returned hears a node on another server of the broker",
  () =>
    Effect.gen(function* () {
      const { servers } = yield* Effect.promise(startNatsCluster)
      const [a, b] = [yield* startNode(servers[0]), yield* startNode(servers[1])]
      const { client } = yield* Effect.provide(TestNetwork.connect(Chat), b)
      const heard = yield* collect(client.on.said)
      yield* client.id()
      const [session] = yield* (yield* Effect.provide(Sessions.make(Chat), b)).list
      const names = Array.from({ length: 100 }, (_, i) => `group ${i}`)
      for (const name of names) {
        const [near, far] = yield* Effect.forEach([b, a], (node) => Effect.provide(Groups.make(Chat, name), node))
        yield* Effect.andThen(near.join(session), far.broadcast.said(name))
      }
      yield* Effect.promise(() => eventually(() => heard).toEqual(names))
    }),
  60_000
)
