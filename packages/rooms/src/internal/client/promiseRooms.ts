import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type { Abortable } from "../../../../client/src/PromiseClient.ts"
import { call, iterate, settle, subscribe, subscription, tell, Topic } from "../../../../client/src/seams.ts"
import type { CallOptions } from "../../../../core/src/Session.ts"
import { Disconnected } from "../../../../wire/src/Errors.ts"
import type * as Room from "../../Room.ts"
import type * as RoomClient from "../../RoomClient.ts"
import { plainOf } from "../state/edition.ts"
import { type Desk, deskFor } from "./desk.ts"
import { changesAt, eachWay, join, joinedMembers, routeIsTaken, type Seated } from "./join.ts"
import { nextSeat, rejoin } from "./rejoin.ts"
import { type ClientSeat, entryOf } from "./seat.ts"

type Options = Abortable & CallOptions

const watch = (seat: ClientSeat, pattern: string) => (listener: (change: unknown) => void) => {
  const changes = changesAt(pattern)
  let stopped = false
  const stop = seat.follow((root) => {
    for (const change of changes(root)) if (!stopped) tell(listener, change)
  })
  return () => {
    stopped = true
    stop()
  }
}

const joined = (seated: Seated) => {
  const { seat } = seated
  return Effect.succeed({
    ...joinedMembers(
      seated,
      (route) => (value: unknown, options?: Options) => settle(seat.send(route, value, options), options?.signal),
      (topic) => subscription((listener) => topic.listen(listener))
    ),
    get state() {
      return seat.mirror.state
    },
    onChange: subscription((listener) => seat.follow((root) => listener(plainOf(root)))),
    watch: (pattern: string, listener: (change: unknown) => void, options?: Abortable) =>
      subscription(watch(seat, pattern))(listener, options),
    leave: () => {
      seat.leave()
      return Effect.runPromise(Deferred.await(seat.released))
    },
    closed: Effect.runPromise(Deferred.await(seat.closed))
  })
}

/** Takes up each seat that the server gives, for as long as anyone listens. */
const givenSeats = (desk: Desk) => {
  const rooms = new Topic<unknown, never>()
  const next: Effect.Effect<void> = Effect.matchEffect(nextSeat(desk, joined), {
    onSuccess: (room) => (rooms.offer(room), next),
    onFailure: (error) =>
      error instanceof Disconnected
        ? Effect.void
        : Effect.andThen(Effect.logError("A seat that the server gave could not be taken up", error), next)
  })
  const stops = new Set<() => void>()
  let taking: Fiber.Fiber<void> | undefined
  return subscription((listener) => {
    if (Object.hasOwn(desk.room.client, "seated")) throw routeIsTaken(desk.room, "seated")
    const stop = rooms.listen(listener)
    if (stops.add(stop).size === 1) taking = Effect.runForkWith(desk.supervisor.context)(next)
    return () => {
      stop()
      if (stops.delete(stop) && stops.size === 0) taking?.interruptUnsafe()
    }
  })
}

// The signature of PromiseRoomClient.make computes the type; `never` fits it.
export const promiseRooms = (
  client: { readonly connection: object },
  room: Room.Any,
  given?: RoomClient.Options
): never => {
  const desk = deskFor(client, room, given)
  const { supervisor } = desk
  const run = (joining: Effect.Effect<unknown, unknown>, options: Abortable | undefined) =>
    settle(Effect.provideContext(joining, supervisor.context), options?.signal)
  return {
    ...eachWay(
      (way) => (request: unknown, options?: Options) => run(join(desk, way, request, options, joined), options)
    ),
    rejoin: (options?: Abortable & RoomClient.RejoinOptions) => run(rejoin(desk, options, joined), options),
    onSeated: givenSeats(desk),
    list: (query: unknown = {}, options?: Abortable) =>
      settle(call(supervisor, entryOf(room, "list"), query), options?.signal),
    liveList: (query: unknown = {}, options?: Abortable) =>
      iterate(subscribe(supervisor, entryOf(room, "liveList"), query), options?.signal)
  } as never
}
