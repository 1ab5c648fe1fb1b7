import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import { expectEffect } from "../../../../base/src/returned.ts"
import * as Lifecycle from "../../../../core/src/Lifecycle.ts"
import { hubState, provideHandlers, type ServerSession, withHub } from "../../../../core/src/seams.ts"
import type * as Room from "../../Room.ts"
import { makeKind, type Setup } from "../room/kind.ts"
import { notSeated } from "../room/occupant.ts"
import type { Options, QueueOptions } from "../room/options.ts"
import { LocalRooms, RoomTypes } from "./local.ts"
import { Matchmaker, type Wish } from "./matchmaker.ts"

interface Served {
  readonly matchmaker: Matchmaker
  readonly local: LocalRooms
}

type Handler = (payload: never, session: ServerSession) => unknown

const servedKey = (room: Room.Any) => Context.Service<Served>(`fiberwire/Rooms/${room.name}`)

const handlersOf = (room: Room.Any, matchmaker: Matchmaker): Record<string, Handler> => {
  const own = Object.entries(room.server).map(([name, { kind }]): [string, Handler] => [
    name,
    // A command may cross the room's end on the wire, which is no fault of the client's.
    (value, session) =>
      matchmaker.seatOf(session)?.place?.call(name, value) ?? (kind === "command" ? Effect.void : notSeated())
  ])
  return {
    ...Object.fromEntries(own),
    create: (wish: Wish, session) => matchmaker.create(session, wish),
    joinById: (wish: Wish, session) => matchmaker.joinById(session, wish),
    joinOrCreate: (wish: Wish, session) => matchmaker.joinOrCreate(session, wish),
    queue: (wish: Wish, session) => matchmaker.queue(session, wish),
    leave: (_, session) => matchmaker.seatOf(session)?.release("Left") ?? Effect.void,
    list: (query: Room.Query<object>) => matchmaker.list(query),
    liveList: (query: Room.Query<object>, session) => matchmaker.liveListFor(session, query),
    resync: (_, session) => Effect.sync(() => matchmaker.seatOf(session)?.resync())
  }
}

const serve = Effect.fnUntraced(function* (room: Room.Any, options: Options<Room.Any>, setup: Setup) {
  const context = yield* Effect.context<never>()
  const hub = yield* hubState
  const { cluster } = hub.part(RoomTypes)
  const kind = makeKind(room, options, setup, context, hub, () => cluster.current?.fence())
  kind.mistakes.inOptions(options)
  const local = new LocalRooms(kind, hub)
  yield* Effect.addFinalizer(() => local.shutDown())
  const { queue } = options
  const services = Context.omit(Scope.Scope)(context)
  const rating: QueueOptions<Room.Any>["rating"] | undefined =
    queue &&
    ((guest, settings) =>
      Effect.scoped(Effect.provideContext(expectEffect(queue.rating(guest, settings), "The queue's rating"), services)))
  const matchmaker = new Matchmaker(local, rating)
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
  const served = serve(room, options as Options<Room.Any>, setup as Setup)
  return Layer.provideMerge(hooks, withHub(Layer.effectContext(served))) as never
}

export const matchmakerOf = (room: Room.Any): never =>
  servedKey(room).useSync(({ matchmaker, local }) => ({
    open: (settings: object, options?: Wish) => matchmaker.open({ ...options, settings }),
    create: (session: ServerSession, wish: Wish) => matchmaker.create(session, wish),
    joinById: (session: ServerSession, wish: Wish) => matchmaker.joinById(session, wish),
    joinOrCreate: (session: ServerSession, wish: Wish) =>
      Effect.suspend(() => {
        const seat = matchmaker.seatOf(session)
        return seat === undefined ? matchmaker.joinOrCreate(session, wish) : Deferred.await(seat.joined)
      }),
    queue: (session: ServerSession, wish: Wish) => matchmaker.queue(session, wish),
    list: (query?: Room.Query<object>) => matchmaker.list(query),
    liveList: (query?: Room.Query<object>) => matchmaker.liveList(query),
    count: Effect.sync(() => local.rooms.size)
  })) as never
