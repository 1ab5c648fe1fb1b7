import * as Command from "effect/cli/Command"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { describe, readData, toText } from "./data.ts"
import { Json, print, usage, write } from "./output.ts"
import { command, data, route, target, toggle } from "./parameters.ts"
import { targetOf } from "./targetOf.ts"

const raw = toggle("raw", "Write the answer's bytes as they are, to a file or a pipe")

export const call = Command.make(
  "call",
  { ...target, route, data, command, raw },
  Effect.fnUntraced(function* (input) {
    if (input.raw && (process.stdout.isTTY || (yield* Json))) {
      return yield* usage("--raw writes to a file or a pipe, and does not go with --json")
    }
    const server = yield* targetOf(input)
    const bytes = yield* readData(input.data)
    const kind = yield* server.kindOf(input.route, bytes, input.command ? "command" : "request")
    const client = yield* server.connect()
    const show = (answer: Uint8Array) =>
      input.raw ? write(process.stdout, answer) : print(toText(answer), describe(answer))
    if (kind === "command") return yield* client.command(input.route, bytes)
    if (kind === "stream") return yield* Stream.runForEach(client.stream(input.route, bytes), show)
    yield* show(yield* client.request(input.route, bytes))
  }, Effect.scoped)
).pipe(
  Command.withDescription("Send one request to a Fiberwire or Shardy server, and print its answer"),
  Command.withExamples([
    { command: "fiberwire call tcp://127.0.0.1:3000 echo hello", description: "A request" },
    { command: `fiberwire call ws://127.0.0.1:3000 join '{"name":"ada"}'`, description: "A route with a Schema" },
    { command: "fiberwire call tcp://127.0.0.1:3000 shout hi --command", description: "A command" },
    { command: "fiberwire call tcp://127.0.0.1:3000 echo - --raw < in.bin > out.bin", description: "Bytes" },
    {
      command: "fiberwire call ws://127.0.0.1:3000 table.liveList --contract src/contract.ts",
      description: "A stream"
    },
    {
      command: `fiberwire call ws://127.0.0.1:3000 bid 5 --contract src/contract.ts --room table --join '{"name":"ada"}'`,
      description: "Join a room, call its route, and leave"
    }
  ])
)
