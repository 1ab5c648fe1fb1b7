// A seat in a Fiberwire room, as a native client.
import { Mirror } from "../../../rooms/src/seams.ts"
import { unexpected } from "../client/wire.ts"
import { native, Payload } from "../wires/shardy.ts"
import { roomOf } from "./definition.ts"
import { inputs } from "./rules.ts"
import type { Sit } from "./seat.ts"

export const fiberwireSeat: Sit = async (crowd, scenario, { id, table, decodes }) => {
  const wire = native("ws")
  const mirror = decodes ? new Mirror(roomOf(scenario).state) : undefined
  const connection = await crowd.dial(wire)
  const stateRoute = wire.routes().client.indexOf("bench") + 1
  const receive = (unit: Buffer) => {
    if (unit[4] !== Payload.command || unit[5] !== stateRoute) throw unexpected(unit)
    const problem = mirror?.apply(unit.subarray(6), "binary")
    if (problem !== undefined) throw new Error("The mirror refused a patch", { cause: problem })
  }
  await new Promise<void>((seated) => {
    connection.onUnit = (unit) => (unit[4] === Payload.response ? seated() : receive(unit))
    connection.send(wire.request("bench.joinOrCreate", 1, { settings: { table }, join: { id } }))
    connection.flush()
  })
  const encoded = inputs.map((input) => wire.command("bench.move", input))
  return { connection, wire, inputs: encoded, receive, state: () => mirror?.state }
}
