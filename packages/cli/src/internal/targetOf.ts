import type * as Command from "effect/cli/Command"
import * as Effect from "effect/Effect"
import type { Target } from "./connection.ts"
import { loadContract } from "./loadContract.ts"
import { nativeTarget } from "./native/client.ts"
import { seating } from "./native/seat.ts"
import { type CommandFailure, usage } from "./output.ts"
import type { target } from "./parameters.ts"
import { plainTarget } from "./plainClient.ts"

/** The server that the flags name, and how to speak to it. Wrong flags fail here, before any connection. */
export const targetOf = Effect.fnUntraced(function* (
  flags: Command.Command.Config.Infer<typeof target>
): Effect.fn.Return<Target, CommandFailure> {
  const { room, exportName, seat } = flags
  const [stray] = Object.entries(seat).find(([, value]) => value !== undefined && value !== false) ?? []
  if (room === undefined && stray !== undefined) return yield* usage(`--${stray} needs --room`)
  if (flags.contract === undefined) {
    if (room === undefined && exportName === undefined) return plainTarget(flags)
    return yield* usage(`${room === undefined ? "--export" : "--room"} needs --contract`)
  }
  const contract = yield* loadContract(flags.contract, exportName)
  return nativeTarget(flags, contract, room === undefined ? undefined : yield* seating(contract, room, seat))
})
