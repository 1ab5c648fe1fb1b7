// What it costs to store rooms: each move before its answer, or a checkpoint each second.
import type { Scenario } from "../rooms/rules.ts"
import type { Load } from "./load.ts"
import { moves } from "./moves.ts"
import { play } from "./play.ts"
import { fiberwireSeat, hundredRooms } from "./rooms.ts"

export const durable = (rooms: number): Load => {
  const subjects = ["sqlite", "workerd"]
  return {
    name: "durable",
    title: `${rooms} durable rooms, 1 confirmed move in flight`,
    cost: "moveCpu",
    versus: { subject: "workerd", figure: "moveRate", heading: "Moves to workerd" },
    subjects,
    serverOf: (subject) => (subjects.includes(subject.name) ? subject : undefined),
    // The totals start at zero.
    freshServer: true,
    runs: 3,
    run: moves(rooms)
  }
}

export const checkpoints = (scenario: Scenario): Load => {
  const subjects = ["native", "checkpoints"]
  const server = new URL("../servers/fiberwireRooms.ts", import.meta.url)
  return {
    name: "checkpoints",
    title: `${scenario.players / scenario.capacity} rooms of ${scenario.capacity} players, with a checkpoint each second`,
    cost: "playCpu",
    versus: { subject: "native", figure: "playCpu", heading: "CPU to no store" },
    subjects,
    serverOf: ({ name }) => (subjects.includes(name) ? { server, options: scenario } : undefined),
    freshServer: true,
    runs: 3,
    run: play(scenario, { native: fiberwireSeat, checkpoints: fiberwireSeat })
  }
}

export const durableLoads: ReadonlyArray<Load> = [durable(100), checkpoints(hundredRooms)]
