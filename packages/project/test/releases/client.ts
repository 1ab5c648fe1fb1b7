// client.ts SCENARIO native|plain URL [OTHER_URL]. It prints what it saw as JSON, for the test to judge.
import { Effect, Schedule, Stream } from "effect"
import { Protocol } from "fiberwire"
import { Client } from "fiberwire/client"
import { NodeTransport } from "fiberwire/node"
import { RoomClient } from "fiberwire/rooms"
import { Game, Table } from "./contract.ts"

const [scenario, kind, url, otherUrl] = process.argv.slice(2)
const native = kind === "native"

/** Keeps a finding. Each is printed at once, so a failure shows how far the client came. */
const saw = (name, effect) =>
  Effect.map(Effect.timeout(effect, "20 seconds"), (value) => console.log(`SAW ${JSON.stringify([name, value])}`))
const first = (stream, count = 1) => Stream.runCollect(Stream.take(stream, count))
const until = (effect, holds) =>
  Effect.repeat(Effect.retry(effect, Schedule.spaced(20)), { until: holds, schedule: Schedule.spaced(20) }).pipe(
    Effect.andThen(effect)
  )

const connect = Effect.fnUntraced(function* (user, to) {
  const line = { to, socket: undefined, tokens: 0 }
  const client = yield* Client.make(Game, {
    url: to,
    dialer: () => Effect.tap(NodeTransport.dialer()(line.to), (socket) => Effect.sync(() => (line.socket = socket))),
    token: Effect.sync(() => (line.tokens++, `user:${user}`)),
    reconnect: Schedule.spaced(10),
    handlers: { double: (n) => Effect.succeed(2 * n), sure: () => Effect.succeed(true) }
  })
  return { client, line }
})

/** Cuts the connection amid 200 calls, each of which counts itself in the session. */
const resume = Effect.fnUntraced(function* ({ client, line }, through) {
  const before = yield* client.connection.state
  const { tokens } = line
  line.to = through
  const call = Effect.tap(client.next(), (n) => Effect.sync(() => n === 50 && line.socket.destroy()))
  const counts = yield* Effect.replicateEffect(call, 200, { concurrency: 20 })
  const after = yield* client.connection.state
  const isSame = after.sessionId === before.sessionId
  return { counts, resumed: after.resumed, isSame, newTokens: line.tokens - tokens }
})

/** Two clients play in one room, and the second leaves. */
const play = Effect.fnUntraced(function* (ada, bob) {
  const id = yield* ada.open()
  const hers = yield* RoomClient.make(ada, Table).joinById({ id, join: { name: "ada" } })
  const his = yield* RoomClient.make(bob, Table).joinById({ id, join: { name: "bob" } })
  const totals = [yield* hers.send.add(2), yield* his.send.add(3)]
  const pushes = yield* first(his.on.added, 2)
  const [state] = yield* first(Stream.filter(his.changes, ({ total }) => total === 5))
  yield* his.leave
  const isAlone = ({ total, seats }) => total === 5 && Object.keys(seats).length === 1
  const [after] = yield* first(Stream.filter(hers.changes, isAlone))
  return { totals, pushes, ...state, seats: Object.values(state.seats), left: Object.values(after.seats) }
}, Effect.scoped)

const kick = (ada, bob) =>
  Effect.andThen(
    ada.kick("bob"),
    Effect.map(bob.connection.closed, ({ reason }) => reason)
  )

const scenarios = {
  *alone() {
    const ada = yield* connect("ada", url)
    const { client } = ada
    const { client: bob } = yield* connect("bob", otherUrl)
    yield* saw(
      "native",
      Effect.map(client.connection.state, (state) => state.native)
    )
    yield* saw("who", Effect.all([client.who(), bob.who()]))
    yield* saw("echo", client.echo({ name: "żółw 🐢", sizes: [0, -1.5, 2 ** 40] }))
    yield* saw(
      "error",
      Effect.map(Effect.flip(client.refuse()), ({ _tag, code }) => [_tag, code])
    )
    yield* saw("push", Effect.andThen(client.shout("hello"), Effect.all([first(client.on.heard), first(bob.on.heard)])))
    yield* saw("ask", client.askMe(21))
    yield* saw("room", play(client, bob))
    const stranger = Client.make(Game, { url, dialer: NodeTransport.dialer(), token: "nonsense", reconnect: false })
    // A plain client is connected before the server has judged it.
    const refusal = Effect.flatMap(stranger, ({ connection }) => Effect.flip(connection.closed))
    yield* saw(
      "refused",
      Effect.map(Effect.flip(refusal), ({ reason }) => reason)
    )
    yield* saw("kicked", kick(client, bob))
    if (!native) return
    yield* saw("stream", Stream.runCollect(client.count(1000)))
    yield* saw("resume", resume(ada, url))
  },

  // Ada is on the node at `url`, which opens the room and owns her session. Bob is on the other.
  *cluster() {
    const ada = yield* connect("ada", url)
    const { client } = ada
    const { client: bob } = yield* connect("bob", otherUrl)
    yield* saw("who", Effect.all([client.who(), bob.who()]))
    yield* saw(
      "members",
      until(client.members(), (count) => count === 2)
    )
    yield* saw("online", Effect.all([client.isOnline("bob"), client.isOnline("eve")]))
    yield* saw(
      "group",
      Effect.andThen(client.shout("hello"), Effect.all([first(client.on.heard), first(bob.on.heard)]))
    )
    yield* saw("user", Effect.andThen(client.whisper("bob"), first(bob.on.heard)))
    yield* saw("room", play(client, bob))
    yield* saw(
      "service",
      until(client.balance("ada"), () => true)
    )
    yield* saw("gateway", Effect.all([client.buy("hat"), first(client.on.bought)]))
    yield* saw("stream", Stream.runCollect(client.stock(1000)))
    yield* saw("kicked", kick(client, bob))
    yield* saw("resume", resume(ada, otherUrl))
    yield* saw("owner", client.who())
  },

  // Only today's code runs this one. The node at `url` is today's, and the other is the release's.
  *seats() {
    const join = { name: "any" }
    const on = (to, user) => Effect.map(connect(user, to), ({ client }) => client)
    const reasonOf = (call) => Effect.map(Effect.flip(call), ({ reason }) => reason)
    const [ada, bob, eve, cat] = yield* Effect.all([
      on(url, "ada"),
      on(otherUrl, "bob"),
      on(url, "eve"),
      on(otherUrl, "cat")
    ])
    const { roomId: id } = yield* bob["table.create"]({ settings: { mode: "duo", party: "x" }, join })
    const members = (count) => until(eve["table.list"]({}), ([room]) => room?.members === count)
    yield* members(1)
    const seat = yield* ada["table.joinOrCreate"]({ filter: { mode: "duo" }, join })
    const { sessionId } = yield* ada.connection.state
    yield* saw("oldRoom", Effect.succeed([seat.roomId === id, seat.memberId === sessionId, "ticket" in seat]))
    const unknown = [
      eve["table.spectate"]({ id, join }),
      eve["table.rejoin"]({ ticket: `${id}.00` }),
      eve["table.rejoin"]({}),
      eve["table.joinByCode"]({ code: "BBBBBB", join })
    ]
    yield* saw("unknown", Effect.forEach(unknown, reasonOf))
    yield* saw("kickedOut", Effect.as(Effect.andThen(eve.kick("ada"), members(1)), true))
    const exact = yield* eve["table.joinOrCreate"]({ settings: { mode: "duo" }, join })
    yield* saw("exact", Effect.succeed(exact.roomId !== id))
    // By the last of these, the release's node has the fewest rooms.
    const keyed = yield* Effect.forEach(["a", "b", "c"], (key) =>
      Effect.flatMap(on(url, key), (client) => client["table.joinByKey"]({ key, join }))
    )
    yield* saw("keys", Effect.succeed(keyed.map(({ key }) => key)))
    const before = yield* cat["table.joinById"]({ id: keyed[0].roomId, join })
    const after = yield* (yield* on(url, "cat"))["table.rejoin"]({})
    const [left] = yield* first(cat.on["table.left"])
    yield* saw("oldSession", Effect.succeed([after.memberId === before.memberId, left.reason]))
  }
}

await Effect.gen(scenarios[scenario]).pipe(
  Effect.scoped,
  Effect.provide(Protocol.layerShardy({ native })),
  Effect.runPromise
)
