import * as Schema from "effect/Schema"
import * as Contract from "../../../../core/src/Contract.ts"
import { withMethods } from "../../../../core/src/seams.ts"
import * as Route from "../../../../wire/src/Route.ts"
import { encodedOnce } from "../../../../wire/src/seams.ts"
import type * as Room from "../../Room.ts"
import { Left, RoomError } from "./messages.ts"

type Codec<A = unknown> = Schema.Codec<A, unknown>

type Fields = Codec<object> & { readonly fields: Schema.Struct.Fields }

interface Options extends Partial<Pick<Room.Any, "state" | "join" | "error" | "server" | "client">> {
  readonly settings?: Fields
  readonly metadata?: Fields
  readonly capacity?: number | ((settings: never) => number)
  readonly principal?: Codec
  readonly version?: number
}

const defaultCapacity = 64
const maxListLimit = 1000

/** The options that each type of room was given. Room.make has no logger, so they are checked when it is served. */
export const madeWith = new WeakMap<object, ReadonlyArray<string>>()

// A registered symbol, since a tool may read a contract that another copy of Fiberwire made.
const roomKey = Symbol.for("fiberwire/room")

/** The type of room whose state this route carries. Routes stay the same objects when contracts are merged. */
export const roomOfRoute = (route: Route.Route): Room.Any | undefined => Reflect.get(route, roomKey)

export const isCapacity = (capacity: number): boolean => Number.isSafeInteger(capacity) && capacity >= 1

const given = (schema: Codec): Codec => (Schema.is(schema)({}) ? Schema.optionalKey(schema) : schema)

const someOf = ({ fields }: Fields): Codec => {
  const optional = Object.entries(fields).map(([key, field]) => [key, Schema.optionalKey(field)])
  return Schema.optionalKey(Schema.Struct(Object.fromEntries(optional) as Record<string, Codec>))
}

const text = Schema.optionalKey(Schema.String)
const flag = Schema.optionalKey(Schema.Boolean)

const matchmakingRoutes = (settings: Fields, metadata: Fields | undefined, join: Codec, error: Codec<Route.Tagged>) => {
  const filters: Record<string, Codec> = { filter: someOf(settings), ...(metadata && { metadata: someOf(metadata) }) }
  const described: Record<string, Codec> = metadata === undefined ? {} : { metadata }
  const limit = Schema.optionalKey(Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: maxListLimit })))
  const query = Schema.Struct({ ...filters, limit })
  const listings = Schema.Array(
    Schema.Struct({
      id: Schema.String,
      settings,
      members: Schema.Int,
      capacity: Schema.Int,
      locked: Schema.Boolean,
      spectators: Schema.optionalKey(Schema.Int),
      ...described
    })
  )
  const seat = Schema.Struct({
    roomId: Schema.String,
    memberId: Schema.String,
    settings,
    form: Schema.Literals(["binary", "json"]),
    ticket: text,
    key: text,
    code: text,
    spectator: flag,
    address: text,
    durable: flag
  })
  const joining = (description: string, own: Record<string, Codec>) =>
    Route.request({
      payload: Schema.Struct({ ...own, join: given(join) }),
      success: seat,
      error: Schema.Union([RoomError, error]),
      description
    })
  const wanted = { settings: given(settings) }
  const fixed = {
    create: joining("Creates a room and joins it.", { ...wanted, private: flag, code: flag }),
    joinById: joining("Joins the room with this id.", { id: Schema.String }),
    joinOrCreate: joining("Joins an open room that fits, or creates one.", { ...wanted, ...filters }),
    queue: joining("Waits for a match by rating, and joins its room.", wanted),
    leave: Route.request({ description: "Gives up the seat, or the wait for one." }),
    list: Route.request({ payload: query, success: listings, description: "Lists public rooms." }),
    liveList: Route.stream({
      payload: query,
      item: encodedOnce(listings),
      description: "Lists public rooms as they change."
    }),
    resync: Route.command({ description: "Asks for a new snapshot of the state." })
  }
  const yielding = {
    joinByKey: joining("Joins the room with this key, or creates it.", {
      ...wanted,
      key: Schema.String,
      private: flag
    }),
    joinByCode: joining("Joins the room with this code.", { code: Schema.String }),
    spectate: joining("Watches the room with this id, key or code.", { id: text, key: text, code: text }),
    rejoin: Route.request({
      payload: Schema.Struct({ ticket: text, holder: text, again: flag }),
      success: seat,
      error: RoomError,
      description: "Takes up the session's own seat, or else the ticket's, or else its user's."
    })
  }
  return { fixed, yielding }
}

// A room may have had a route of its own under one of these names before the runtime did.
const unlessOwn = (routes: Contract.Routes, own: Contract.Routes): Contract.Routes =>
  Object.fromEntries(Object.entries(routes).filter(([name]) => !Object.hasOwn(own, name)))

// The signature of Room.make computes the type; `never` fits it.
export const define = (name: string, options: Options): never => {
  const nothing = Schema.Struct({})
  const { state = nothing, settings = nothing, join = nothing, error = Schema.Never } = options
  const { server = {}, client = {}, capacity = defaultCapacity, principal, version = 1 } = options
  if (typeof capacity === "number" && !isCapacity(capacity)) {
    throw new Contract.ContractError({ message: `A room's capacity is a whole number from 1, not ${capacity}` })
  }
  const { metadata } = options
  const { fixed, yielding } = matchmakingRoutes(settings, metadata, join, error)
  const left = Route.command({ payload: Left, description: "The room took the seat away." })
  const seated = Route.command({ description: "The server gave this session a seat, which `rejoin` takes up." })
  const builtIn = Contract.make(name, { server: fixed, client: { left } })
  const later = Contract.make(name, { server: unlessOwn(yielding, server), client: unlessOwn({ seated }, client) })
  const sync = Route.command({ payload: Route.Bytes, description: "The room's state: a snapshot, then patches." })
  const whole: Contract.Any = Contract.merge(
    name,
    builtIn.prefix(name),
    Contract.make(name, { server, client }).prefix(name),
    later.prefix(name),
    Contract.make(name, { client: { [name]: sync }, version })
  )
  const room = {
    name,
    state,
    settings,
    metadata,
    join,
    error,
    server,
    client,
    capacity: typeof capacity === "number" ? () => capacity : capacity,
    contract: withMethods({ ...whole, principal })
  }
  Object.defineProperty(sync, roomKey, { value: room })
  madeWith.set(room, Object.keys(options))
  return room as never
}
