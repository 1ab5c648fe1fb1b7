import { expect } from "@effect/vitest"
import { Effect, Fiber, Layer, Schema, Stream } from "effect"
import { Authenticator, Pulse, Route } from "fiberwire"
import { Cluster } from "fiberwire/cluster"
import { Room, RoomClient, RoomServer, State } from "fiberwire/rooms"
import { TestNetwork, TestServer } from "fiberwire/testing"
import { Readiness } from "../../operations/src/seams.ts"
import { describeBackplanes, describeMemory } from "./support/cluster.ts"

class Banned extends Schema.TaggedError<Banned>()("Banned", { days: Schema.Int }) {}

const Player = Schema.Struct({ name: Schema.String, level: Schema.BigInt })

const Table = Room.make("table", {
  state: Schema.Struct({ count: Schema.Int, text: Schema.String, secret: State.hidden(Schema.String) }),
  settings: Schema.Struct({ mode: Schema.optionalKey(Schema.String) }),
  join: Schema.Struct({ rating: Schema.optionalKey(Schema.Int) }),
  principal: Player,
  error: Banned,
  server: {
    add: Route.command(),
    run: Route.request({ payload: Schema.String, success: Schema.Unknown, error: Banned })
  },
  client: {
    said: Route.command({ payload: Schema.String }),
    confirm: Route.request({ payload: Schema.String, success: Schema.Boolean, error: Banned })
  },
  capacity: 4
})

const scripts = {
  who: (_, { principal }) => Effect.succeed(`${principal.name} ${principal.level + 1n}`),
  fail: () => Effect.fail(new Banned({ days: 2 })),
  crash: () => Effect.die("A crash that the test asked for"),
  shout: (room) => room.broadcast.said("all"),
  show: (room, member) => Effect.sync(() => member.view.show(room.state, "secret")),
  ask: (room, member) => room.outside(member.ask.confirm("yes")),
  askBadly: (room, member) => room.outside(member.ask.confirm("no")),
  kick: (_, member) => member.kick("Out")
}

const fork = Effect.forkScoped({ startImmediately: true })
const reasonOf = (call) => Effect.map(Effect.flip(call), (error) => error.reason ?? error._tag)
const all = (count, make) =>
  Effect.all(
    Array.from({ length: count }, (_, i) => make(i)),
    { concurrency: "unbounded" }
  )
const knowsTypesOf = (id) => (other) => other.nodes().some(({ node, facts }) => node === id && facts.rooms.length > 0)
const login = Authenticator.layer(Table.contract, (name) => Effect.succeed({ principal: { name, level: 1n } }))

/** A node that serves tables. */
const startNode = Effect.fnUntraced(function* (cluster, { wrap = undefined, limits = {}, ...options } = {}) {
  const events = []
  const rooms = []
  const note = (event) => Effect.sync(() => events.push(event))
  const queue = { rating: ({ join }) => Effect.succeed(join.rating), size: 2, window: () => 50 }
  const state = () => ({ count: 0, text: "", secret: "ace" })
  const live = RoomServer.layer(Table, { state, queue, patchInterval: 0, ...options }, (room) =>
    Effect.as(
      Effect.sync(() => rooms.push(room)),
      {
        admit: ({ principal }) => (principal.name === "banned" ? Effect.fail(new Banned({ days: 7 })) : Effect.void),
        onLeave: ({ principal }, why) => note(`${principal.name} ${why}`),
        onCut: ({ principal }) => note(`${principal.name} cut`),
        onResume: ({ principal }) => note(`${principal.name} resumed`),
        handlers: {
          add: () => Effect.sync(() => room.state.count++),
          run: (script, member) => Effect.map(scripts[script](room, member), (result) => result ?? null)
        }
      }
    )
  )
  const server = TestServer.layer(Table.contract, { limits }).pipe(
    Layer.provideMerge([live, login, Pulse.layer({ limit: 1e6 })])
  )
  const node = yield* cluster.start(server, { wrap })
  const running = (cluster.tables ??= new Set()).add(node.node)
  yield* cluster.until(() => [...running].every(knowsTypesOf(node.id)))
  const matchmaker = yield* node.run(RoomServer.matchmaker(Table))
  const connect = Effect.fnUntraced(function* (token = "ada") {
    const confirm = (word) => (word === "yes" ? Effect.succeed(true) : Effect.fail(new Banned({ days: 1 })))
    const options = { token, pulse: { limit: 1e6 }, handlers: { "table.confirm": confirm } }
    return yield* node.run(TestNetwork.connect(Table.contract, options))
  })
  const sit = Effect.fnUntraced(function* (token, how, wish) {
    const { client, link } = yield* connect(token)
    const room = yield* RoomClient.make(client, Table)[how](wish)
    const seen = { state: undefined, said: [], closed: undefined }
    yield* fork(Stream.runForEach(room.changes, (state) => Effect.sync(() => (seen.state = state))))
    yield* fork(Stream.runForEach(room.on.said, (line) => Effect.sync(() => seen.said.push(line))))
    yield* fork(Effect.map(room.closed, (why) => (seen.closed = why)))
    return { client, link, room, seen }
  })
  return { ...node, events, rooms, matchmaker, connect, sit }
})

/** A room on `a`, with a member on each node. */
const shared = Effect.fnUntraced(function* (cluster, options = {}) {
  const a = yield* startNode(cluster, options)
  const b = yield* startNode(cluster)
  const near = yield* a.sit("near", "create", {})
  const far = yield* b.sit("far", "joinById", { id: near.room.id })
  expect([a.rooms.length, b.rooms.length]).toEqual([1, 0])
  return { a, b, near, far, room: a.rooms[0] }
})

const listed = (node) => Effect.map(node.matchmaker.list(), (rooms) => rooms.map(({ id }) => id))

describeBackplanes("rooms", (test) => {
  test(
    "40 joins at once over two nodes fill exactly 10 rooms, spread over both",
    function* (cluster) {
      const nodes = [yield* startNode(cluster), yield* startNode(cluster)]
      const clients = yield* all(40, (i) => nodes[i % 2].connect())
      const seats = yield* all(40, (i) => clients[i].client["table.joinOrCreate"]({}))
      expect([...Map.groupBy(seats, ({ roomId }) => roomId).values()].map(({ length }) => length)).toEqual(
        Array(10).fill(4)
      )
      expect(nodes.map(({ rooms }) => rooms.length)).toEqual([5, 5])
      expect(yield* listed(nodes[0])).toHaveLength(10)
      expect(yield* listed(nodes[1])).toEqual(yield* listed(nodes[0]))
    },
    { lease: 10_000 }
  )

  test("rooms made at once go to the least loaded nodes that serve the type, until all are full", function* (cluster) {
    const nodes = [yield* startNode(cluster, { maxRooms: 4 }), yield* startNode(cluster, { maxRooms: 4 })]
    yield* cluster.start()
    yield* all(6, () => nodes[0].matchmaker.open({}))
    expect(nodes.map(({ rooms }) => rooms.length)).toEqual([3, 3])
    yield* all(2, () => nodes[0].matchmaker.open({}))
    expect(yield* reasonOf(nodes[0].matchmaker.open({}))).toBe("TooManyRooms")
  })

  test("a full node closes a lingering room to make a new one", function* (cluster) {
    const node = yield* startNode(cluster, { maxRooms: 1, emptyWait: 60_000 })
    const { client } = yield* node.connect()
    yield* Effect.all([client["table.create"]({}), client["table.leave"](), client["table.create"]({})])
    expect(node.rooms).toHaveLength(2)
  })

  test("calls, asks, pushes, views, cuts and typed errors cross nodes", function* (cluster) {
    const { a, b, near, far } = yield* shared(cluster)
    expect(yield* far.room.send.run("who")).toBe("far 2")
    expect(yield* Effect.flip(far.room.send.run("fail"))).toEqual(new Banned({ days: 2 }))
    expect(yield* far.room.send.run("ask")).toBe(true)
    expect(yield* Effect.flip(far.room.send.run("askBadly"))).toEqual(new Banned({ days: 1 }))
    expect(yield* Effect.flip(b.sit("banned", "joinById", { id: near.room.id }))).toEqual(new Banned({ days: 7 }))
    for (const id of ["", "* >", `00-${a.id}`])
      expect(yield* reasonOf(b.sit("lost", "joinById", { id }))).toBe("NotFound")
    yield* far.room.send.run("show")
    yield* far.room.send.add()
    yield* far.room.send.run("shout")
    yield* cluster.until(() => [near, far].every(({ seen }) => seen.state.count === 1 && seen.said.length === 1))
    expect([near.seen.state.secret, far.seen.state.secret]).toEqual([undefined, "ace"])
    yield* far.link.cut
    yield* cluster.until(() => a.events.length === 2)
    yield* far.room.send.run("kick")
    yield* cluster.until(() => far.seen.closed && a.events.length === 3)
    expect(a.events).toEqual(["far cut", "far resumed", "far Kicked"])
    expect(far.seen.closed).toEqual({ reason: "Kicked", message: "Out" })
  })

  test("a live list follows the rooms of other nodes, by filter and without private ones", function* (cluster) {
    const [a, b] = [yield* startNode(cluster), yield* startNode(cluster)]
    let last
    const query = { filter: { mode: "a.b *" } }
    yield* fork(Stream.runForEach(b.matchmaker.liveList(query), (rooms) => Effect.sync(() => (last = rooms))))
    const { room } = yield* a.sit("ada", "create", { settings: query.filter })
    yield* a.matchmaker.open({ mode: "other" })
    yield* a.matchmaker.open(query.filter, { private: true })
    yield* cluster.until(() => last?.length === 1)
    expect(last).toEqual([{ id: room.id, settings: query.filter, members: 1, capacity: 4, locked: false }])
    yield* room.leave
    yield* cluster.until(() => last.length === 0)
  })

  test("the queue matches across nodes, and outlives the node that held it", function* (cluster) {
    const nodes = (yield* Effect.replicateEffect(startNode(cluster), 3)).sort((x, y) => (x.id < y.id ? -1 : 1))
    const wait = (node, rating) => fork(nodes[node].sit("ada", "queue", { join: { rating } }))
    const lone = yield* wait(1, 5000)
    const waits = yield* Effect.all([wait(0, 100), wait(1, 900), wait(2, 110), wait(2, 910)])
    const [w, x, y, z] = (yield* Fiber.joinAll(waits)).map(({ room }) => room.id)
    expect([w === y, x === z, w === x]).toEqual([true, true, false])
    yield* nodes[0].kill
    const other = yield* wait(2, 5001)
    yield* cluster.until(() => lone.pollUnsafe() && other.pollUnsafe())
    expect((yield* Fiber.join(lone)).room.id).toBe((yield* Fiber.join(other)).room.id)
  })

  test(
    "a short outage unseats nobody, and loses no patch, push or leave",
    function* (cluster) {
      const { a, b, near, far, room } = yield* shared(cluster)
      const leaver = yield* b.sit("leaver", "joinById", { id: room.id })
      yield* cluster.stopBroker
      // One turn of the 7-bit sequence, and then silence.
      for (let i = 0; i < 128; i++) yield* room.turn(Effect.sync(() => room.state.count++))
      yield* near.room.send.run("shout")
      yield* leaver.room.leave
      expect(yield* reasonOf(far.room.send.run("who"))).toBe("unavailable")
      expect(yield* reasonOf(b.sit("late", "joinById", { id: room.id }))).toBe("unavailable")
      const alone = yield* b.sit("alone", "joinOrCreate", {})
      expect(b.rooms.map(({ id }) => id)).toEqual([alone.room.id])
      yield* cluster.startBroker
      yield* cluster.until(() => far.seen.state.count === 128 && far.seen.said.length > 0 && a.events.length > 0)
      expect([far.seen.said, far.seen.closed, a.events]).toEqual([["all"], undefined, ["leaver Left"]])
      expect(yield* far.room.send.run("who")).toBe("far 2")
    },
    { lease: 10_000 }
  )

  test("a node that is cut off alone is given up for good, and ends its rooms when it learns of that", function* (cluster) {
    const { a, b, near, far, room } = yield* shared(cluster)
    const host = yield* b.sit("host", "create", {})
    const guest = yield* a.sit("guest", "joinById", { id: host.room.id })
    yield* a.setOffline(true)
    yield* cluster.until(() => far.seen.closed)
    yield* cluster.until(() => b.events.includes("guest Disconnected"))
    expect(yield* near.room.send.run("who")).toBe("near 2")
    yield* a.setOffline(false)
    yield* cluster.until(() => near.seen.closed && guest.seen.closed)
    expect(near.seen.closed).toEqual({ reason: "Crashed", message: "The room's node lost touch with its cluster" })
    expect([far.seen.closed.reason, guest.seen.closed.reason]).toEqual(["Crashed", "Crashed"])
    yield* cluster.formed
    expect([yield* listed(a), yield* listed(b)]).toEqual([[host.room.id], [host.room.id]])
    expect(yield* reasonOf(b.sit("late", "joinById", { id: room.id }))).toBe("NotFound")
    expect((yield* a.sit("back", "joinOrCreate", {})).room.id).toBe(host.room.id)
  })

  test("a draining node takes no new rooms or matches, and waits for its members", function* (cluster) {
    const { a, b, near, far } = yield* shared(cluster, { drainTimeout: "1 minute" })
    const checks = a.node.hub.part(Readiness).all
    const unready = () => [...checks].flatMap((check) => check() ?? [])
    expect(unready()).toEqual([])
    const draining = yield* fork(a.node.drain)
    expect(unready()).toEqual(["draining"])
    yield* a.sit("new", "joinOrCreate", {})
    yield* all(3, () => a.matchmaker.open({}))
    expect([a.rooms.length, b.rooms.length]).toEqual([1, 4])
    expect(yield* listed(b)).not.toContain(near.room.id)
    yield* near.room.leave
    expect(yield* far.room.send.run("who")).toBe("far 2")
    expect(draining.pollUnsafe()).toBeUndefined()
    yield* far.room.leave
    yield* Fiber.join(draining)
  })

  test("a shutdown serves running rooms until their deadline, and then says why they close", function* (cluster) {
    const { a, near, far } = yield* shared(cluster, { drainTimeout: 1500, limits: { drainTimeout: 1000 } })
    const stopping = yield* fork(a.stop)
    yield* cluster.settle
    expect([yield* near.room.send.run("who"), yield* far.room.send.run("who")]).toEqual(["near 2", "far 2"])
    yield* cluster.until(() => stopping.pollUnsafe() && near.seen.closed && far.seen.closed)
    const why = { reason: "Closed", message: "The server is shutting down" }
    expect([near.seen.closed, far.seen.closed]).toEqual([why, why])
  })
})

describeMemory("rooms", (test) => {
  for (const [name, act] of Object.entries({
    "a broadcast": (room) => room.broadcast.said("stale"),
    "a push": (room) => Effect.forEach(room.members.values(), (member) => member.push.said("stale")),
    "a patch": (room) => Effect.sync(() => room.state.count++)
  })) {
    test(`a node that is paused past its lease amid a turn does not send ${name}`, function* (cluster) {
      const { a, near, far, room } = yield* shared(cluster)
      const { timers } = a.node
      const now = timers.now.bind(timers)
      const pause = Effect.sync(() => (timers.now = () => now() + cluster.leaseMillis))
      let ran = false
      yield* fork(room.turn(Effect.andThen(pause, act(room))))
      yield* fork(room.turn(Effect.sync(() => (ran = true))))
      yield* cluster.until(() => near.seen.closed && far.seen.closed)
      expect([ran, near.seen.said, far.seen.said]).toEqual([false, [], []])
      expect([near.seen.state.count, far.seen.state.count]).toEqual([0, 0])
    })
  }

  test("rooms that start before the cluster Layer, and cannot see it, span nodes all the same", function* (cluster) {
    const broker = yield* Cluster.makeMemoryBroker
    const start = Effect.gen(function* () {
      const state = () => ({ count: 0, text: "", secret: "" })
      const live = RoomServer.layer(Table, { state }, () => Effect.succeed({ handlers: {} }))
      let early
      const open = Effect.flatMap(RoomServer.matchmaker(Table), (rooms) => rooms.open({}))
      const layer = TestServer.layer(Table.contract).pipe(
        Layer.provide(Cluster.layerMemory({ broker })),
        Layer.provide(Layer.effectDiscard(Effect.map(open, (id) => (early = id)))),
        Layer.provide([live, login])
      )
      const context = yield* Layer.buildWithMemoMap(layer, Layer.makeMemoMapUnsafe(), yield* Effect.scope)
      const { client } = yield* Effect.provide(TestNetwork.connect(Table.contract, { token: "ada" }), context)
      return { early, client }
    })
    const [a, b] = [yield* start, yield* start]
    yield* cluster.until(Effect.map(b.client["table.list"]({}), (rooms) => rooms.length === 2))
    expect((yield* b.client["table.joinById"]({ id: a.early })).roomId).toBe(a.early)
  })

  test("pushes arrive in order and once each when the broker drops some without a word", function* (cluster) {
    let [isLossy, count] = [false, 0]
    const wrap = (backplane) =>
      new Proxy(backplane, {
        get: (target, key) =>
          key === "publish"
            ? (subject, data) =>
                (isLossy && subject[0] === "rooms" && ++count % 3 === 0) || target.publish(subject, data)
            : (target[key]?.bind?.(target) ?? target[key])
      })
    const { far, room } = yield* shared(cluster, { wrap })
    isLossy = true
    const lines = Array.from({ length: 30 }, (_, i) => `${i}`)
    for (const line of lines) yield* Effect.andThen(room.broadcast.said(line), cluster.settle)
    yield* cluster.until(() => far.seen.said.length >= lines.length)
    expect(far.seen.said).toEqual(lines)
  })

  test("state that an outage has no room for is replaced by a snapshot", function* (cluster) {
    const { a, b, near, far, room } = yield* shared(cluster)
    yield* near.room.leave
    yield* b.setOffline(true)
    for (let i = 0; i < 120; i++) {
      if (i === 1) yield* cluster.pass(1000)
      yield* room.turn(Effect.sync(() => Object.assign(room.state, { count: i, text: `${i}`.padEnd(50_000) })))
    }
    yield* b.setOffline(false)
    yield* cluster.until(() => far.seen.state.count === 119)
    expect([far.seen.closed, a.events]).toEqual([undefined, ["near Left"]])
  })
})
