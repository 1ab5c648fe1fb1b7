import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { existsSync } from "node:fs"
import { resolve } from "node:path"
import { pathToFileURL } from "node:url"
import { CommandFailure, messageOf } from "./output.ts"

const explain = (file: string, error: unknown) =>
  Predicate.hasProperty(error, "code") && error.code === "ERR_UNKNOWN_FILE_EXTENSION" && /\.[cm]?ts$/.test(file)
    ? `Node ${process.versions.node} does not run TypeScript. Use Node 22.18 or later, or name the compiled .js file`
    : messageOf(error)

/** Runs a user's module, and yields its exports. */
export const importModule = (file: string): Effect.Effect<Readonly<Record<string, unknown>>, CommandFailure> =>
  Effect.tryPromise({
    try: () => (existsSync(file) ? import(pathToFileURL(resolve(file)).href) : Promise.reject("No such file")),
    catch: (error) =>
      new CommandFailure({ error: "bad_module", message: `Cannot load ${file}: ${explain(file, error)}` })
  })
