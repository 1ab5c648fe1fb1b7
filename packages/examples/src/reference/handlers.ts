/** What the reference service does. */
import { Clock, Context, Effect, Fiber, Layer, Schedule } from "effect"
import { CallError, Groups, Lifecycle, Session, Sessions } from "fiberwire"
import { Room, RoomServer } from "fiberwire/rooms"
import { Reference } from "./contract.ts"
import { Basics, Tally } from "./routes.ts"

const encoder = new TextEncoder()
const decoder = new TextDecoder()
const bytes = (text: string) => encoder.encode(text)
const text = (data: Uint8Array) => decoder.decode(data)

const maxLoggedBytes = 1024

class Database extends Context.Service<Database, { readonly read: Effect.Effect<string> }>()("reference/Database") {
  static readonly layer = Layer.succeed(Database, { read: Effect.succeed("db_data") })
}

type Client = Session.Session<typeof Basics>

const openEveryone = Groups.make(Basics, "everyone")

// Its routes are no part of the service's contract, so a seated client is sent nothing.
// A table has no game to finish, so a node that shuts down does not wait for it.
const Table = Room.make("table", { capacity: 4 })
const TableLive = RoomServer.layer(Table, { maxRooms: 65_536, drainTimeout: 0 }, () => Effect.succeed({}))

const TallyLive = RoomServer.layer(
  Tally,
  { state: () => ({ total: 0 }), holdSeats: "60 seconds", maxRooms: 65_536, durable: true },
  ({ state }) =>
    Effect.succeed({
      handlers: {
        // A total that fails the state's Schema would crash the room for everyone in it.
        add: (amount) =>
          Number.isSafeInteger(state.total + amount)
            ? Effect.succeed((state.total += amount))
            : Effect.fail(new CallError({ reason: "bad_payload", message: "The total would be out of range" }))
      }
    })
)

const sleep = (data: Uint8Array) => {
  const millis = text(data).trim()
  return /^\d{1,9}(\.\d+)?$/.test(millis)
    ? Effect.as(Effect.sleep(Number(millis)), data)
    : Effect.fail(new CallError({ reason: "bad_payload", message: "Expected a number of milliseconds" }))
}

const runningTimer = Session.key<Fiber.Fiber<unknown> | undefined>(() => undefined)

const timer = Effect.fnUntraced(function* (data: Uint8Array, session: Client) {
  const running = session.get(runningTimer)
  if (text(data) !== "yes") {
    if (running !== undefined) yield* Fiber.interrupt(running)
    yield* session.set(runningTimer, undefined)
  } else if (running === undefined) {
    const tick = Effect.flatMap(Clock.currentTimeMillis, (now) => session.push.timer(bytes(String(now))))
    yield* session.set(runningTimer, yield* session.fork(Effect.schedule(tick, Schedule.fixed("1 second"))))
  }
})

const askAndTell = (session: Client) =>
  session.ask.request(new Uint8Array()).pipe(
    Effect.catch((error) =>
      Effect.succeed(bytes(typeof error === "string" ? error : error._tag === "Timeout" ? "timeout" : error.reason))
    ),
    Effect.flatMap(session.push.answered)
  )

const Handlers = Basics.toLayer(
  Effect.gen(function* () {
    const database = yield* Database
    const sessions = yield* Sessions.make(Reference)
    const everyone = yield* openEveryone
    const tables = yield* RoomServer.matchmaker(Table)
    const tallies = yield* RoomServer.matchmaker(Tally)
    const roomCount = Effect.zipWith(tables.count, tallies.count, (a, b) => a + b)
    return {
      echo: (data) => Effect.succeed(data),
      db: () => Effect.map(database.read, bytes),
      fail: () => Effect.fail("fail_error_code" as const),
      crash: () => {
        throw new Error("The crash route always throws")
      },
      sleep,
      status: () =>
        Effect.zipWith(sessions.count, roomCount, (connections, rooms) =>
          bytes(JSON.stringify({ pid: process.pid, connections, rooms, memory: process.memoryUsage() }))
        ),
      seat: (_, session) =>
        tables.joinOrCreate(session, {}).pipe(
          Effect.map(({ roomId }) => bytes(JSON.stringify({ room: roomId }))),
          Effect.catchTag("RoomError", ({ message }) => Effect.fail(new CallError({ reason: "unavailable", message })))
        ),
      notify: (data) => Effect.logInfo(`notify ${JSON.stringify(text(data.subarray(0, maxLoggedBytes)))}`),
      timer,
      // Commands run one after another, so the wait for the answer goes to a fiber of its own.
      request: (_, session) => session.fork(askAndTell(session)),
      shout: (data) => everyone.broadcast.heard(data)
    }
  })
)

const Hooks = Lifecycle.layer(
  Basics,
  Effect.map(openEveryone, (everyone) => ({ onReady: (session: Client) => everyone.join(session) }))
)

/** The handlers and hooks of the reference service. */
export const ReferenceLive = Layer.merge(Handlers, Hooks).pipe(
  Layer.provide([Database.layer, TableLive]),
  Layer.provideMerge(TallyLive)
)
