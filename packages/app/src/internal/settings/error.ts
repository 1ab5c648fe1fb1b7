import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Runtime from "effect/Runtime"
import { escapeControls } from "../../../../logs/src/seams.ts"

/** A setting or its file is bad. Its message has been logged as one line. */
export class SettingsError extends Data.TaggedError("SettingsError")<{ readonly message: string }> {
  override readonly [Runtime.errorReported] = false
}

export const refuse = (why: string): Effect.Effect<never, SettingsError> => {
  const message = escapeControls(why)
  return Effect.andThen(Effect.logError(message), Effect.fail(new SettingsError({ message })))
}
