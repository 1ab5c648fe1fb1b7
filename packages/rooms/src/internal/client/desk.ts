import type * as Deferred from "effect/Deferred"
import { type Supervisor, supervisorOf } from "../../../../client/src/seams.ts"
import { ContractError } from "../../../../core/src/Contract.ts"
import type * as Room from "../../Room.ts"
import type { Options } from "../../RoomClient.ts"
import type { ClientSeat } from "./seat.ts"
import { TicketKeeper } from "./ticketKeeper.ts"

interface Latest {
  seat?: ClientSeat
  /** The room object of `seat`, once its join has succeeded. */
  joined?: unknown
  /** Done when the join of `seat` has ended. A wait in a queue has none, as it may last for hours. */
  entered?: Deferred.Deferred<void> | undefined
  ticket?: string | undefined
}

/** What a room client works with. */
export interface Desk {
  readonly supervisor: Supervisor
  readonly room: Room.Any
  readonly tickets: TicketKeeper
  readonly isDirect: boolean
  /** The client's latest in this type of room, whichever room client took it. */
  readonly latest: Latest
}

const latestOf = new WeakMap<Supervisor, Map<string, Latest>>()

export const deskFor = (client: { readonly connection: object }, room: Room.Any, options?: Options): Desk => {
  const supervisor = supervisorOf(client)
  if (Object.keys(room.contract.client).some((name) => !Object.hasOwn(supervisor.contract.client, name))) {
    throw new ContractError({ message: `The client's contract lacks the routes of the room "${room.name}"` })
  }
  const byType = latestOf.get(supervisor) ?? new Map<string, Latest>()
  const latest = byType.get(room.name) ?? {}
  latestOf.set(supervisor, byType.set(room.name, latest))
  const tickets = new TicketKeeper(supervisor, room.name, options?.tickets, latest)
  return { supervisor, room, latest, tickets, isDirect: options?.direct === true }
}

/** Closes the client's open room of a type and keeps the seat, so that a rejoin can take it up with other Schemas. */
export const setAside = (client: { readonly connection: object }, room: Room.Any): void =>
  deskFor(client, room).latest.seat?.end({ reason: "Disconnected", message: "The room's definition has changed" })
