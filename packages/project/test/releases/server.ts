// server.ts RELEASE alone | RELEASE front NATS_URL | RELEASE back NATS_URL. Answers name the release that gave them.
import { Context, Effect, Layer, Stream } from "effect"
import { Authenticator, Groups, Lifecycle, Refused, Server, Session, Users } from "fiberwire"
import { Cluster, Gateway, Services } from "fiberwire/cluster"
import { NodeMain, NodeTransport } from "fiberwire/node"
import { RoomServer } from "fiberwire/rooms"
import { Alone, Game, Lobby, Shop, Sorry, Table, Wallet } from "./contract.ts"

const [release, role, url] = process.argv.slice(2)
const Calls = Session.key(() => 0)

const state = () => ({ host: release, total: 0, log: [], seats: {} })
const added = release === "current" && role === "front" ? { holdSeats: 60_000, spectators: { max: 1 } } : {}

const TableLive = RoomServer.layer(Table, { state, ...added }, (room) =>
  Effect.succeed({
    onJoin: (member) => Effect.sync(() => (room.state.seats[member.id] = member.join.name)),
    onLeave: (member) => Effect.sync(() => delete room.state.seats[member.id]),
    handlers: {
      add: (amount, member) => {
        room.state.log.push(`${member.join.name} ${amount}`)
        return Effect.as(room.broadcast.added(amount), (room.state.total += amount))
      }
    }
  })
)

const LobbyLive = Lobby.toLayer(
  Effect.gen(function* () {
    const all = yield* Groups.make(Lobby, "all")
    const users = yield* Users.make(Lobby)
    const tables = yield* RoomServer.matchmaker(Table)
    const wallet = role === "front" ? yield* Services.make(Wallet) : undefined
    return {
      who: (_, session) => Effect.succeed(`${session.principal} on ${release}`),
      echo: Effect.succeed,
      refuse: () => Effect.fail(new Sorry({ code: 7 })),
      shout: (text) => all.broadcast.heard(text),
      whisper: (user) => users.push(user).heard(`psst, ${user}`),
      askMe: (n, session) => session.ask.double(n),
      count: (last) => Stream.range(1, last),
      next: (_, session) => Effect.map(session.set(Calls, session.get(Calls) + 1), () => session.get(Calls)),
      members: () => all.count,
      isOnline: users.isOnline,
      kick: (user) => users.kick(user),
      open: () => Effect.catchTag(tables.open({}), "RoomError", Effect.die),
      balance: (user) => wallet.read(user)
    }
  })
)

const ShopLive = Shop.toLayer({
  buy: Effect.fnUntraced(function* (item, session) {
    if (yield* session.ask.sure()) yield* session.push.bought(item)
    return `${session.principal} bought from ${release}`
  }),
  stock: (last) => Stream.range(1, last)
})
const WalletLive = Wallet.toLayer({ read: (user) => Effect.succeed(`${user}'s wallet on ${release}`) })

const parts = [
  Layer.provideMerge(LobbyLive, TableLive),
  Authenticator.layer(Lobby, (token) =>
    token?.startsWith("user:")
      ? Effect.succeed({ principal: token.slice(5), userId: token.slice(5) })
      : Effect.fail(new Refused({ message: "Unknown token" }))
  ),
  Lifecycle.layer(Lobby, {
    onReady: (session) => Effect.flatMap(Groups.make(Lobby, "all"), (all) => all.join(session))
  }),
  NodeTransport.layerTcp({ host: "127.0.0.1", port: 0 }),
  NodeTransport.layerWebSocket({ host: "127.0.0.1", port: 0 })
]

const roles = {
  alone: () => Layer.provide(Server.layer(Alone), parts),
  front: () => Layer.provide(Server.layer(Game), [...parts, Gateway.layerForward(Shop)]),
  back: () =>
    Layer.merge(
      Layer.provide(Server.layer(Shop), [ShopLive, Gateway.layerBackend(Shop)]),
      Layer.provide(Server.layer(Wallet), [WalletLive, Services.layerTransport])
    )
}

roles[role]().pipe(
  Layer.provide(url === undefined ? Layer.empty : Cluster.layerNats({ url })),
  Layer.tap((context) =>
    Effect.sync(() => console.log(`READY ${JSON.stringify(Context.get(context, Server.Server).urls)}`))
  ),
  NodeMain.run
)
