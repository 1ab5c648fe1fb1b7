import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type { Abortable } from "../../../../client/src/PromiseClient.ts"
import { call, iterate, settle, subscribe, subscription, tell } from "../../../../client/src/seams.ts"
import type { CallOptions } from "../../../../core/src/Session.ts"
import type * as Room from "../../Room.ts"
import { changesAt, eachWay, join, joinedMembers, type Seated, supervisorFor } from "./join.ts"
import { type ClientSeat, entryOf } from "./seat.ts"

type Options = Abortable & CallOptions

const watch = (seat: ClientSeat, pattern: string) => (listener: (change: unknown) => void) => {
  const changes = changesAt(pattern)
  let stopped = false
  const stop = seat.follow((state) => {
    for (const change of changes(state)) if (!stopped) tell(listener, change)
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
      return seat.state
    },
    onChange: subscription((listener) => seat.follow(listener)),
    watch: (pattern: string, listener: (change: unknown) => void, options?: Abortable) =>
      subscription(watch(seat, pattern))(listener, options),
    leave: () => {
      seat.leave()
      return Effect.runPromise(Deferred.await(seat.vacated))
    },
    closed: Effect.runPromise(Deferred.await(seat.closed))
  })
}

// The signature of PromiseRoomClient.make computes the type; `never` fits it.
export const promiseRooms = (client: { readonly connection: object }, room: Room.Any): never => {
  const supervisor = supervisorFor(client, room)
  return {
    ...eachWay((way) => (request: unknown, options?: Options) => {
      const joining = join(supervisor, room, way, request, options, joined)
      return settle(Effect.provideContext(joining, supervisor.context), options?.signal)
    }),
    list: (query: unknown = {}, options?: Abortable) =>
      settle(call(supervisor, entryOf(room, "list"), query), options?.signal),
    liveList: (query: unknown = {}, options?: Abortable) =>
      iterate(subscribe(supervisor, entryOf(room, "liveList"), query), options?.signal)
  } as never
}
