import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import { readFile } from "node:fs/promises"
import { loadContract } from "../loadContract.ts"
import { CommandFailure, messageOf, print, safeLine } from "../output.ts"
import { exportName } from "../parameters.ts"
import { Blueprint, blueprintKey } from "./blueprint.ts"
import { changesBetween } from "./changes.ts"
import { releaseOf } from "./releaseOf.ts"
import { migrationsBetween, unknownStates } from "./rooms.ts"

const readSaved = async (file: string): Promise<Blueprint> => {
  const document: unknown = JSON.parse(await readFile(file, "utf8"))
  if (!Predicate.hasProperty(document, blueprintKey)) throw new Error('"fiberwire generate asyncapi" did not write it')
  const saved = document[blueprintKey]
  if (Predicate.hasProperty(saved, "version") && saved.version !== 1) {
    throw new Error(`its outline has version ${saved.version}, and this Fiberwire reads version 1`)
  }
  return Schema.decodeUnknownSync(Blueprint)(saved)
}

// A script must be able to tell a breaking change, which exits with 1, from a comparison that did not happen.
const load = (file: string, chosen: string | undefined) => {
  const unreadable = (error: string) => (cause: unknown) =>
    new CommandFailure({ error, message: `Cannot read ${file}: ${messageOf(cause)}`, exitCode: 2 })
  if (/\.json$/i.test(file)) return Effect.tryPromise({ try: () => readSaved(file), catch: unreadable("bad_document") })
  return loadContract(file, chosen).pipe(
    Effect.mapError(({ error = "failed", message }) => new CommandFailure({ error, message, exitCode: 2 })),
    Effect.flatMap((contract) => Effect.try({ try: () => releaseOf(contract), catch: unreadable("bad_schema") }))
  )
}

const version = (name: string, description: string) =>
  Argument.String(name).pipe(Argument.withDescription(`${description}: a module, or a .json file of generate asyncapi`))

const line = (verdict: string, message: string) => safeLine(`${verdict.padEnd(10)}${message}`)

export const diff = Command.make(
  "diff",
  {
    old: version("old", "What clients shipped with"),
    next: version("new", "What the server will run"),
    exportName
  },
  Effect.fnUntraced(function* (input) {
    const [old, next] = yield* Effect.all([load(input.old, input.exportName), load(input.next, input.exportName)])
    const changes = changesBetween(old, next)
    const count = changes.filter((change) => change.breaking).length
    const [migrations, notes] = [migrationsBetween(old, next), unknownStates(old, next)]
    const found = [
      ...changes.map(({ breaking, message }) => line(breaking ? "breaking" : "safe", message)),
      ...migrations.map(({ message }) => line("migrate", message))
    ]
    const text = [found.join("\n") || "No changes", ...notes.map(({ message }) => line("note", message))].join("\n")
    yield* print(text, { breaking: count, changes, migrations, notes })
    if (count === 0) return
    const message = `${count} ${count === 1 ? "change breaks" : "changes break"} clients that are already shipped`
    return yield* new CommandFailure({ error: "breaking", message })
  })
).pipe(
  Command.withDescription("Say which changes to a contract break shipped clients (exit code 1), or stored rooms"),
  Command.withExamples([
    { command: "fiberwire diff releases/1.0.json src/contract.ts", description: "Check against a release" }
  ])
)
