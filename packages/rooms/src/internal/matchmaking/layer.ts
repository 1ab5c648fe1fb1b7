import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as Scope from "effect/Scope"
import { quoted } from "../../../../base/src/logging.ts"
import { expectEffect } from "../../../../base/src/returned.ts"
import * as Lifecycle from "../../../../core/src/Lifecycle.ts"
import { hubState, provideHandlers, type ServerSession, withHub } from "../../../../core/src/seams.ts"
import { CallError } from "../../../../wire/src/Errors.ts"
import { BadData, DataCodec } from "../../../../wire/src/seams.ts"
import type * as Room from "../../Room.ts"
import { RoomStore, vaultOf } from "../durable/service.ts"
import { notInRoom, notSeated } from "../room/messages.ts"
import type { Occupant } from "../room/occupant.ts"
import type { MaybeDurable, Options, QueueOptions } from "../room/options.ts"
import { makeRoomType, type RoomSetup } from "../room/roomType.ts"
import type { SeatClaim } from "../room/seatLink.ts"
import { Lister } from "./lister.ts"
import { LocalRooms, RoomTypes } from "./localRooms.ts"
import { type JoinRequest, LocalMatchmaker } from "./matchmaker.ts"
import { type Seating, SessionSeats } from "./sessionSeats.ts"

interface Served {
  readonly local: LocalRooms
  readonly seats: SessionSeats
  readonly matchmaker: LocalMatchmaker
  readonly lister: Lister
  readonly joinCodec: DataCodec
}

type Handler = (payload: never, session: ServerSession) => unknown
type Query = Room.Query<object, object>

const servedKey = (room: Room.Any) => Context.Service<Served>(`fiberwire/Rooms/${room.name}`)

const handlersOf = (room: Room.Any, { seats, matchmaker, lister }: Served): Record<string, Handler> => {
  const own = Object.entries(room.server).map(([name, { kind }]): [string, Handler] => [
    name,
    // A command may cross the room's end on the wire, which is no fault of the client's.
    (value, session) => seats.of(session)?.call(name, value) ?? (kind === "command" ? Effect.void : notSeated())
  ])
  return {
    create: (request: JoinRequest, session) => matchmaker.create(session, request, "client"),
    joinById: (request: JoinRequest, session) => matchmaker.join(session, request),
    joinByCode: (request: JoinRequest, session) => matchmaker.join(session, request),
    joinByKey: (request: JoinRequest, session) => matchmaker.joinByKey(session, request, "client"),
    joinOrCreate: (request: JoinRequest, session) => matchmaker.joinOrCreate(session, request, "client"),
    spectate: (request: JoinRequest, session) => matchmaker.join(session, request, true),
    rejoin: (claim: SeatClaim, session) => matchmaker.rejoin(session, claim),
    queue: (request: JoinRequest, session) => matchmaker.queue(session, request),
    leave: (_, session) => seats.of(session)?.release("Left") ?? Effect.void,
    list: (query: Query) => lister.list(query),
    liveList: (query: Query, session) => lister.liveListFor(session, query),
    resync: (_, session) => Effect.sync(() => seats.of(session)?.resync()),
    ...Object.fromEntries(own)
  }
}

/** Tells a client of a seat that it did not ask for, if its contract has the room's routes. */
const announce = ({ local, seats }: Served, session: ServerSession): Effect.Effect<void> =>
  Effect.suspend(() => {
    const entry = local.type.seatedEntry
    return entry === undefined ? Effect.void : (seats.of(session)?.push(entry, undefined) ?? Effect.void)
  })

const serve = Effect.fnUntraced(function* (
  room: Room.Any,
  options: Options<Room.Any, never, MaybeDurable>,
  setup: RoomSetup
) {
  const context = yield* Effect.context<never>()
  const hub = yield* hubState
  const { cluster, invitations } = hub.part(RoomTypes)
  const store = Context.getOption(context, RoomStore)
  if (options.durable && Option.isNone(store)) {
    return yield* Effect.die(
      new TypeError(
        `The durable room ${quoted(room.name)} needs a RoomStore Layer beneath it: RoomStore.layer, or RoomStore.layerFromSettings for ROOM_STORE`
      )
    )
  }
  const vault = options.durable ? vaultOf(Option.getOrThrow(store)) : undefined
  const type = makeRoomType(room, options, setup, context, hub, () => cluster.current?.fence(), vault?.storage.digest)
  type.mistakes.inOptions(options)
  const local = new LocalRooms(type, hub, vault)
  yield* Effect.addFinalizer(() => local.shutDown())
  if (local.keeper !== undefined) yield* Effect.forkScoped(local.keeper.sweep)
  const { queue } = options
  const services = Context.omit(Scope.Scope)(context)
  const rating: QueueOptions<Room.Any>["rating"] | undefined =
    queue &&
    ((guest, settings) =>
      Effect.scoped(Effect.provideContext(expectEffect(queue.rating(guest, settings), "The queue's rating"), services)))
  const seats = new SessionSeats(type, invitations, (claim, seat) => local.directory.reclaim(claim, seat))
  const joinCodec = new DataCodec(Schema.Struct({ join: room.join }))
  const served = {
    local,
    seats,
    matchmaker: new LocalMatchmaker(local, seats, rating),
    lister: new Lister(local),
    joinCodec
  }
  invitations.set(room.name, (session, id, encoded) => {
    const decoded = joinCodec.fromEncoded(encoded) as JoinRequest | BadData
    if (decoded instanceof BadData) return new CallError({ reason: "bad_payload", message: decoded.message })
    return Effect.andThen(served.matchmaker.join(session, { id, ...decoded }), announce(served, session))
  })
  yield* Effect.addFinalizer(() => Effect.sync(() => invitations.delete(room.name)))
  const handlers = handlersOf(room, served)
  const provided = yield* provideHandlers(room.contract, (route) => ({
    handler: handlers[route.slice(room.name.length + 1)] as never
  }))
  return Context.add(provided, servedKey(room), served)
})

const presenceHooks = (room: Room.Any) =>
  servedKey(room).useSync(({ seats }) => {
    const report = (given: unknown) => {
      const session = given as ServerSession
      return Effect.sync(() => seats.of(session)?.presence(session.isConnected))
    }
    return { onCut: report, onResume: report }
  })

// The signatures in RoomServer.ts compute the types; `never` fits each of them.
export const roomsLayer = (room: Room.Any, options: object, setup: (room: never) => unknown): never => {
  const hooks: Layer.Layer<never, never, Served> = Lifecycle.extension("before", presenceHooks(room))
  const served = serve(room, options as Options<Room.Any, never, MaybeDurable>, setup as RoomSetup)
  return Layer.provideMerge(hooks, withHub(Layer.effectContext(served))) as never
}

export const matchmakerOf = (room: Room.Any): never =>
  servedKey(room).useSync((served) => {
    const { local, seats, matchmaker, lister, joinCodec } = served
    // A plain client is told only of a move: a program may seat one that knows nothing of this push.
    const giving =
      (join: (session: ServerSession, request: JoinRequest) => Seating) =>
      (session: ServerSession, request: JoinRequest): Seating =>
        Effect.tap(join(session, request), () => (session.native ? announce(served, session) : Effect.void))
    const joinOrCreate = giving((session, request) => matchmaker.joinOrCreate(session, request, "server"))
    return {
      open: (settings: object, options?: JoinRequest) => matchmaker.open({ ...options, settings }),
      create: giving((session, request) => matchmaker.create(session, request, "server")),
      joinById: giving((session, request) => matchmaker.join(session, request)),
      joinByKey: giving((session, request) => matchmaker.joinByKey(session, request, "server")),
      joinOrCreate: (session: ServerSession, request: JoinRequest) =>
        Effect.suspend(() => {
          const seat = seats.of(session)
          return seat === undefined ? joinOrCreate(session, request) : Deferred.await(seat.joined)
        }),
      queue: giving((session, request) => matchmaker.queue(session, request)),
      move: (member: Occupant, { id, join = {}, stay }: JoinRequest & { readonly stay?: boolean }) =>
        Effect.suspend(() => {
          const encoded = joinCodec.toEncoded({ join })
          if (encoded instanceof BadData) return new CallError({ reason: "bad_payload", message: encoded.message })
          // One who is cut may never get the new ticket, and only a user can find a seat without it.
          const link = member.connected || member.userId !== undefined ? member.link : undefined
          const invited = link?.invite(room.name, id!, encoded) ?? Effect.fail(notInRoom())
          return Effect.map(invited, () => void (stay || member.moved()))
        }),
      list: (query?: Query) => lister.list(query),
      liveList: (query?: Query) => lister.liveList(query),
      count: Effect.sync(() => local.rooms.size)
    }
  }) as never
