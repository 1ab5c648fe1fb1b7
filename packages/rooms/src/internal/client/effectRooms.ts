import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { call, subscribe, Topic } from "../../../../client/src/seams.ts"
import type { CallOptions } from "../../../../core/src/Session.ts"
import type * as Room from "../../Room.ts"
import type { Options, RejoinOptions } from "../../RoomClient.ts"
import { plainOf } from "../state/edition.ts"
import { deskFor } from "./desk.ts"
import { changesAt, eachWay, join, joinedMembers, type Seated } from "./join.ts"
import { nextSeat, rejoin } from "./rejoin.ts"
import { type ClientSeat, entryOf } from "./seat.ts"

const rootsOf = (seat: ClientSeat): Stream.Stream<unknown> =>
  Stream.unwrap(
    Effect.gen(function* () {
      const topic = new Topic<unknown, never>()
      yield* Effect.acquireRelease(
        Effect.sync(() => seat.follow((root) => topic.offer(root))),
        (stop) => Effect.sync(stop)
      )
      const end = Effect.map(Deferred.await(seat.closed), () => topic.end(undefined, true))
      yield* Effect.forkScoped(end, { startImmediately: true })
      return topic.stream
    })
  )

const joined = (seated: Seated) => {
  const { seat } = seated
  const roots = rootsOf(seat)
  const leave = Effect.sync(() => seat.leave())
  return Effect.as(
    // The scope does not wait for the answer, which a cut connection could hold up for its whole grace time.
    Effect.addFinalizer(() => Effect.sync(() => seat.leaveWithScope())),
    {
      ...joinedMembers(
        seated,
        (route) => (value: unknown, options?: CallOptions) => seat.send(route, value, options),
        (topic) => topic.stream
      ),
      state: Effect.sync(() => seat.mirror.state),
      changes: Stream.map(roots, plainOf),
      // It compares the states that its reader gets, so a slow reader gets fewer changes, and they still add up.
      watch: (pattern: string) => Stream.suspend(() => Stream.flattenIterable(Stream.map(roots, changesAt(pattern)))),
      leave: Effect.andThen(leave, Deferred.await(seat.released)),
      closed: Deferred.await(seat.closed)
    }
  )
}

// The signature of RoomClient.make computes the type; `never` fits it.
export const effectRooms = (client: { readonly connection: object }, room: Room.Any, given?: Options): never => {
  const desk = deskFor(client, room, given)
  const { supervisor } = desk
  return {
    ...eachWay((way) => (request: unknown, options?: CallOptions) => join(desk, way, request, options, joined)),
    rejoin: (options?: RejoinOptions) => rejoin(desk, options, joined),
    seated: nextSeat(desk, joined),
    list: (query: unknown = {}) => call(supervisor, entryOf(room, "list"), query),
    liveList: (query: unknown = {}) => subscribe(supervisor, entryOf(room, "liveList"), query)
  } as never
}
