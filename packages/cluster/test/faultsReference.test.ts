import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Reference } from "../../examples/src/reference/contract.ts"
import { startSource } from "../../project/support/programs.ts"
import { collect, startNode, until, untilSeen } from "./faultsSupport.ts"
import { natsServer, startNats } from "../../project/support/natsServer.ts"

const main = "packages/examples/src/reference/main.ts"
const nothing = new Uint8Array()
const json = (call) => Effect.map(call, (data) => JSON.parse(new TextDecoder().decode(data)))

describe.skipIf(natsServer === undefined)("the reference service on NATS", { timeout: 90_000 }, () => {
  it.live("shouts to every node, fills 10 rooms with 40 seats, and exits with its clients seated", () =>
    Effect.gen(function* () {
      const { url } = yield* Effect.promise(() => startNats())
      // No lease is meant to end here, however busy the machine is.
      const env = { NATS_LEASE: "10000" }
      const nodes = yield* Effect.all([startNode(main, url, env), startNode(main, url, { ...env, WORKERS: "2" })], {
        concurrency: 2
      })
      yield* nodes[1].printed(/2 workers are up/)
      const clients = yield* Effect.forEach(Array(40).keys(), (index) => nodes[index % 2].connect(Reference))

      const seats = yield* Effect.forEach(clients, (client) => json(client.seat(nothing)), { concurrency: 40 })
      expect(Object.values(Object.groupBy(seats, ({ room }) => room)).map(({ length }) => length)).toEqual(
        Array(10).fill(4)
      )
      const statuses = yield* Effect.forEach(clients, (client) => json(client.status(nothing)))
      const roomsByPid = [...new Map(statuses.map(({ pid, rooms }) => [pid, rooms])).values()]
      expect(roomsByPid.map((rooms) => rooms > 0)).toEqual([true, true, true])
      expect(roomsByPid.reduce((sum, rooms) => sum + rooms)).toBe(10)

      const heard = yield* Effect.forEach(clients, (client) => collect(client.on.heard))
      for (const byte of [1, 2]) yield* clients[0].shout(Uint8Array.of(byte))
      for (const seen of heard) yield* untilSeen(seen, ([byte]) => byte === 2)
      expect(heard.map((seen) => seen.map(([byte]) => byte))).toEqual(clients.map(() => [1, 2]))

      // Nobody leaves a table, so a node that waited for its rooms would not end.
      expect(yield* Effect.timeout(nodes[1].stop(), "9 seconds")).toBe(0)
      yield* until(json(clients[0].seat(nothing)))
      expect(yield* Effect.timeout(nodes[0].stop(), "9 seconds")).toBe(0)
    })
  )

  it("ends with one line, which holds no secret, if the broker refuses it", async () => {
    const { url } = await startNats({ config: "authorization { token: right }" })
    const program = startSource(main, [], {
      SERVICE_PORT: "0",
      WORKERS: "2",
      NATS_URL: url.replace("//", "//hunter2@")
    })
    expect(await program.exited).toBe(1)
    expect(program.output()).toMatch(/^.*refused this node's credentials.*\n$/)
    expect(program.output()).not.toContain("hunter2")
  })
})
