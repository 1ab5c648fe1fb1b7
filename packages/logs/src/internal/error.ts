import * as Data from "effect/Data"
import * as Runtime from "effect/Runtime"

/** The log files could not be opened. Its message has been logged as one line. */
export class LogsError extends Data.TaggedError("LogsError")<{ readonly message: string }> {
  override readonly [Runtime.errorReported] = false
}
