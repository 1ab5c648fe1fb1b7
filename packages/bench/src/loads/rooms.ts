// The loads of rooms and their state. Each has servers of its own, which are started with its scenario.
import { colyseusSeat } from "../rooms/colyseusSeat.ts"
import { floorSeat } from "../rooms/floorSeat.ts"
import type { Scenario } from "../rooms/rules.ts"
import type { Sit } from "../rooms/seat.ts"
import type { Load } from "./load.ts"
import { play } from "./play.ts"

const servers: Record<string, string> = {
  native: "../servers/fiberwireRooms.ts",
  bun: "../servers/fiberwireRooms.ts",
  colyseus: "../../peers/colyseusRooms.js",
  "colyseus-bun": "../../peers/colyseusRooms.js",
  floor: "../servers/floorRooms.ts"
}

// Loaded late, so that the other loads run with no Effect in the load client.
export const fiberwireSeat: Sit = async (...args) => (await import("../rooms/fiberwireSeat.ts")).fiberwireSeat(...args)

export const playing = (scenario: Scenario) =>
  ({
    subjects: Object.keys(servers),
    serverOf: ({ name }) =>
      name in servers ? { server: new URL(servers[name]!, import.meta.url), options: scenario } : undefined,
    cannotRun: scenario.entities ? ["floor"] : [],
    freshServer: true,
    runs: scenario.entities || scenario.views ? 3 : 5,
    run: play(scenario, {
      native: fiberwireSeat,
      bun: fiberwireSeat,
      colyseus: colyseusSeat,
      "colyseus-bun": colyseusSeat,
      floor: floorSeat
    })
  }) satisfies Partial<Load>

export const hundredRooms: Scenario = { players: 1000, capacity: 10, intervalMillis: 50 }

const against = { cost: "playCpu", also: "bytes", isHeadline: true } as const
const herd = (entities: number) => playing({ players: 1, capacity: 2, intervalMillis: 1, entities })

export const roomLoads: ReadonlyArray<Load> = [
  {
    name: "rooms",
    title: "100 rooms of 10 players at 20 Hz",
    ...against,
    ...playing(hundredRooms)
  },
  {
    name: "views",
    title: "1 room of 1,000 players with views at 20 Hz",
    ...against,
    ...playing({ players: 1000, capacity: 1000, intervalMillis: 50, views: true })
  },
  { name: "entities", title: "Changing 10 of 1,000 entities", cost: "patchCpu", ...herd(1000) },
  {
    name: "more-entities",
    title: "Changing 10 of 10,000 entities",
    cost: "patchCpu",
    scales: "entities",
    ...herd(10_000)
  }
]
