// The programs of this folder run on both releases, so they use only what the older one exports.
import { Schema } from "effect"
import { Contract, Route } from "fiberwire"
import { Room } from "fiberwire/rooms"

export class Sorry extends Schema.TaggedError<Sorry>()("Sorry", { code: Schema.Int }) {}

const text = Schema.String
const Parcel = Schema.Struct({ name: text, sizes: Schema.Array(Schema.Number), note: Schema.optionalKey(text) })

export const Table = Room.make("table", {
  state: Schema.Struct({ host: text, total: Schema.Int, log: Schema.Array(text), seats: Schema.Record(text, text) }),
  settings: Schema.Struct({ mode: Schema.optionalKey(text), party: Schema.optionalKey(text) }),
  join: Schema.Struct({ name: text }),
  server: { add: Route.request({ payload: Schema.Int, success: Schema.Int }) },
  client: { added: Route.command({ payload: Schema.Int }) },
  capacity: 4
})

export const Lobby = Contract.make("lobby", {
  principal: text,
  server: {
    who: Route.request({ success: text }),
    echo: Route.request({ payload: Parcel, success: Parcel }),
    refuse: Route.request({ error: Sorry }),
    shout: Route.command({ payload: text }),
    whisper: Route.request({ payload: text }),
    askMe: Route.request({ payload: Schema.Int, success: Schema.Int }),
    count: Route.stream({ payload: Schema.Int, item: Schema.Int }),
    next: Route.request({ success: Schema.Int }),
    members: Route.request({ success: Schema.Int }),
    isOnline: Route.request({ payload: text, success: Schema.Boolean }),
    kick: Route.request({ payload: text }),
    open: Route.request({ success: text }),
    balance: Route.request({ payload: text, success: text })
  },
  client: {
    heard: Route.command({ payload: text }),
    double: Route.request({ payload: Schema.Int, success: Schema.Int })
  }
})

/** Served behind a gateway. */
export const Shop = Contract.make("shop", {
  principal: text,
  server: {
    buy: Route.request({ payload: text, success: text }),
    stock: Route.stream({ payload: Schema.Int, item: Schema.Int })
  },
  client: { bought: Route.command({ payload: text }), sure: Route.request({ success: Schema.Boolean }) }
})

/** Served to other nodes. */
export const Wallet = Contract.make("wallet", { server: { read: Route.request({ payload: text, success: text }) } })

export const Alone = Contract.merge("game", Lobby, Table.contract)
export const Game = Contract.merge("game", Lobby, Table.contract, Shop)
