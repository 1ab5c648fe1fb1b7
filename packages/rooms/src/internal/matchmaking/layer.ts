import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import { expectEffect } from "../../../../base/src/returned.ts"
import * as Lifecycle from "../../../../core/src/Lifecycle.ts"
import { hubState, provideHandlers, type ServerSession, withHub } from "../../../../core/src/seams.ts"
import type * as Room from "../../Room.ts"
import { makeRoomType, type RoomSetup } from "../room/roomType.ts"
import { notSeated } from "../room/occupant.ts"
import type { Options, QueueOptions } from "../room/options.ts"
import { LocalRooms, RoomTypes } from "./localRooms.ts"
import { LocalMatchmaker, type JoinRequest } from "./matchmaker.ts"

interface Served {
  readonly matchmaker: LocalMatchmaker
  readonly local: LocalRooms
}

type Handler = (payload: never, session: ServerSession) => unknown

const servedKey = (room: Room.Any) => Context.Service<Served>(`fiberwire/Rooms/${room.name}`)

const handlersOf = (room: Room.Any, matchmaker: LocalMatchmaker): Record<string, Handler> => {
  const own = Object.entries(room.server).map(([name, { kind }]): [string, Handler] => [
    name,
    // A command may cross the room's end on the wire, which is no fault of the client's.
    (value, session) =>
      matchmaker.seatOf(session)?.place?.call(name, value) ?? (kind === "command" ? Effect.void : notSeated())
  ])
  return {
    ...Object.fromEntries(own),
    create: (request: JoinRequest, session) => matchmaker.create(session, request),
    joinById: (request: JoinRequest, session) => matchmaker.joinById(session, request),
    joinOrCreate: (request: JoinRequest, session) => matchmaker.joinOrCreate(session, request),
    queue: (request: JoinRequest, session) => matchmaker.queue(session, request),
    leave: (_, session) => matchmaker.seatOf(session)?.release("Left") ?? Effect.void,
    list: (query: Room.Query<object>) => matchmaker.list(query),
    liveList: (query: Room.Query<object>, session) => matchmaker.liveListFor(session, query),
    resync: (_, session) => Effect.sync(() => matchmaker.seatOf(session)?.resync())
  }
}

const serve = Effect.fnUntraced(function* (room: Room.Any, options: Options<Room.Any>, setup: RoomSetup) {
  const context = yield* Effect.context<never>()
  const hub = yield* hubState
  const { cluster } = hub.part(RoomTypes)
  const type = makeRoomType(room, options, setup, context, hub, () => cluster.current?.fence())
  type.mistakes.inOptions(options)
  const local = new LocalRooms(type, hub)
  yield* Effect.addFinalizer(() => local.shutDown())
  const { queue } = options
  const services = Context.omit(Scope.Scope)(context)
  const rating: QueueOptions<Room.Any>["rating"] | undefined =
    queue &&
    ((guest, settings) =>
      Effect.scoped(Effect.provideContext(expectEffect(queue.rating(guest, settings), "The queue's rating"), services)))
  const matchmaker = new LocalMatchmaker(local, rating)
  const handlers = handlersOf(room, matchmaker)
  const provided = yield* provideHandlers(room.contract, (route) => ({
    handler: handlers[route.slice(room.name.length + 1)] as never
  }))
  return Context.add(provided, servedKey(room), { matchmaker, local })
})

const presenceHooks = (room: Room.Any) =>
  servedKey(room).useSync(({ matchmaker }) => {
    const report = (given: unknown) => {
      const session = given as ServerSession
      return Effect.sync(() => matchmaker.seatOf(session)?.place?.presence(session.isConnected))
    }
    return { onCut: report, onResume: report }
  })

// The signatures in RoomServer.ts compute the types; `never` fits each of them.
export const roomsLayer = (room: Room.Any, options: object, setup: (room: never) => unknown): never => {
  const hooks: Layer.Layer<never, never, Served> = Lifecycle.extension("before", presenceHooks(room))
  const served = serve(room, options as Options<Room.Any>, setup as RoomSetup)
  return Layer.provideMerge(hooks, withHub(Layer.effectContext(served))) as never
}

export const matchmakerOf = (room: Room.Any): never =>
  servedKey(room).useSync(({ matchmaker, local }) => ({
    open: (settings: object, options?: JoinRequest) => matchmaker.open({ ...options, settings }),
    create: (session: ServerSession, request: JoinRequest) => matchmaker.create(session, request),
    joinById: (session: ServerSession, request: JoinRequest) => matchmaker.joinById(session, request),
    joinOrCreate: (session: ServerSession, request: JoinRequest) =>
      Effect.suspend(() => {
        const seat = matchmaker.seatOf(session)
        return seat === undefined ? matchmaker.joinOrCreate(session, request) : Deferred.await(seat.joined)
      }),
    queue: (session: ServerSession, request: JoinRequest) => matchmaker.queue(session, request),
    list: (query?: Room.Query<object>) => matchmaker.list(query),
    liveList: (query?: Room.Query<object>) => matchmaker.liveList(query),
    count: Effect.sync(() => local.rooms.size)
  })) as never
