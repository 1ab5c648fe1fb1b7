import * as Schema from "effect/Schema"
import * as Contract from "../../../../core/src/Contract.ts"
import { withMethods } from "../../../../core/src/seams.ts"
import * as Route from "../../../../wire/src/Route.ts"
import { encodedOnce } from "../../../../wire/src/seams.ts"
import type * as Room from "../../Room.ts"
import { Left, RoomError } from "./messages.ts"

type Codec<A = unknown> = Schema.Codec<A, unknown>

interface Options extends Partial<Pick<Room.Any, "state" | "join" | "error" | "server" | "client">> {
  readonly settings?: Codec<object> & { readonly fields: Schema.Struct.Fields }
  readonly capacity?: number | ((settings: never) => number)
  readonly principal?: Codec
  readonly version?: number
}

const defaultCapacity = 64
const maxListLimit = 1000

/** The options that each type of room was given. Room.make has no logger, so they are checked when it is served. */
export const madeWith = new WeakMap<object, ReadonlyArray<string>>()

export const isCapacity = (capacity: number): boolean => Number.isSafeInteger(capacity) && capacity >= 1

const given = (schema: Codec): Codec => (Schema.is(schema)({}) ? Schema.optionalKey(schema) : schema)

const matchmakingRoutes = (settings: NonNullable<Options["settings"]>, join: Codec, error: Codec<Route.Tagged>) => {
  const fields = Object.entries(settings.fields).map(([key, field]) => [key, Schema.optionalKey(field)])
  const filter = Schema.optionalKey(Schema.Struct(Object.fromEntries(fields) as Record<string, Codec>))
  const limit = Schema.optionalKey(Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: maxListLimit })))
  const query = Schema.Struct({ filter, limit })
  const listings = Schema.Array(
    Schema.Struct({ id: Schema.String, settings, members: Schema.Int, capacity: Schema.Int, locked: Schema.Boolean })
  )
  const form = Schema.Literals(["binary", "json"])
  const seat = Schema.Struct({ roomId: Schema.String, memberId: Schema.String, settings, form })
  const joining = (description: string, own: Record<string, Codec>) =>
    Route.request({
      payload: Schema.Struct({ ...own, join: given(join) }),
      success: seat,
      error: Schema.Union([RoomError, error]),
      description
    })
  const wanted = { settings: given(settings) }
  return {
    create: joining("Creates a room and joins it.", { ...wanted, private: Schema.optionalKey(Schema.Boolean) }),
    joinById: joining("Joins the room with this id.", { id: Schema.String }),
    joinOrCreate: joining("Joins an open room that fits, or creates one.", { ...wanted, filter }),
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
}

// The signature of Room.make computes the type; `never` fits it.
export const define = (name: string, options: Options): never => {
  const nothing = Schema.Struct({})
  const { state = nothing, settings = nothing, join = nothing, error = Schema.Never } = options
  const { server = {}, client = {}, capacity = defaultCapacity, principal, version = 1 } = options
  if (typeof capacity === "number" && !isCapacity(capacity)) {
    throw new Contract.ContractError({ message: `A room's capacity is a whole number from 1, not ${capacity}` })
  }
  const builtIn = Contract.make(name, {
    server: matchmakingRoutes(settings, join, error),
    client: { left: Route.command({ payload: Left, description: "The room took the seat away." }) }
  })
  const sync = Route.command({ payload: Route.Bytes, description: "The room's state: a snapshot, then patches." })
  const whole: Contract.Any = Contract.merge(
    name,
    builtIn.prefix(name),
    Contract.make(name, { server, client }).prefix(name),
    Contract.make(name, { client: { [name]: sync }, version })
  )
  const room = {
    name,
    state,
    settings,
    join,
    error,
    server,
    client,
    capacity: typeof capacity === "number" ? () => capacity : capacity,
    contract: withMethods({ ...whole, principal })
  }
  madeWith.set(room, Object.keys(options))
  return room as never
}
