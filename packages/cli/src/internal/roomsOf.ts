import type * as Contract from "../../../core/src/Contract.ts"
import type * as Room from "../../../rooms/src/Room.ts"
import { roomOfRoute } from "../../../rooms/src/seams.ts"

/** A contract's types of room, each by the name that it has there, prefixes included. */
export const roomsOf = (contract: Contract.Any): Array<{ readonly name: string; readonly definition: Room.Any }> =>
  Object.entries(contract.client).flatMap(([name, stateRoute]) => {
    const definition = roomOfRoute(stateRoute)
    return definition === undefined ? [] : [{ name, definition }]
  })

export const roomLabel = (name: string): string => `room ${JSON.stringify(name)}`
