// Each room has one client, which keeps one move in flight. Every answer must be the sum of its moves so far.
import { call } from "../client/call.ts"
import type { Connection } from "../client/connection.ts"
import type { Crowd } from "../client/crowd.ts"
import { unexpected, type Wire } from "../client/wire.ts"
import { native, Payload } from "../wires/shardy.ts"
import { workerd } from "../wires/workerd.ts"
import { type Load, Meter } from "./load.ts"

// Ids go round, so that each move is encoded once.
const ids = 128
const amountOf = (id: number) => 1 + (id % 7)
// A window must hold many syncs, and some of SQLite's own checkpoints.
const stretch = { warmUp: 3, window: 4 }

interface Mover {
  readonly connection: Connection
  readonly wire: Wire
  readonly isPatch?: (unit: Buffer) => boolean
}

const inRoom = async (crowd: Crowd, table: number): Promise<Mover> => {
  const wire = native("ws")
  const connection = await crowd.dial(wire)
  await call({ connection, wire }, "tally.joinOrCreate", { settings: { table } })
  const stateRoute = wire.routes().client.indexOf("tally") + 1
  return { connection, wire, isPatch: (unit) => unit[4] === Payload.command && unit[5] === stateRoute }
}

const inObject = async (crowd: Crowd, table: number): Promise<Mover> => ({
  connection: await crowd.dial({ ...workerd, path: async () => `/${table}` }),
  wire: workerd
})

const keepMoving = ({ connection, wire, isPatch }: Mover, meter: Meter) => {
  const encoded = Array.from({ length: ids }, (_, id) => wire.request("tally.add", id, amountOf(id)))
  let id = 0
  let total = 0
  let sentAt = 0
  const move = (now: number) => {
    id = (id + 1) % ids
    total += amountOf(id)
    sentAt = now
    connection.send(encoded[id]!)
  }
  connection.onUnit = (unit, now) => {
    if (isPatch?.(unit)) return
    const answer = wire.decode(unit)
    if (answer.id !== id || answer.message !== total) throw unexpected(unit)
    meter.record(now - sentAt)
    move(now)
  }
  move(performance.now())
  connection.flush()
}

export const moves =
  (rooms: number): Load["run"] =>
  async (trial) => {
    const enter = trial.subject.wire === workerd ? inObject : inRoom
    const movers = await Promise.all(Array.from({ length: rooms }, (_, table) => enter(trial.crowd, table)))
    const meter = new Meter()
    for (const mover of movers) keepMoving(mover, meter)
    const { rate, cpu, p50, p99 } = await meter.measure({
      ...trial,
      warmUpSeconds: stretch.warmUp * trial.warmUpSeconds,
      seconds: stretch.window * trial.seconds
    })
    return { moveRate: rate!, moveCpu: cpu!, p50: p50!, p99: p99! }
  }
