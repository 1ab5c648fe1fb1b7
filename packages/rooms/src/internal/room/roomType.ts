import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Timers } from "../../../../base/src/timers.ts"
import { type Entry, type HubState, routeMembers, tableOf } from "../../../../core/src/seams.ts"
import type { CallOptions } from "../../../../core/src/Session.ts"
import { DataCodec } from "../../../../wire/src/seams.ts"
import type * as Room from "../../Room.ts"
import { Allowance } from "./allowance.ts"
import type { Behavior, Instance, Member } from "./api.ts"
import { Mistakes } from "./mistakes.ts"
import type { Durability, MaybeDurable, Options, QueueOptions } from "./options.ts"
import type { SeatClaim, SeatLink } from "./seatLink.ts"
import { framer } from "./stateMessages.ts"
import { Tickets } from "./tickets.ts"

export type RoomSetup = (room: Instance<Room.Any>) => Effect.Effect<Behavior<Room.Any>, unknown, Scope.Scope>

type Reclaimable = Pick<Member<Room.Any>, "userId" | "connected"> & {
  readonly id: string
  readonly spectator: boolean
  readonly link: SeatLink | undefined
  leave(why: "Disconnected"): unknown
  reclaim(link: SeatLink, claim: SeatClaim): Room.RoomError | undefined
}

export const atLeast = (least: number, name: string, value: number): number => {
  if (!(value >= least)) throw new RangeError(`${name} must be at least ${least}, not ${value}`)
  return value
}

/** Throws on what is not a time of at least `least` milliseconds. */
export const millisOf = (name: string, time: Duration.Input, least = 0): number =>
  atLeast(least, name, typeof time === "number" ? time : Duration.toMillis(time))

const queueRules = (options: Partial<QueueOptions<Room.Any>> = {}) => ({
  size: Math.floor(atLeast(1, "The queue's size", options.size ?? Infinity)),
  window: options.window ?? ((seconds: number) => 100 + 10 * seconds),
  maxWaiting: atLeast(1, "maxWaiting", options.maxWaiting ?? 10_000),
  maxWait: millisOf("maxWait", options.maxWait ?? "5 minutes")
})

const durableRules = (options: Durability) => ({
  checkpoint: options.checkpoint === undefined ? undefined : millisOf("checkpoint", options.checkpoint, 1),
  sleepAfter: millisOf("sleepAfter", options.sleepAfter ?? "1 minute"),
  expireAfter: millisOf("expireAfter", options.expireAfter ?? "30 days", 1),
  migrations: (options.migrations ?? {}) as Readonly<Record<number, (state: unknown) => unknown>>
})

/** What all rooms of one type share on a node. Throws a RangeError for an option that makes no sense. */
export const makeRoomType = (
  room: Room.Any,
  options: Options<Room.Any, never, MaybeDurable>,
  setup: RoomSetup,
  context: Context.Context<never>,
  hub: HubState,
  fence: () => void,
  /** What a store keeps in place of a ticket. Undefined if the rooms are not stored. */
  digest: ((ticket: string) => string) | undefined
) => {
  const entries = tableOf(room.contract.client)
  const onWire = ({ name }: Entry) => entries.get(`${room.name}.${name}`)!
  const { durable, holdSeats = durable ? "1 minute" : undefined } = options
  const rules = durable ? durableRules(durable === true ? {} : durable) : undefined
  return {
    room,
    setup,
    context,
    timers: new Timers(context),
    /** In milliseconds since 1970. */
    wallTime: () => Context.get(context, Clock.Clock).currentTimeMillisUnsafe(),
    allowance: new Allowance(hub),
    mistakes: new Mistakes(room, context),
    /** In a cluster, abandons every room, at once, if this node no longer has the right to run them. */
    fence,
    initialState: options.state ?? (() => ({})),
    initialMetadata: options.metadata ?? (() => ({})),
    metadata: room.metadata && new DataCodec(room.metadata),
    holdSeats: holdSeats === undefined ? undefined : millisOf("holdSeats", holdSeats, durable ? 1 : 0),
    durable: digest && rules,
    /** What `tickets` knows a ticket by. */
    ticketKey: digest ?? ((ticket: string) => ticket),
    tickets: new Tickets<Reclaimable>(),
    maxSpectators: options.spectators && atLeast(0, "The spectators' max", options.spectators.max),
    spectatorRoutes: new Set<string>(options.spectators?.routes),
    clientsCreate: options.clientsCreate !== false,
    patchInterval: millisOf("patchInterval", options.patchInterval ?? 50),
    emptyWait: millisOf("emptyWait", options.emptyWait ?? 0),
    turnTimeout: millisOf("turnTimeout", options.turnTimeout ?? 30_000, 1),
    drainTimeout: millisOf("drainTimeout", options.drainTimeout ?? 15_000),
    maxRooms: atLeast(1, "maxRooms", options.maxRooms ?? 10_000),
    mailboxSize: atLeast(1, "mailboxSize", options.mailboxSize ?? 1024),
    queue: queueRules(options.queue),
    stateEntry: entries.get(room.name)!,
    stateFrame: framer(entries.get(room.name)!),
    leftEntry: entries.get(`${room.name}.left`)!,
    seatedEntry: Object.hasOwn(room.client, "seated") ? undefined : entries.get(`${room.name}.seated`)!,
    pushFor: routeMembers<Pick<SeatLink, "push">>(
      room.client,
      "commands",
      (target, entry) => (value: unknown) => target.push(onWire(entry), value)
    ),
    askFor: routeMembers<Pick<SeatLink, "ask">>(
      room.client,
      "calls",
      (link, entry) => (value: unknown, call?: CallOptions) => link.ask(onWire(entry), value, call)
    )
  }
}

export type RoomType = ReturnType<typeof makeRoomType>
