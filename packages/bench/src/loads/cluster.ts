// What more nodes cost a game of rooms: in play, in a rush of joins, and in the broker's messages.
import type { Scenario } from "../rooms/rules.ts"
import { brokerMessages } from "./brokerMessages.ts"
import { joins } from "./joins.ts"
import type { Load } from "./load.ts"
import { play } from "./play.ts"
import { fiberwireSeat } from "./rooms.ts"

const server = new URL("../servers/fiberwireRooms.ts", import.meta.url)

/** Any cluster can run these loads, and one process those that have it as a subject. */
const on = (subjects: ReadonlyArray<string>, options: Scenario) =>
  ({
    subjects,
    serverOf: ({ name, roomsOnly }) => (roomsOnly || subjects.includes(name) ? { server, options } : undefined),
    toOneProcess: true,
    freshServer: true,
    runs: 3
  }) satisfies Partial<Load>

const foursomes = (players: number): Scenario => ({ players, capacity: 4, intervalMillis: 50, still: true })

export const clusterRooms = (rooms: number): Load => {
  const scenario = { players: 10 * rooms, capacity: 10, intervalMillis: 50 }
  return {
    name: "cluster-rooms",
    title: `A cluster: ${rooms} rooms of 10 players at 20 Hz`,
    cost: "playCpu",
    ...on(["native", "2-nodes", "direct", "workers"], scenario),
    // Several compilers share the cores, and a p99 needs some hundreds of round trips.
    run: (trial) =>
      play(
        scenario,
        { [trial.subject.name]: fiberwireSeat },
        { timed: true }
      )({
        ...trial,
        warmUpSeconds: 2 * trial.warmUpSeconds,
        seconds: 1.5 * trial.seconds
      })
  }
}

export const clusterJoins = (clients: number): Load => ({
  name: "cluster-joins",
  title: `A cluster: ${clients.toLocaleString("en-US")} joins at once, to rooms of 4`,
  cost: "seatTime",
  ...on(["native", "3-far-nodes", "workers"], foursomes(clients)),
  run: joins(clients)
})

export const clusterMessages = (clients: number): Load => ({
  name: "cluster-messages",
  title: `A cluster: the broker's messages for ${clients} joins and logins, one after another`,
  cost: "joinIn",
  ...on(["2-nodes", "4-nodes", "8-nodes"], foursomes(clients)),
  runs: 1,
  run: brokerMessages(clients)
})

export const clusterLoads: ReadonlyArray<Load> = [clusterRooms(50), clusterJoins(1500), clusterMessages(200)]
