// Everything that the page can ask for. Each takes a JSON body, and answers with one.
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { quoted, system } from "../../../../base/src/logging.ts"
import { hubState } from "../../../../core/src/seams.ts"
import { type ConsoleError, consoleError } from "./guard.ts"
import { recordHistory } from "./history.ts"
import * as inspect from "./inspect.ts"
import { fromJson } from "./json.ts"
import { FilterSchema, followLog } from "./log.ts"
import { makePlayground } from "./playground.ts"
import { storedRooms } from "./stored.ts"

type Action = (body: Uint8Array) => Effect.Effect<unknown, ConsoleError>

const action = <A>(
  schema: Schema.Codec<A, unknown>,
  run: (input: A) => Effect.Effect<unknown, ConsoleError>
): Action => {
  const decode = fromJson(schema)
  return (body) =>
    Effect.flatMap(
      Effect.mapError(decode(body), ({ message }) => consoleError(400, message)),
      run
    )
}

const found = <A>(what: string, value: A | undefined) =>
  value === undefined ? Effect.fail(consoleError(404, `The ${what} is gone`)) : Effect.succeed(value)

const Nothing = Schema.Struct({})
const ById = Schema.Struct({ id: Schema.String })
const Search = Schema.Struct({ search: Schema.String })
const Connect = Schema.Struct({ server: Schema.Int, token: Schema.String })
const Send = Schema.Struct({ ...ById.fields, route: Schema.String, payload: Schema.String })

export const makeActions = Effect.gen(function* () {
  const hub = yield* hubState
  const history = yield* recordHistory(hub)
  const log = yield* followLog
  const playground = yield* makePlayground(hub)

  const kick = Effect.fnUntraced(function* (id: string) {
    const session = yield* found("session", hub.sessions.get(id))
    yield* system(Effect.logInfo(`The console kicked ${quoted(id)}`))
    yield* session.kick("Normal", "Kicked by an operator")
  })

  return new Map<string, Action>(
    Object.entries({
      overview: action(Nothing, () => Effect.succeed(inspect.overview(hub, history.all))),
      sessions: action(Search, ({ search }) => Effect.succeed(inspect.sessions(hub, search))),
      kick: action(ById, ({ id }) => kick(id)),
      groups: action(Search, ({ search }) => Effect.succeed(inspect.groups(hub, search))),
      group: action(ById, ({ id }) => found("group", inspect.group(hub, id))),
      rooms: action(Search, ({ search }) => Effect.succeed(inspect.rooms(hub, search))),
      room: action(ById, ({ id }) => found("room", inspect.room(hub, id))),
      stored: action(Schema.Struct({ after: Schema.String }), ({ after }) => storedRooms(hub, after)),
      log: action(Schema.Struct({ cursor: Schema.Int, view: FilterSchema }), ({ cursor, view }) =>
        log.read(cursor, view)
      ),
      filter: action(FilterSchema, log.setFilter),
      contracts: action(Nothing, () => playground.contracts),
      connect: action(Connect, ({ server, token }) => playground.open(server, token || undefined)),
      send: action(Send, ({ id, route, payload }) =>
        Effect.flatMap(playground.use(id), (player) => player.send(route, payload))
      ),
      events: action(Schema.Struct({ ...ById.fields, cursor: Schema.Int }), ({ id, cursor }) =>
        Effect.flatMap(playground.use(id), (player) => player.read(cursor))
      ),
      stop: action(ById, ({ id }) => Effect.flatMap(playground.use(id), (player) => player.stop)),
      disconnect: action(ById, ({ id }) => playground.close(id))
    })
  )
})
