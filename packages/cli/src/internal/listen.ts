import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { kickForm } from "../../../core/src/seams.ts"
import * as Payload from "../../../wire/src/Payload.ts"
import { describe, toText } from "./data.ts"
import { Json, note, print, safeLine } from "./output.ts"
import { only, target } from "./parameters.ts"
import { connect, disconnected } from "./plainClient.ts"
import { stopSignal } from "./stopSignal.ts"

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

const marks = { push: "", request: "? ", answer: "= " }

const show = (kind: keyof typeof marks, route: string, data: Uint8Array) =>
  print(safeLine(`${marks[kind]}${route} ${toText(data)}`), { kind, route, ...describe(data) })

export const listen = Command.make(
  "listen",
  {
    ...target,
    requests: messages("call", "A request to send first, such as a join"),
    commands: messages("send", "A command to send once the requests are answered"),
    count: Flag.Int("count").pipe(
      Flag.withDescription("End after this many pushes"),
      only((count) => count > 0, "1 or more"),
      Flag.optional
    )
  },
  Effect.fnUntraced(function* (input) {
    const stopped = yield* stopSignal
    const enough = yield* Deferred.make<void>()
    const json = yield* Json
    let left = Option.getOrElse(input.count, () => Infinity)

    const onPush = Effect.fnUntraced(
      function* ({ type, name, data }: Payload.Payload) {
        if (left-- > 0) yield* show(type === Payload.Type.Request ? "request" : "push", name, data)
        if (left === 0) yield* Deferred.succeed(enough, undefined)
      },
      Effect.provideService(Json, json)
    )

    const session = Effect.gen(function* () {
      const client = yield* connect(input, onPush)
      for (const { route, data } of input.requests) yield* show("answer", route, yield* client.request(route, data))
      for (const { route, data } of input.commands) yield* client.command(route, data)
      yield* note("Listening. Ctrl-C ends it.")
      const why = yield* Effect.raceFirst(Deferred.await(enough), client.closed)
      if (!why || left <= 0) return
      if (kickForm(why) === undefined) return yield* disconnected(why)
      yield* json ? print("", { kind: "kick", reason: why.reason }) : note(`Kicked: ${why.reason}`)
    })
    yield* Effect.raceFirst(session, stopped)
  }, Effect.scoped)
).pipe(
  Command.withDescription("Print what a Fiberwire or Shardy server pushes, until Ctrl-C or a kick"),
  Command.withExamples([
    { command: "fiberwire listen tcp://127.0.0.1:3000 --call join=ada", description: "Join, then watch" },
    { command: "fiberwire listen tcp://127.0.0.1:3000 --send timer=yes --count 3 --json", description: "Three pushes" }
  ])
)
