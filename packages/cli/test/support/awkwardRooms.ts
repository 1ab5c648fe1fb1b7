// Rooms with every kind of state, and with names that the C# package has too.
import { Schema } from "effect"
import { Contract, Route } from "fiberwire"
import { Room, State } from "fiberwire/rooms"
import { Awkward, Full, hostile, Point } from "./awkward.ts"

const Unit = Schema.Struct({ hp: Schema.Int, secret: State.hidden(Schema.Int) }).annotate({ identifier: "Unit" })

export const Den = Room.make("den", {
  state: Schema.Struct({
    count: Schema.Int.annotate({ description: hostile }),
    x: State.Float32,
    y: Schema.optional(State.Float32),
    ratio: Schema.NullOr(Schema.Number),
    open: Schema.optionalKey(Schema.Boolean),
    title: Schema.NullOr(Schema.String),
    phase: Schema.Literals(["lobby", "play"]),
    spot: Schema.optionalKey(Point),
    boss: Schema.optional(Unit),
    units: Schema.Record(Schema.String, Unit),
    grid: Schema.Array(Schema.Array(Schema.Int))
  }),
  settings: Schema.Struct({ mode: Schema.Literals(["duel", "team"]), size: Schema.Int }),
  metadata: Schema.Struct({ round: Schema.Int }),
  join: Schema.Struct({ name: Schema.String }),
  error: Full,
  server: { hit: Route.request({ payload: Unit, success: Schema.Int }), shout: Route.command({ payload: Route.Text }) },
  client: { heard: Route.command({ payload: Route.Text }), sure: Route.request({ success: Schema.Boolean }) },
  version: 3
})

const words = `updated field optionalField codecs values stateTypes score scoreChanged state settings id request send on
  leave2 refresh poll client room task json value denState options toString`.split(/\s+/)
const each = <A>(make: (word: string) => A) => Object.fromEntries([...words, hostile].map((word) => [word, make(word)]))
const named = (word: string) => Schema.Struct(each(() => Schema.Int)).annotate({ identifier: word })

const clashing = (name: string) =>
  Room.make(name, {
    state: Schema.Struct(each(named)),
    settings: Schema.Struct(each(() => Schema.optionalKey(Schema.Literals(["a", "b"])))),
    join: Schema.Int,
    error: Schema.Literals(["Room", "Disconnected", "Call"]),
    server: { ...each((word) => Route.request({ payload: named(word) })), spectate: Route.command() },
    client: each(() => Route.command())
  }).contract

export const Lair = Contract.merge("lair", Awkward, Den.contract)

export const Clashes = Contract.merge(
  "room",
  Contract.make("plain", { server: each(() => Route.request()), client: each(() => Route.request()) }).prefix("_"),
  ...["state", "poll", "codecs", "roomClient", hostile].map(clashing),
  Room.make("bare", {}).contract.prefix("eu"),
  Room.make("tally", { state: Schema.Record(Schema.String, Schema.Int) }).contract
)
