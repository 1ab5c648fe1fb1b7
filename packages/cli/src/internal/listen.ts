import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { kickForm } from "../../../core/src/seams.ts"
import { disconnected } from "./connection.ts"
import { type Counted, followRoom, show, showSeat } from "./listenLines.ts"
import { type CommandFailure, Json, note, print } from "./output.ts"
import { only, target } from "./parameters.ts"
import { stopSignal } from "./stopSignal.ts"
import { targetOf } from "./targetOf.ts"

const messages = (name: string, description: string) =>
  Flag.String(name).pipe(
    Flag.withMetavar("ROUTE[=DATA]"),
    Flag.withDescription(`${description}. May be repeated`),
    Flag.map((text) => {
      const [route = "", ...data] = text.split("=")
      return { route, data: Buffer.from(data.join("=")) }
    }),
    Flag.atLeast(0)
  )

export const listen = Command.make(
  "listen",
  {
    ...target,
    requests: messages("call", "A request to send first, such as a join. With --contract, a stream too"),
    commands: messages("send", "A command to send once the requests are answered"),
    count: Flag.Int("count").pipe(
      Flag.withDescription("End after this many pushes, stream items and states of the room"),
      only((count) => count > 0, "1 or more"),
      Flag.optional
    )
  },
  Effect.fnUntraced(function* (input) {
    const server = yield* targetOf(input)
    const calls = yield* Effect.forEach(
      [
        ...input.requests.map((message) => ({ ...message, kind: "request" as const })),
        ...input.commands.map((message) => ({ ...message, kind: "command" as const }))
      ],
      ({ route, data, kind: assumed }) =>
        Effect.map(server.kindOf(route, data, assumed), (kind) => ({ route, data, kind }))
    )
    const stopped = yield* stopSignal
    const done = yield* Deferred.make<void, CommandFailure>()
    const json = yield* Json
    let left = Option.getOrElse(input.count, () => Infinity)

    const counted: Counted = Effect.fnUntraced(
      function* (line) {
        if (left-- > 0) yield* line
        if (left === 0) yield* Deferred.succeed(done, undefined)
      },
      Effect.provideService(Json, json)
    )
    const now = { startImmediately: true }

    const session = Effect.gen(function* () {
      const client = yield* server.connect(({ kind, route, data }) => counted(show(kind, route, data)))
      if (client.seat !== undefined) {
        yield* showSeat(client.seat)
        yield* Effect.forkScoped(Deferred.into(followRoom(client.seat, counted), done), now)
      }
      for (const { route, data, kind } of calls) {
        if (kind === "request") yield* show("answer", route, yield* client.request(route, data))
        else if (kind === "command") yield* client.command(route, data)
        else {
          const items = Stream.runForEach(client.stream(route, data), (item) => counted(show("answer", route, item)))
          // A kick fails the stream too, so the end of the connection gets its say first.
          yield* Effect.forkScoped(
            Effect.catch(items, (why) => Effect.andThen(Effect.yieldNow, Deferred.fail(done, why))),
            now
          )
        }
      }
      yield* note("Listening. Ctrl-C ends it.")
      const why = yield* Effect.raceFirst(Deferred.await(done), client.closed)
      if (!why || left <= 0) return
      if (kickForm(why) === undefined) return yield* disconnected(why)
      yield* json ? print("", { kind: "kick", reason: why.reason }) : note(`Kicked: ${why.reason}`)
    })
    yield* Effect.raceFirst(session, stopped)
  }, Effect.scoped)
).pipe(
  Command.withDescription("Print what a server pushes, and a room's state, until Ctrl-C or a kick"),
  Command.withExamples([
    { command: "fiberwire listen tcp://127.0.0.1:3000 --call join=ada", description: "Join, then watch" },
    { command: "fiberwire listen tcp://127.0.0.1:3000 --send timer=yes --count 3 --json", description: "Three pushes" },
    {
      command: "fiberwire listen ws://127.0.0.1:3000 --contract src/contract.ts --room table --code BCDFGH --spectate",
      description: "A room's state and its changes"
    }
  ])
)
