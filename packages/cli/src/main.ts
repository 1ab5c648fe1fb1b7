/** The `fiberwire` command: its subcommands, and how each one's outcome becomes an exit code. */
import * as NodeServices from "@effect/platform-node/NodeServices"
import * as Cause from "effect/Cause"
import * as CliConfig from "effect/cli/CliConfig"
import * as CliError from "effect/cli/CliError"
import * as CliOutput from "effect/cli/CliOutput"
import * as Command from "effect/cli/Command"
import * as GlobalFlag from "effect/cli/GlobalFlag"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import { call } from "./internal/call.ts"
import { diff } from "./internal/diff/command.ts"
import { generate } from "./internal/generate.ts"
import { init } from "./internal/init.ts"
import { listen } from "./internal/listen.ts"
import { load } from "./internal/load/command.ts"
import { CommandFailure, Json, messageOf, printFailure, usage } from "./internal/output.ts"
import { ownPackage } from "./internal/ownPackage.ts"

const fiberwire = Command.make("fiberwire").pipe(
  Command.withDescription("Start, call, load and describe Fiberwire services"),
  Command.withSubcommands([init, call, listen, load, generate, diff]),
  Command.withGlobalFlags([Json])
)

const environment = Layer.mergeAll(
  NodeServices.layer,
  CliConfig.layer({ builtIns: [GlobalFlag.Help, GlobalFlag.Version, GlobalFlag.Completions] }),
  // A usage error is one line, like any other, and not the whole help.
  CliOutput.layerPresenter({
    present: (event) => (event._tag === "InvalidInvocation" ? Effect.void : CliOutput.defaultPresenter.present(event))
  }),
  Layer.succeed(Logger.LogToStderr, true)
)

const toFailure = (error: unknown): CommandFailure | undefined => {
  if (error instanceof CommandFailure) return error
  if (!CliError.isCliError(error) || error._tag !== "ShowHelp") return new CommandFailure({ message: messageOf(error) })
  const [first] = error.errors
  if (first === undefined) return undefined
  return usage(`${messageOf(first).replace(/\.$/, "")}. See "${error.commandPath.join(" ")} --help"`)
}

// A mistake in the other arguments must be reported as JSON too, so this does not wait for the parser.
const asksForJson = (args: ReadonlyArray<string>) =>
  args.find((arg) => arg === "--" || arg === "--json" || arg === "--json=true")?.startsWith("--json") ?? false

/** Runs the command, and yields its exit code. */
export const main = (args: ReadonlyArray<string>): Effect.Effect<number> =>
  Command.runWith(fiberwire, { version: ownPackage().version })(args).pipe(
    Effect.as(0),
    Effect.catchCause((cause) => {
      const failure = toFailure(Cause.squash(cause))
      if (failure === undefined) return Effect.succeed(0)
      return Effect.as(printFailure(failure, asksForJson(args)), failure.exitCode ?? 1)
    }),
    Effect.provide(environment)
  )
