// A seat in a Fiberwire room, as a native client.
import type { Room } from "fiberwire/rooms"
import { Mirror } from "../../../rooms/src/seams.ts"
import { call } from "../client/call.ts"
import { unexpected } from "../client/wire.ts"
import { native, Payload } from "../wires/shardy.ts"
import { roomOf } from "./definition.ts"
import { inputs } from "./rules.ts"
import type { Sit } from "./seat.ts"

export const fiberwireSeat: Sit = async (crowd, scenario, { id, table, decodes }) => {
  const wire = native("ws")
  const mirror = decodes ? new Mirror(roomOf(scenario).state) : undefined
  let connection = await crowd.dial(wire)
  const stateRoute = wire.routes().client.indexOf("bench") + 1
  const receive = (unit: Buffer) => {
    if (unit[4] !== Payload.command || unit[5] !== stateRoute) throw unexpected(unit)
    const problem = mirror?.apply(unit.subarray(6), "binary")
    if (problem !== undefined) throw new Error("The mirror refused a patch", { cause: problem })
  }
  const enter = (route: string, request: object) =>
    call({ connection, wire }, route, request, receive) as Promise<Room.Seat>
  const { address, ticket } = await enter("bench.joinOrCreate", { settings: { table }, join: { id } })
  if (address !== undefined) {
    connection.close()
    connection = await crowd.dial(wire, undefined, Number(new URL(address).port))
    await enter("bench.rejoin", { ticket })
  }
  const encoded = inputs.map((input) => wire.command("bench.move", input))
  return { connection, wire, inputs: encoded, receive, state: () => mirror?.state }
}
