import { describe, expect, it, onTestFinished } from "@effect/vitest"
import { Deferred, Effect, Exit, Fiber, Layer, Schema, Scope } from "effect"
import { Contract, Route, Server, Sessions } from "fiberwire"
import { PromiseClient } from "fiberwire/client"
import { NodeTransport } from "fiberwire/node"
import { PromiseRoomClient, Room, RoomClient, RoomServer } from "fiberwire/rooms"
import { TestNetwork } from "fiberwire/testing"
import { CallError, Disconnected } from "../../wire/src/Errors.ts"
import { supervisorOf } from "../../client/src/seams.ts"
import { gather, peers, withServer } from "../../project/support/harness.ts"
import { connect, Game, Lobby, makeGame, makeStore, Match, pass, test } from "./support/seatClients.ts"

const fork = Effect.forkChild({ startImmediately: true })
const change = (room, work) => room.turn(Effect.sync(() => void work(room.state)))
const isOpen = (room) => Effect.map(fork(room.closed), (fiber) => fiber.pollUnsafe() === undefined)

/** Joins, and closes the client together with the room, as the end of a page does. */
const visit = (options) =>
  Effect.scoped(Effect.flatMap(connect(options), ({ matches }) => matches.create())).pipe(Effect.tap(() => pass()))

/** Has the client's next `count` requests for `rejoin` fail before they are sent. */
const failRejoins = (client, count, reason = "overloaded") => {
  const supervisor = supervisorOf(client)
  const tries = []
  const patch = () => {
    const calls = supervisor.session?.endpoint.outbound
    if (calls === undefined) return
    const request = calls.request.bind(calls)
    calls.request = (entry, ...rest) =>
      Effect.suspend(() =>
        entry.name === "match.rejoin" && tries.push(rest[0]) <= count
          ? new CallError({ reason })
          : request(entry, ...rest)
      )
  }
  supervisor.watchers.add(patch)
  return tries
}

describe.each(peers)("a $kind client's held seat", ({ plain }) => {
  test("carries on after a lost session, and tells only what differed", function* ({ rooms, events }) {
    const { matches, offline, online } = yield* connect({ plain })
    const room = yield* matches.create()
    yield* Effect.forEach(["same", "moved", "gone"], (id) => room.send.spawn(id))
    const changes = yield* gather(room.watch("units.*"))
    const brief = Effect.map(changes, (all) => all.map(({ _tag, keys }) => `${_tag} ${keys[0]}`))
    yield* Effect.andThen(changes, offline)
    expect((yield* Effect.flip(room.send.spawn("never")))._tag).toBe("Disconnected")
    yield* change(rooms[0], ({ units }) => ((units.moved.x = 1), delete units.gone, (units.fresh = { x: 0 })))
    yield* online
    expect(yield* brief).toEqual(["Removed gone", "Changed moved", "Added fresh"])
    yield* room.send.spawn("later")
    expect(yield* brief).toEqual(["Added later"])
    yield* Effect.andThen(
      change(rooms[0], ({ units }) => units.same.x++),
      pass()
    )
    expect(yield* brief).toEqual(["Changed same"])
    expect([events, [...rooms[0].members.keys()]]).toEqual([["join"], [room.memberId]])
  })

  test("is given back after a reload, and not after a leave", function* ({ events }) {
    const tickets = makeStore()
    const before = yield* visit({ plain, tickets })
    const { matches } = yield* connect({ plain, tickets })
    const room = yield* matches.rejoin()
    expect([room.id, room.memberId, events]).toEqual([before.id, before.memberId, ["join"]])
    expect(yield* Effect.scoped(matches.rejoin())).toBe(room)
    expect(yield* isOpen(room)).toBe(true)
    yield* room.leave
    expect([tickets.items.size, yield* matches.rejoin(), events]).toEqual([0, undefined, ["join", "leave Left"]])
  })

  test("has the state before an answer, even behind a slow handler", function* () {
    const gate = yield* Deferred.make()
    const { matches } = yield* connect({ plain, handlers: { hold: () => Deferred.await(gate) } })
    for (const session of yield* (yield* Sessions.make(Game)).list) yield* session.push.hold()
    const room = yield* matches.create()
    for (const id of ["a", "b", "c"]) {
      yield* room.send.spawn(id)
      expect((yield* room.state).units).toHaveProperty(id)
    }
    yield* Effect.all([Deferred.succeed(gate, undefined), pass(), room.send.spawn("d")])
    expect(Object.keys((yield* room.state).units)).toEqual(["a", "b", "c", "d"])
  })

  test("follows a move from a lobby to a match", function* ({ lobbies }) {
    const { client, matches } = yield* connect({ plain })
    const lobby = yield* RoomClient.make(client, Lobby).create()
    const seated = yield* fork(matches.seated)
    const matchmaker = yield* RoomServer.matchmaker(Match)
    const id = yield* matchmaker.open({})
    yield* Effect.andThen(matchmaker.move(lobbies[0].members.get(lobby.memberId), { id }), pass())
    const match = yield* Fiber.join(seated)
    expect([match.id, yield* yield* gather(match.on.heard)]).toEqual([id, ["welcome"]])
    expect(yield* lobby.closed).toMatchObject({ reason: "Closed", cause: "Moved" })
  })
})

test("a room closes with why when its seat has gone, and the ticket goes too", function* () {
  const tickets = makeStore()
  const { matches, offline, online } = yield* connect({ tickets })
  const room = yield* matches.create()
  yield* Effect.all([offline, pass(31_000, 1000), online])
  expect([yield* room.closed, tickets.items.size]).toMatchObject([{ reason: "Disconnected", cause: "SeatGone" }, 0])
})

test("a kick, and a scope that closes while the client stays, remove the ticket", function* ({ rooms, events }) {
  const tickets = makeStore()
  const { matches } = yield* connect({ tickets })
  const room = yield* matches.create()
  expect(tickets.items.size).toBe(1)
  yield* Effect.andThen(rooms[0].members.get(room.memberId).kick(), room.closed)
  expect(tickets.items.size).toBe(0)
  yield* Effect.andThen(Effect.scoped(matches.create()), pass())
  expect([tickets.items.size, events.at(-1)]).toEqual([0, "leave Left"])
})

test("a rejoin is tried again, while calls wait in order", function* ({ events }) {
  const { client, matches, offline, online } = yield* connect()
  const tries = failRejoins(client, 2)
  const room = yield* matches.create()
  yield* Effect.andThen(offline, online)
  yield* Effect.forEach(["one", "two"], (text) => fork(room.send.say(text)))
  const spawning = yield* fork(room.send.spawn("a"))
  yield* Effect.andThen(pass(1000), Fiber.join(spawning))
  expect([events, tries.length]).toEqual([["join", "one", "two"], 3])
})

test("after six tries the room closes, and the seat can still be had", function* () {
  const { client, matches, offline, online } = yield* connect()
  const tries = failRejoins(client, 6)
  const room = yield* matches.create()
  yield* Effect.all([offline, online, pass(9000, 250)])
  expect([(yield* room.closed).reason, tries.length]).toEqual(["Disconnected", 6])
  expect((yield* matches.rejoin()).memberId).toBe(room.memberId)
})

test("a leave between two sessions resolves at once, and reaches the server later", function* ({ events }) {
  const { matches, offline, online } = yield* connect()
  const room = yield* matches.create()
  yield* Effect.all([offline, room.leave, online])
  expect(events).toEqual(["join", "leave Left"])
  yield* matches.create()
})

test("an interrupted rejoin gives up no seat", function* ({ events }) {
  const tickets = makeStore()
  const before = yield* visit({ tickets })
  const { matches, link } = yield* connect({ tickets })
  yield* link.pause("toClient")
  const rejoining = yield* fork(matches.rejoin())
  yield* Effect.all([pass(), Fiber.interrupt(rejoining), pass(), link.unpause(), pass()])
  expect([(yield* matches.rejoin()).memberId, events]).toEqual([before.memberId, ["join"]])
})

test("of two clients with one ticket the newer wins, once", function* () {
  const tickets = makeStore()
  const [first, second, third] = yield* Effect.all([1, 2, 3].map(() => connect({ tickets })))
  const displaced = { reason: "Kicked", cause: "Displaced" }
  const one = yield* first.matches.create()
  const two = yield* second.matches.rejoin()
  expect(yield* one.closed).toMatchObject(displaced)
  yield* second.offline
  const three = yield* third.matches.rejoin()
  yield* second.online
  expect(yield* two.closed).toMatchObject(displaced)
  yield* three.send.spawn("mine")
  expect(tickets.items.size).toBe(1)
})

test("a seat that a handler gave is taken up with its pushes, whatever ticket is stored", function* ({ rooms }) {
  const tickets = makeStore()
  yield* visit({ tickets })
  const { client, matches } = yield* connect({ tickets })
  yield* client.play()
  yield* Effect.andThen(
    change(rooms[1], ({ units }) => (units.early = { x: 1 })),
    pass()
  )
  const room = yield* matches.rejoin()
  expect([room.id, yield* room.state]).toEqual([rooms[1].id, { units: { early: { x: 1 } } }])
  expect([yield* yield* gather(room.on.heard), yield* yield* gather(client.on.match)]).toEqual([["welcome"], []])
})

test("keys, codes, spectators and metadata", function* ({ rooms }) {
  const [ada, bob, eve, kim] = (yield* Effect.all([1, 2, 3, 4].map(() => connect()))).map(({ matches }) => matches)
  const { id, code } = yield* ada.create({ code: true })
  expect(yield* bob.joinByCode({ code: code.toLowerCase() })).toMatchObject({ id, code, spectator: false })
  expect(yield* eve.spectate({ code })).toMatchObject({ id, key: undefined, spectator: true })
  expect((yield* kim.joinByKey({ key: "guild", private: false })).key).toBe("guild")
  const listing = { id: rooms[1].id, metadata: { phase: "open" }, spectators: 0 }
  expect(yield* ada.list({ metadata: { phase: "open" } })).toMatchObject([listing])
  expect(yield* ada.list({ metadata: { phase: "over" } })).toEqual([])
})

test("a store may answer with Promises, and one that fails is not quoted", function* ({ logs }) {
  const store = makeStore()
  const later = (method) => async (key, ticket) => store[method](key, ticket)
  const tickets = { getItem: later("getItem"), setItem: later("setItem"), removeItem: later("removeItem") }
  const before = yield* visit({ tickets })
  expect((yield* (yield* connect({ tickets })).matches.rejoin()).memberId).toBe(before.memberId)

  const fail = (_, ticket) => {
    throw new Error(`No space for ${ticket}`)
  }
  const { matches, offline, online } = yield* connect({ tickets: { getItem: fail, setItem: fail, removeItem: fail } })
  const room = (yield* matches.rejoin()) ?? (yield* matches.create())
  yield* Effect.all([offline, online, room.send.spawn("a"), room.leave])
  expect(JSON.stringify(logs)).toContain("The ticket store failed")
  expect(JSON.stringify(logs)).not.toContain("No space")
})

/** Web Locks as a browser has them, shared by all its tabs. */
const pretendPage = () => {
  const tails = new Map()
  const request = (name, { signal }, use) => {
    const held = Promise.resolve(tails.get(name)).then(() => (signal.throwIfAborted(), use()))
    tails.set(
      name,
      held.catch(() => {})
    )
    return held
  }
  const page = { document: {}, navigator: { locks: { request } }, sessionStorage: makeStore() }
  for (const [name, value] of Object.entries({ ...page, addEventListener() {}, removeEventListener() {} })) {
    const before = Object.getOwnPropertyDescriptor(globalThis, name)
    Object.defineProperty(globalThis, name, { value, configurable: true })
    onTestFinished(() => void (before ? Object.defineProperty(globalThis, name, before) : delete globalThis[name]))
  }
  return page.sessionStorage
}

test("a copy of a tab leaves the seat to the one that is alive, unless it takes over", function* () {
  const { items } = pretendPage()
  const before = yield* visit({ token: "ada" })
  const reloaded = yield* (yield* connect({ token: "ada" })).matches.rejoin()
  expect(reloaded.memberId).toBe(before.memberId)
  const { matches } = yield* connect({ token: "ada", tickets: makeStore(new Map(items)) })
  const rejoining = yield* fork(matches.rejoin())
  yield* pass(1100)
  expect([yield* Fiber.join(rejoining), yield* isOpen(reloaded)]).toEqual([undefined, true])
  expect((yield* matches.rejoin({ takeOver: true })).memberId).toBe(before.memberId)
  expect((yield* reloaded.closed).cause).toBe("Displaced")
})

test("a user finds the seat from another device, whose own ticket is spent", function* () {
  const before = yield* visit({ token: "ada" })
  const tickets = makeStore(new Map([["fiberwire.ticket.v1:match", "spent"]]))
  expect(yield* (yield* connect({ token: "bob" })).matches.rejoin()).toBeUndefined()
  expect((yield* (yield* connect({ token: "ada", tickets })).matches.rejoin()).memberId).toBe(before.memberId)
  expect([...tickets.items.values()]).toEqual([expect.stringContaining(before.id)])
})

test("waiting for a seat outlasts a session, and fails when the client closes", function* () {
  const scope = yield* Scope.make()
  const { matches, offline, online } = yield* Scope.provide(connect(), scope)
  const seated = yield* fork(Effect.flip(matches.seated))
  yield* Effect.andThen(offline, online)
  expect(seated.pollUnsafe()).toBeUndefined()
  yield* Scope.close(scope, Exit.void)
  expect((yield* Fiber.join(seated))._tag).toBe("Disconnected")
})

it.effect("routes that a server lacks, or that are the room's own, fail clearly", () => {
  const Own = Room.make("own", { server: { rejoin: Route.command() }, client: { seated: Route.command() } })
  const seat = { roomId: "r", memberId: "m", settings: {}, form: "binary" }
  const server = { "lobby.create": Lobby.contract.server["lobby.create"] }
  const Old = Contract.make("game", { server })
  return withServer(Old, Old.toLayer({ "lobby.create": () => Effect.succeed(seat) }), function* () {
    const { client } = yield* TestNetwork.connect(Contract.merge("game", Lobby.contract, Own.contract))
    const [lobbies, own] = [RoomClient.make(client, Lobby), RoomClient.make(client, Own)]
    const calls = [
      lobbies.rejoin(),
      lobbies.joinByKey({ key: "k" }),
      lobbies.create({ code: true }),
      own.rejoin(),
      own.seated
    ]
    const errors = yield* Effect.forEach(calls, (call) => Effect.flip(call))
    expect(errors.map(({ reason }) => reason)).toEqual([
      "unknown_route",
      "unknown_route",
      ...Array(3).fill("unavailable")
    ])
  })
})

it.live("the Promise client does it on real sockets", () => {
  const { world, layer } = makeGame()
  const server = Server.layer(Game).pipe(
    Layer.provide([layer, NodeTransport.layerWebSocket({ port: 0, host: "127.0.0.1" })])
  )
  const play = async (url) => {
    const tickets = makeStore()
    const open = async () => {
      const client = await PromiseClient.connect(Game, { url, resume: false })
      onTestFinished(client.connection.close)
      return { client, matches: PromiseRoomClient.make(client, Match, { tickets }) }
    }
    const first = await open()
    expect(await first.matches.rejoin()).toBeUndefined()
    const [given] = await Promise.all([new Promise((resolve) => first.matches.onSeated(resolve)), first.client.play()])
    await first.client.connection.close()
    expect((await given.closed).reason).toBe("Disconnected")

    const { client, matches } = await open()
    const room = await matches.rejoin()
    expect(room.memberId).toBe(given.memberId)
    const back = new Promise((resolve) =>
      client.connection.onChange(({ _tag }) => _tag === "Connected" && resolve(room.send.spawn("a")))
    )
    supervisorOf(client).session.endpoint.connection.close(new Disconnected({ reason: "Lost" }))
    await back
    expect(room.state.units).toHaveProperty("a")
    const heard = new Promise((resolve) => room.on.heard((id) => resolve(id in room.state.units)))
    await room.send.announce("b")
    expect(await heard).toBe(true)
    await room.leave()
    expect([world.events, tickets.items.size]).toEqual([["join", "leave Left"], 0])
  }
  return Effect.flatMap(Server.Server, ({ urls }) => Effect.promise(() => play(urls[0]))).pipe(Effect.provide(server))
})

test("a member who is cut is moved only if a user can find the new seat", function* ({ lobbies }) {
  const matchmaker = yield* RoomServer.matchmaker(Match)
  const id = yield* matchmaker.open({})
  const moveWhileCut = Effect.fnUntraced(function* (options) {
    const { client, offline } = yield* connect({ resume: true, ...options })
    const { memberId } = yield* RoomClient.make(client, Lobby).create()
    yield* offline
    return (yield* Effect.exit(matchmaker.move(lobbies.at(-1).members.get(memberId), { id })))._tag
  })
  expect([yield* moveWhileCut({}), yield* moveWhileCut({ token: "ada" })]).toEqual(["Failure", "Success"])
  expect((yield* (yield* connect({ token: "ada" })).matches.rejoin()).id).toBe(id)
})

test("a client with no ticket can start while the server cannot look for its seat", function* () {
  const { client, matches, offline, online } = yield* connect({ token: "ada" })
  const tries = failRejoins(client, 1, "unavailable")
  yield* Effect.andThen(offline, online)
  expect([yield* matches.rejoin(), tries.length]).toEqual([undefined, 1])
})

test("a state that an old client cannot read leaves its seat held for a new one", function* ({ rooms, events }) {
  const units = Schema.Record(Schema.String, Schema.Struct({ x: Schema.Literal(0) }))
  const Old = Room.make("match", { state: Schema.Struct({ units }) })
  const tickets = makeStore()
  const { client } = yield* TestNetwork.connect(Old.contract)
  const old = yield* RoomClient.make(client, Old, { tickets }).create()
  yield* change(rooms[0], (state) => (state.units.tank = { x: 1 }))
  yield* pass()
  expect((yield* old.closed).reason).toBe("BadState")
  const room = yield* (yield* connect({ tickets })).matches.rejoin()
  expect([room.memberId, events]).toEqual([old.memberId, ["join"]])
})
