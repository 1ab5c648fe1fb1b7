import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { mkdir, writeFile } from "node:fs/promises"
import { dirname } from "node:path"
import { asyncApiOf } from "./asyncapi/document.ts"
import { csharpOf } from "./csharp/file.ts"
import { loadContract } from "./loadContract.ts"
import { CommandFailure, messageOf, note, print, safeText } from "./output.ts"
import { exportName, toggle } from "./parameters.ts"

const common = {
  file: Argument.String("file").pipe(Argument.withDescription("A module that exports the contract")),
  exportName,
  out: Flag.String("out").pipe(
    Flag.withMetavar("FILE"),
    Flag.withDescription("Write to this file in place of standard output"),
    Flag.optional
  )
}

const generating = <A>(make: () => A) =>
  Effect.try({ try: make, catch: (error) => new CommandFailure({ error: "bad_schema", message: messageOf(error) }) })

const save = (file: string, text: string, notes: ReadonlyArray<string> = []) =>
  Effect.tryPromise({
    try: () => mkdir(dirname(file), { recursive: true }).then(() => writeFile(file, text)),
    catch: (error) => new CommandFailure({ message: `Cannot write ${file}: ${messageOf(error)}` })
  }).pipe(Effect.andThen(print(`Wrote ${file}`, { file, notes })))

const asyncapi = Command.make(
  "asyncapi",
  common,
  Effect.fnUntraced(function* ({ file, out, ...input }) {
    const contract = yield* loadContract(file, input.exportName)
    const document = yield* generating(() => asyncApiOf(contract))
    const text = safeText(JSON.stringify(document, undefined, 2))
    yield* Option.isSome(out) ? save(out.value, `${text}\n`) : print(text, document)
  })
).pipe(
  Command.withDescription("Describe a contract as an AsyncAPI 3 document, in JSON"),
  Command.withExamples([
    { command: "fiberwire generate asyncapi src/contract.ts --out releases/1.0.json", description: "Keep a release" }
  ])
)

const csharp = Command.make(
  "csharp",
  {
    ...common,
    namespace: Flag.String("namespace").pipe(
      Flag.withDescription("By default Fiberwire, a dot, and the contract's name"),
      Flag.optional
    ),
    native: toggle("native", "Build on the C# package, with rooms, state and streams. By default the file stands alone")
  },
  Effect.fnUntraced(function* ({ file, namespace, native, out, ...input }) {
    const contract = yield* loadContract(file, input.exportName)
    const { notes, source } = yield* generating(() => csharpOf(contract, Option.getOrUndefined(namespace), { native }))
    for (const line of notes) yield* note(line)
    yield* Option.isSome(out) ? save(out.value, source, notes) : print(source.trimEnd(), { source, notes })
  })
).pipe(
  Command.withDescription("Write a typed client for Unity, as one C# file"),
  Command.withExamples([
    {
      command: "fiberwire generate csharp src/contract.ts --native --out Assets/Game.cs",
      description: "Into a Unity project that has the package"
    },
    {
      command: "fiberwire generate csharp src/contract.ts --out Assets/Game.cs",
      description: "For Shardy's Unity client"
    }
  ])
)

export const generate = Command.make("generate").pipe(
  Command.withDescription("Derive a document or a client from a contract"),
  Command.withSubcommands([asyncapi, csharp])
)
