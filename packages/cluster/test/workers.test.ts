import { expect, it } from "@effect/vitest"
import { Effect, Schedule } from "effect"
import { Client } from "fiberwire/client"
import { NodeTransport, Udp } from "fiberwire/node"
import { RoomClient } from "fiberwire/rooms"
import { supervisorOf } from "../../client/src/seams.ts"
import { note } from "../../project/support/harness.ts"
import { startSource } from "../../project/support/programs.ts"
import { until } from "./faultsSupport.ts"
import { natsServer, startNats } from "../../project/support/natsServer.ts"
import { Race } from "./support/workersMain.ts"

const sit = Effect.fnUntraced(function* (url) {
  const sockets = []
  const dialer = (url) => Effect.tap(NodeTransport.dialer()(url), (socket) => note(sockets, socket))
  const options = { url, dialer, reconnect: Schedule.spaced(20) }
  const client = yield* Effect.provide(Client.make(Race.contract, options), Udp.layerClient())
  const room = yield* RoomClient.make(client, Race).joinOrCreate()
  const { session } = supervisorOf(client)
  yield* until(Effect.sync(() => session.endpoint.datagrams?.isProven))
  return { room, sockets, port: session.endpoint.datagrams.grant.port }
})

it.live.skipIf(natsServer === undefined)(
  "workers share a room, and a seat and its datagrams last through resumes on either",
  () =>
    Effect.gen(function* () {
      const nats = yield* Effect.promise(() => startNats())
      const env = { NATS_URL: nats.url, SERVICE_PORT: "0", PULSE_INTERVAL: "60000" }
      const service = startSource("packages/cluster/test/support/workersMain.ts", [], env)
      const [, url] = yield* Effect.promise(() => service.printed(/(tcp:\/\/[\d.:]+)[^]*2 workers are up/))
      // Connections go to the workers in turn.
      const [ada, bob] = [yield* sit(url), yield* sit(url)]
      expect(ada.port).not.toBe(bob.port)
      for (const [to, { room, sockets }] of [bob, bob, ada, bob, ada].entries()) {
        sockets.at(-1).destroy()
        expect(yield* room.send.racers()).toBe(2)
        const seen = Effect.andThen(room.send.steer(to + 1), Effect.all([ada.room.state, bob.room.state]))
        yield* until(seen, (states) => states.every(({ at }) => at === to + 1))
      }
      expect(yield* Effect.promise(() => service.stop())).toBe(0)
    }),
  60_000
)
