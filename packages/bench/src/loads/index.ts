// The loads, in the order they run.
import { bodySize } from "../message.ts"
import { broadcasts } from "./broadcasts.ts"
import { clusterLoads } from "./cluster.ts"
import { durableLoads } from "./durable.ts"
import { hopLoads } from "./hops.ts"
import { idle } from "./idle.ts"
import type { Load } from "./load.ts"
import { requests } from "./requests.ts"
import { roomLoads } from "./rooms.ts"

const rivals = ["native", "plain", "colyseus"]
const onBun = ["bun", "colyseus-bun"]
const onWebSocket = [...rivals, ...onBun, "socket.io", "floor"]
const variants = [...onWebSocket, "no-resume", "native-tcp", "plain-tcp", "floor-tcp"]

export const loads: ReadonlyArray<Load> = [
  {
    name: "request",
    title: "100 connections, 1 request in flight",
    cost: "cpu",
    subjects: [...variants, "rpc"],
    isHeadline: true,
    run: requests(100, 1)
  },
  {
    name: "pipeline",
    title: "50 connections, 32 requests in flight",
    cost: "cpu",
    subjects: [...variants, "rpc"],
    isHeadline: true,
    run: requests(50, 32)
  },
  {
    name: "broadcast",
    title: "Bursts of 10 broadcasts to 500",
    cost: "cpu",
    subjects: variants,
    cannotRun: ["rpc"],
    isHeadline: true,
    run: broadcasts(500, 10)
  },
  {
    name: "idle",
    title: "10,000 idle connections",
    cost: "rssEach",
    subjects: onWebSocket,
    isHeadline: true,
    freshServer: true,
    runs: 3,
    run: idle(10_000)
  },
  {
    name: "connections",
    title: "1,000 connections, 1 request in flight",
    cost: "cpu",
    subjects: ["native", "plain"],
    scales: "request",
    run: requests(1000, 1)
  },
  {
    name: "size",
    title: "50 connections, 32 requests in flight, 640-byte bodies",
    cost: "cpu",
    subjects: rivals,
    scales: "pipeline",
    run: requests(50, 32, 10 * bodySize)
  },
  {
    name: "lone",
    title: "1 connection, 1 request in flight",
    cost: "p50",
    isHeadline: true,
    subjects: [...rivals, ...onBun, "floor"],
    run: requests(1, 1)
  },
  ...roomLoads,
  ...durableLoads,
  ...hopLoads,
  ...clusterLoads
]
