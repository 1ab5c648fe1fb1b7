import * as Command from "effect/cli/Command"
import * as Effect from "effect/Effect"
import { describe, readData, toText } from "./data.ts"
import { Json, print, usage, write } from "./output.ts"
import { command, data, route, target, toggle } from "./parameters.ts"
import { connect } from "./plainClient.ts"

const raw = toggle("raw", "Write the answer's bytes as they are, to a file or a pipe")

export const call = Command.make(
  "call",
  { ...target, route, data, command, raw },
  Effect.fnUntraced(function* (input) {
    if (input.raw && (process.stdout.isTTY || (yield* Json))) {
      return yield* usage("--raw writes to a file or a pipe, and does not go with --json")
    }
    const bytes = yield* readData(input.data)
    const client = yield* connect(input)
    if (input.command) return yield* client.command(input.route, bytes)
    const answer = yield* client.request(input.route, bytes)
    yield* input.raw ? write(process.stdout, answer) : print(toText(answer), describe(answer))
  }, Effect.scoped)
).pipe(
  Command.withDescription("Send one request to a Fiberwire or Shardy server, and print its answer"),
  Command.withExamples([
    { command: "fiberwire call tcp://127.0.0.1:3000 echo hello", description: "A request" },
    { command: `fiberwire call ws://127.0.0.1:3000 join '{"name":"ada"}'`, description: "A route with a Schema" },
    { command: "fiberwire call tcp://127.0.0.1:3000 shout hi --command", description: "A command" },
    { command: "fiberwire call tcp://127.0.0.1:3000 echo - --raw < in.bin > out.bin", description: "Bytes" }
  ])
)
