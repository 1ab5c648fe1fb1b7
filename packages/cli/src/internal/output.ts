// What every subcommand prints with. Results go to standard output, and all else to standard error.
import * as GlobalFlag from "effect/cli/GlobalFlag"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { toggle } from "./parameters.ts"

/** The `--json` flag: `yield* Json` in any subcommand. */
export const Json = GlobalFlag.Setting("json")({ flag: toggle("json", "Print results and errors as JSON") })

/** Ends the command with one line on standard error. */
export class CommandFailure extends Data.TaggedError("CommandFailure")<{
  readonly message: string
  /** A name for scripts to match on. `failed` by default. */
  readonly error?: string
  /** More keys for the JSON form. */
  readonly details?: Readonly<Record<string, unknown>>
  /** 1 by default. 2 is for wrong usage. */
  readonly exitCode?: number
}> {}

export const usage = (message: string): CommandFailure => new CommandFailure({ error: "usage", message, exitCode: 2 })

/** The message of anything thrown, on one line. */
export const messageOf = (error: unknown): string =>
  String((Predicate.hasProperty(error, "message") && error.message) || error)
    .replace(/\s*\n\s*/g, " ")
    .trim()

// Controls, line separators, and the marks that reorder text.
const unsafe = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu

const escape = (character: string) =>
  character === "\n" ? "\\n" : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`

/** Text as one line that cannot drive a terminal. JSON on one line stays JSON, of the same value. */
export const safeLine = (text: string): string => text.replace(unsafe, escape)

/** Like `safeLine`, but keeps line feeds and tabs. */
export const safeText = (text: string): string =>
  text.replace(unsafe, (character) => (character === "\n" || character === "\t" ? character : escape(character)))

/** Writes as it is, and waits while the reader is behind. */
export const write = (stream: NodeJS.WriteStream, data: string | Uint8Array): Effect.Effect<void> =>
  Effect.callback((resume) => {
    if (stream.write(data)) resume(Effect.void)
    else stream.once("drain", () => resume(Effect.void))
  })

/** Prints a result: `text`, or with `--json`, `value` on one line. */
export const print = Effect.fnUntraced(function* (text: string, value: unknown) {
  yield* write(process.stdout, `${(yield* Json) ? safeLine(JSON.stringify(value)) : safeText(text)}\n`)
})

/** Tells a person how things stand. Silent with `--json`. */
export const note = Effect.fnUntraced(function* (text: string) {
  if (!(yield* Json)) yield* write(process.stderr, `${safeLine(text)}\n`)
})

export const printFailure = (
  { error = "failed", message, details }: CommandFailure,
  json: boolean
): Effect.Effect<void> =>
  write(
    process.stderr,
    `${safeLine(json ? JSON.stringify({ error, message, ...details }) : `fiberwire: ${message}`)}\n`
  )
