import { describe, expect, it } from "vitest"
import { natsServer } from "../../project/support/natsServer.ts"
import { brokerLacks } from "../src/broker.ts"
import { clusterJoins, clusterMessages, clusterRooms } from "../src/loads/cluster.ts"
import { loadTable } from "../src/report/tables.ts"
import { runLoad } from "../src/runner.ts"
import { subjects } from "../src/subjects.ts"

const named = (name) => subjects.find((subject) => subject.name === name)

const run = async (load, name) =>
  (await runLoad(load, [named(name)], { runs: 1, seconds: 0.05, warmUpSeconds: 0.02 })).rows[0].median

describe.skipIf(natsServer === undefined || brokerLacks !== undefined)("the cluster loads", { timeout: 60_000 }, () => {
  it("play on workers, and tell whose room is on the other one", async () => {
    const { playCpu, remoteShare } = await run(clusterRooms(2), "workers")
    expect(playCpu).toBeGreaterThan(0)
    expect(remoteShare).toBeGreaterThan(0)
    expect(remoteShare).toBeLessThan(100)
  })

  it("count the seats and rooms of joins through the relay", async () => {
    expect(await run(clusterJoins(12), "3-far-nodes")).toMatchObject({ seated: 12, rooms: 3 })
  })

  it("count the broker's messages", async () => {
    const { joinIn, loginIn } = await run(clusterMessages(40), "2-nodes")
    expect(joinIn).toBeGreaterThan(0)
    expect(loginIn).toBeGreaterThan(0)
  })
})

it("compares a cluster with one process, and leaves out the figures that one process does not have", () => {
  const row = (name, median) => ({ subject: named(name), median, runs: [median] })
  const rows = [row("native", { playCpu: 100 }), row("2-nodes", { playCpu: 150, remoteP50: 2 })]
  expect(loadTable({ load: clusterRooms(50), rows }, [])).toMatch(/100 +\| +\| 1\.00 .*\n.*150 +\| 2\.00 +\| 1\.50 /)
})
